package rows_test

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/rows"
	"github.com/stretchr/testify/require"
)

const desk = `use expiration
caveat office(ip ipaddress) { ip.in_cidr('10.0.0.0/8') }
definition user {}
definition team { relation member: user; relation lead: user; }
definition project { relation viewer: user | user with office; }
definition ticket {
	relation project: project
	relation author: user
	relation queue: team#member
	relation assignee: user | team#member
	relation guest: user with expiration
	relation parent: ticket
	relation shared: user
	relation hidden_from: user | user:*
	permission view = (author + queue + shared + project->viewer) - hidden_from
	permission browse = view + parent->browse
	permission itself = author + itself
}
definition reply {
	relation ticket: ticket
	permission view = ticket->view
}`

func newDesk(t *testing.T, lines ...string) *remit.Engine {
	t.Helper()
	engine := enginetest.Open(t, remit.Config{})
	enginetest.WriteSchema(t, engine.Client(), desk)
	for chunk := range slices.Chunk(append(lines, "project:acme/support#viewer@user:ada", "team:acme/c=23sharp#member@user:bob"), 1000) {
		enginetest.Write(t, engine.Client(), chunk...)
	}
	return engine
}

func TestSuppliedSubjectsAreReadOrRefused(t *testing.T) {
	t.Parallel()
	client := newDesk(t).Rows()
	for _, c := range [][2]string{
		{`{"author":"user:bob"}`, "true"},
		{`{"author":["user:ada","user:bob"],"hidden_from":[]}`, "true"},
		{`{"author":"user:bob#2"}`, "false"},
		{`{"author":"user:bob","hidden_from":"user:*"}`, "false"},
		{`{"queue":"team:acme/c#sharp#member"}`, "true"},
		{`{"queue":"team:acme/c#sharp"}`, `does not allow "team:acme/c#sharp"; it takes team#member`},
		{`{"queue":"team:acme/x#lead"}`, "does not allow"},
		{`{"author":"user:*"}`, `does not allow "user:*"`},
		{`{"author":"team:acme/x"}`, "it takes user"},
		{`{"author":"bob"}`, `relations["author"]: "bob" is not TYPE:NAME`},
		{`{"author":""}`, "is not TYPE:NAME"},
		{`{"author":[null]}`, "is not TYPE:NAME"},
		{`{"author":7}`, "must be a subject, a list of subjects or null"},
		{`["author"]`, "must be an object"},
		{`{"author":"user:` + strings.Repeat("@", 400) + `"}`, "1 to 1024 bytes"},
		{`{"author":["user:a"` + strings.Repeat(`,"user:a"`, 1000) + `]}`, "the limit is 1000"},
		{`{"guest":"user:bob"}`, "need a caveat or an expiry"},
		{`{"hiden_from":null}`, `ticket has no relation "hiden_from"; did you mean "hidden_from"?`},
		{`{"view":"user:bob"}`, "is a permission"},
		{`{"parent.author":"user:bob"}`, `give "parent" too`},
		{`{"parent":null,"parent.writer":null}`, `ticket has no relation "writer"`},
		{`{"parent":"ticket:t","parent.author":"user:ada","author":"user:bob"}`, "another key gives ticket:t#author other subjects"},
	} {
		q := rows.Question{Resource: "ticket:t", Permission: "view", Subject: "user:bob"}
		var answer rows.Answer
		err := json.Unmarshal([]byte(c[0]), &q.Relations)
		if err == nil {
			answer, err = client.Check(t.Context(), q)
		}
		if c[1] == "true" || c[1] == "false" {
			require.NoError(t, err, c[0])
			require.Equal(t, c[1], fmt.Sprint(answer.Allowed), c[0])
		} else {
			require.ErrorIs(t, err, rows.ErrInvalid, c[0])
			require.ErrorContains(t, err, c[1])
			require.Less(t, len(err.Error()), 500)
		}
	}
}

func ticketQuery(change func(*rows.Query)) rows.Query {
	q := rows.Query{
		Type: "ticket", Permission: "view", Subject: "user:ada", Dialect: rows.Postgres, IDColumn: "t.id",
		Organization: "acme", OrganizationColumn: "t.org", Columns: map[string]string{"project": "t.project", "author": "t.author", "hidden_from": `t."hiddenFrom"`},
	}
	change(&q)
	return q
}

func TestWhatCannotBeAFlatConditionIsAnError(t *testing.T) {
	t.Parallel()
	lines := []string{"ticket:a#parent@ticket:b"}
	for i := range 10_001 {
		lines = append(lines, fmt.Sprintf("ticket:%d#shared@user:busy", i))
	}
	client := newDesk(t, lines...).Rows()
	for want, change := range map[string]func(*rows.Query){
		`columns["parent"] leads back`:            func(q *rows.Query) { q.Permission, q.Columns["parent"] = "browse", "t.parent" },
		"the stored relation ticket#parent leads": func(q *rows.Query) { q.Permission = "browse" },
		`without a column for "parent.author"`: func(q *rows.Query) {
			q.Permission, q.Columns["parent"], q.Columns["parent.project"] = "browse", "p.id", "p.project"
		},
		"ticket#itself depends on itself":       func(q *rows.Query) { q.Permission = "itself" },
		"more than 10000 values":                func(q *rows.Query) { q.Subject = "user:busy" },
		`write the key as "assignee:user"`:      func(q *rows.Query) { q.Columns["assignee"] = "t.assignee" },
		"allows no such column; it takes user":  func(q *rows.Query) { q.Columns["author:team"] = "t.team" },
		`did you mean "queue"`:                  func(q *rows.Query) { q.Columns["queu"] = "t.queue" },
		`give "parent" too`:                     func(q *rows.Query) { q.Columns["parent.author"] = "p.author" },
		`there is no ticket permission "veiw"`:  func(q *rows.Query) { q.Permission = "veiw" },
		`the schema has no type "tickets"`:      func(q *rows.Query) { q.Type = "tickets" },
		"go together":                           func(q *rows.Query) { q.OrganizationColumn = "" },
		"since a project's short name":          func(q *rows.Query) { q.Organization = "" },
		"holds a slash":                         func(q *rows.Query) { q.Organization = "acme/support" },
		"use postgres or sqlite":                func(q *rows.Query) { q.Dialect = "mysql" },
		"first_parameter is -1":                 func(q *rows.Query) { q.FirstParameter = -1 },
		`id_column is ""`:                       func(q *rows.Query) { q.IDColumn = "" },
		`organization_column is "1=1 OR org"`:   func(q *rows.Query) { q.OrganizationColumn = "1=1 OR org" },
		`columns["author"] is "user"`:           func(q *rows.Query) { q.Columns["author"] = "user" },
		`columns["author"] is "\"a\" OR \"b\""`: func(q *rows.Query) { q.Columns["author"] = `"a" OR "b"` },
		`columns["author"] is "t.author\n"`:     func(q *rows.Query) { q.Columns["author"] = "t.author\n" },
		"the context takes 5013 bytes":          func(q *rows.Query) { q.Context = map[string]any{"ip": strings.Repeat("x", 5000)} },
	} {
		f, err := client.Filter(t.Context(), ticketQuery(change))
		require.ErrorIs(t, err, rows.ErrInvalid, want)
		require.ErrorContains(t, err, want)
		require.Zero(t, f)
	}
}

func TestAFilterIsShortAndNamesMissingContext(t *testing.T) {
	t.Parallel()
	client := newDesk(t, "project:acme/sales#viewer@user:ada[office]", "project:other/secret#viewer@user:ada").Rows()
	for want, change := range map[string]func(*rows.Query){
		`(CAST(t.org AS text) = $3 AND (CAST(t.author AS text) = $4 OR CAST(t.project AS text) = $5) AND (t."hiddenFrom" IS NULL OR CAST(t."hiddenFrom" AS text) <> ALL($6))) [acme ada support [* ada]] [ip]`: func(q *rows.Query) {
			q.FirstParameter, q.Permission = 3, "browse" // no ticket has a stored parent
		},
		`(t.org COLLATE BINARY IN (?) AND t.project COLLATE BINARY IN (?, ?)) [acme sales support] []`: func(q *rows.Query) {
			q.Dialect, q.Columns, q.Context = rows.SQLite, map[string]string{"project": "t.project"}, map[string]any{"ip": "10.0.0.1"}
		},
		`(FALSE) [] []`: func(q *rows.Query) { q.Subject, q.Columns = "user:nobody", nil },
	} {
		f := must(client.Filter(t.Context(), ticketQuery(change)))
		require.Equal(t, want, fmt.Sprint(f.SQL, " ", f.Parameters, f.Missing))
	}
}

// Whoever creates a project chooses its name, and a database takes many spellings for one number.
func TestTypedColumnsUseTheirIndexAndMatchOnlyTheirOwnNames(t *testing.T) {
	t.Parallel()
	const one, two = "0a0a0a0a-0000-4000-8000-000000000001", "0a0a0a0a-0000-4000-8000-000000000002"
	viewers := map[string][]string{
		"numbers": {"7", "8"}, "number": {"7"}, "uuids": {one, two}, "uuid": {one},
		"sly": {"007", "7=2E0", "+7", "7e0", "x", "=00", strings.ToUpper(one), strings.ReplaceAll(one, "-", ""), "8", two},
	}
	var lines []string
	for user, projects := range viewers {
		for _, project := range projects {
			lines = append(lines, "project:acme/"+project+"#viewer@user:"+user)
		}
	}
	client := newDesk(t, lines...).Rows()
	for _, db := range databases(t) {
		uuid := map[rows.Dialect]string{rows.Postgres: "uuid", rows.SQLite: "text"}[db.dialect]
		db.exec(t, fmt.Sprintf(`CREATE TABLE t (id text, org varchar(9), n bigint, u %s); CREATE INDEX by_n ON t (n); CREATE INDEX by_u ON t (u);
			INSERT INTO t VALUES ('first', 'acme', 7, '%s'), ('second', 'acme', 8, '%s')`, uuid, one, two))
		for _, c := range []struct{ user, column, want string }{
			{"numbers", "n", "first second"}, {"number", "n", "first"}, {"uuids", "u", "first second"}, {"uuid", "u", "first"}, {"sly", "n", "second"}, {"sly", "u", "second"},
		} {
			f := must(client.Filter(t.Context(), ticketQuery(func(q *rows.Query) {
				q.Dialect, q.Subject, q.Columns = db.dialect, "user:"+c.user, map[string]string{"project": "t." + c.column}
			})))
			require.Equal(t, strings.Fields(c.want), db.strings(t, "SELECT id FROM t WHERE "+f.SQL, f.Parameters...), "%v: %s", c, f.SQL)
			if db.dialect == rows.Postgres && c.user != "sly" {
				db.exec(t, "SET enable_seqscan = off")
				require.Contains(t, strings.Join(db.strings(t, "EXPLAIN SELECT id FROM t WHERE "+f.SQL, f.Parameters...), "\n"), "by_"+c.column)
			}
		}
	}
}

func TestSQLiteComparesBytesAndRefusesAMisspeltColumn(t *testing.T) {
	t.Parallel()
	client, db := newDesk(t).Rows(), database{must(sql.Open("sqlite", ":memory:")), rows.SQLite}
	defer db.Close()
	db.SetMaxOpenConns(1)
	db.exec(t, `CREATE TABLE t (id text, org text COLLATE NOCASE, project text COLLATE NOCASE, author text, "hiddenFrom" text);
		INSERT INTO t (id, org, project) VALUES ('ours', 'acme', 'support'), ('other', 'ACME', 'support'), ('another', 'acme', 'Support')`)
	f := must(client.Filter(t.Context(), ticketQuery(func(q *rows.Query) { q.Dialect = rows.SQLite })))
	require.Equal(t, []string{"ours"}, db.strings(t, "SELECT id FROM t WHERE "+f.SQL, f.Parameters...))
	f = must(client.Filter(t.Context(), ticketQuery(func(q *rows.Query) { q.Dialect, q.Columns["hidden_from"] = rows.SQLite, `"hiddenFrm"` })))
	_, err := db.ExecContext(t.Context(), "SELECT id FROM t WHERE "+f.SQL, f.Parameters...)
	require.ErrorContains(t, err, "no such column")
}
