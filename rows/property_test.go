package rows_test

import (
	"database/sql"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	_ "github.com/jackc/pgx/v5/stdlib"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/rows"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/types/known/structpb"
	_ "modernc.org/sqlite"
)

var seeds = flag.Int("seeds", 30, "how many random schemas to try on the embedded store; the other datastores get a tenth")

// A database is an app's own.
type database struct {
	*sql.DB
	dialect rows.Dialect
}

func databases(tb testing.TB) []database {
	tb.Helper()
	all := []database{{must(sql.Open("sqlite", ":memory:")), rows.SQLite}, {must(sql.Open("pgx", pgtest.Empty(tb))), rows.Postgres}}
	for _, db := range all {
		db.SetMaxOpenConns(1) // each connection to :memory: has a database of its own
		tb.Cleanup(func() { require.NoError(tb, db.Close()) })
	}
	return all
}

func (db database) exec(tb testing.TB, statement string, args ...any) {
	tb.Helper()
	_, err := db.ExecContext(tb.Context(), statement, args...)
	require.NoError(tb, err, statement)
}

// strings returns the first column of a query, sorted.
func (db database) strings(tb testing.TB, query string, args ...any) (values []string) {
	tb.Helper()
	found, err := db.QueryContext(tb.Context(), query, args...)
	require.NoError(tb, err, "%s %v", query, args)
	defer found.Close()
	for found.Next() {
		values = append(values, "")
		require.NoError(tb, found.Scan(&values[len(values)-1]))
	}
	require.NoError(tb, found.Err(), "%s %v", query, args)
	slices.Sort(values)
	return values
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A store is a server whose tuples can be replaced.
type store struct {
	*authzed.Client
	has []string
}

func (s *store) replace(t *testing.T, lines []string) {
	t.Helper()
	updates := append(slices.Clone(lines), "project:any#viewer@user:any")
	for _, old := range s.has {
		key, _, _ := strings.Cut(old, "[")
		if !slices.ContainsFunc(lines, func(line string) bool { return line == key || strings.HasPrefix(line, key+"[") }) {
			updates = append(updates, "-"+key)
		}
	}
	s.has = lines
	enginetest.Write(t, s.Client, updates...)
}

func (s *store) start(t *testing.T, w *world) {
	t.Helper()
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(w.schema, w.columns, "\n", strings.Join(s.has, "\n"))
		}
	})
	enginetest.WriteSchema(t, s.Client, w.schema)
}

// check is an ordinary one, of the stored tuples.
func (s *store) check(t *testing.T, q rows.Question) (rows.Answer, error) {
	req := enginetest.Question(t, line(q.Resource, q.Permission, q.Subject))
	req.Consistency, req.Context = wire.FullyConsistent(), must(structpb.NewStruct(q.Context))
	resp, err := s.CheckPermission(t.Context(), req)
	return rows.Answer{
		Allowed: resp.GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION,
		Missing: resp.GetPartialCaveatInfo().GetMissingRequiredContext(),
	}, err
}

// row returns a note's columns, with the short names that go with an organization if short is set.
func (w *world) row(note object, short bool) map[string]*string {
	row := map[string]*string{"n.id": &note.name, "n.org": &note.organization}
	for _, c := range w.columns {
		value := w.value(note, c)
		if short && c.subjectType != "user" && c.subjectType != "thread" {
			value = strings.TrimPrefix(value, note.organization+"/")
		}
		if row["n."+c.name()] = nil; value != "" {
			row["n."+c.name()] = &value
		}
	}
	return row
}

func (w *world) fill(t *testing.T, db database, short bool) {
	names, places := []string{"id", "org"}, []string{}
	for _, c := range w.columns {
		names = append(names, c.name())
	}
	var args []any
	for _, note := range w.notes {
		row, own := w.row(note, short), []string{}
		for _, name := range names {
			args = append(args, row["n."+name])
			own = append(own, fmt.Sprint("$", len(args)))
		}
		places = append(places, "("+strings.Join(own, ",")+")")
	}
	db.exec(t, "DROP TABLE IF EXISTS notes; CREATE TEMPORARY TABLE notes ("+strings.Join(names, " text, ")+" text)")
	db.exec(t, "INSERT INTO notes VALUES "+strings.Join(places, ","), args...)
}

// selects reads a tree as an ORM would, in which a comparison with NULL is false.
func selects(c rows.Condition, row map[string]*string) bool {
	switch value := row[c.Column]; c.Op {
	case "and":
		return !slices.ContainsFunc(c.Of, func(operand rows.Condition) bool { return !selects(operand, row) })
	case "or":
		return slices.ContainsFunc(c.Of, func(operand rows.Condition) bool { return selects(operand, row) })
	case "in", "not_in":
		return value != nil && slices.Contains(c.Values, *value) == (c.Op == "in")
	case "is_null", "not_null":
		return (value == nil) == (c.Op == "is_null")
	default:
		return c.Op == "true"
	}
}

// The oracle is a store that has the rows as tuples. The server under test has stale tuples in their place.
func TestAFilterSelectsExactlyTheRowsThatACheckAllows(t *testing.T) {
	dbs, oracle := databases(t), &store{Client: enginetest.Open(t, remit.Config{}).Client()}
	for i, server := range []struct {
		name   string
		client *authzed.Client
		seeds  int
	}{
		{"embedded", enginetest.Open(t, remit.Config{}).Client(), *seeds},
		{"no fast path", enginetest.Open(t, remit.Config{DisableFastPath: true}).Client(), *seeds / 10},
		{"postgres", enginetest.Open(t, pgtest.Config(t)).Client(), *seeds / 10},
		{"plain SpiceDB", enginetest.Dial(t, enginetest.Plain(t), enginetest.Token), *seeds / 10},
	} {
		s, seen := &store{Client: server.client}, map[bool]int{}
		for seed := range server.seeds {
			t.Run(fmt.Sprint(server.name, " seed ", seed), func(t *testing.T) {
				compare(t, newWorld(uint64(i<<20+seed), false), s, oracle, dbs, seen)
			})
		}
		require.Greater(t, min(seen[true], seen[false]), server.seeds, "the comparison means little without allows and denies")
	}
}

func compare(t *testing.T, w *world, s, oracle *store, dbs []database, seen map[bool]int) {
	truth, stale := slices.Clone(w.stored), slices.Clone(w.stored)
	for _, note := range w.notes {
		truth, stale = append(truth, note.tuples()...), append(stale, w.staleTuples("note", note)...)
	}
	for _, organization := range organizations {
		for _, name := range threadNames {
			thread := w.threads[organization+name]
			truth, stale = append(truth, thread.tuples()...), append(stale, w.staleTuples("thread", thread)...)
		}
	}
	s.start(t, w)
	s.replace(t, stale)
	oracle.start(t, w)
	oracle.replace(t, truth)
	client, short := rows.New(s.Client), w.IntN(2) == 0
	for _, db := range dbs {
		w.fill(t, db, short)
	}
	for _, user := range users {
		q := rows.Query{
			Type: "note", Permission: pick(w, "read", "read", "read", "inner", "holder"), Subject: "user:" + user, Context: w.context(),
			IDColumn: "n.id", Columns: map[string]string{}, FirstParameter: 2,
		}
		if short {
			q.Organization, q.OrganizationColumn = pick(w, organizations...), "n.org"
		}
		for _, c := range w.columns {
			q.Columns[c.key] = "n." + c.name()
		}
		var questions []rows.Question
		for _, note := range w.notes {
			questions = append(questions, rows.Question{Resource: "note:" + note.name, Permission: q.Permission, Subject: q.Subject, Context: q.Context, Relations: w.relations(note)})
		}
		answers, err := client.CheckAll(t.Context(), questions)
		require.NoError(t, err)
		var want []string
		for i, note := range w.notes {
			require.Equal(t, must(oracle.check(t, questions[i])), answers[i], questions[i])
			if seen[answers[i].Allowed]++; answers[i].Allowed && (!short || note.organization == q.Organization) {
				want = append(want, note.name)
			}
		}
		slices.Sort(want)
		for _, db := range dbs {
			q.Dialect = db.dialect
			f, err := client.Filter(t.Context(), q)
			require.NoError(t, err, q)
			got := db.strings(t, "SELECT id FROM notes n WHERE id <> $1 AND "+f.SQL, append([]any{"none"}, f.Parameters...)...)
			require.Equal(t, want, got, "%+v: %s %v", q, f.SQL, f.Parameters)
			for _, note := range w.notes {
				require.Equal(t, slices.Contains(want, note.name), selects(f.Tree, w.row(note, short)), "%s in %+v", note.name, f.Tree)
			}
		}
	}
}

// Parents lead back to the row that is asked about, and its stale tuples must not count there either.
func TestACheckOnRecursiveDataIsThatOfAStoreWithTheRowAsTuples(t *testing.T) {
	s, oracle := &store{Client: enginetest.Open(t, remit.Config{}).Client()}, &store{Client: enginetest.Open(t, remit.Config{}).Client()}
	seen := map[string]int{}
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := newWorld(uint64(seed), true)
			w.columns = slices.DeleteFunc(w.columns, func(c column) bool { return c.of == "thread" })
			asked, others := w.notes[w.IntN(6)], slices.Clone(w.stored)
			for _, note := range w.notes {
				if note.name != asked.name {
					others = append(others, note.tuples()...)
				}
			}
			s.start(t, w)
			s.replace(t, slices.Concat(others, w.staleTuples("note", asked)))
			oracle.start(t, w)
			oracle.replace(t, slices.Concat(others, asked.tuples()))
			for _, subject := range []string{"user:" + users[0], "user:" + users[1], "user:" + users[2], "note:" + asked.name} {
				for _, permission := range []string{"read", "inner"} {
					q := rows.Question{Resource: "note:" + asked.name, Permission: permission, Subject: subject, Context: w.context(), Relations: w.relations(asked)}
					want, wantErr := oracle.check(t, q)
					got, err := rows.New(s.Client).Check(t.Context(), q)
					require.Equal(t, want, got, q)
					require.Equal(t, wantErr != nil, wire.HasReason(err, v1.ErrorReason_ERROR_REASON_MAXIMUM_DEPTH_EXCEEDED), "%v: %v, but %v", q, err, wantErr)
					seen[fmt.Sprint(got, err != nil)]++
				}
			}
		})
	}
	require.Len(t, seen, 4, "allows, denies, missing context and cycles must all occur: %v", seen)
}
