package mirror_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/authzed/spicedb/pkg/datastore/queryshape"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/jackc/pgx/v5"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/engine/mirror"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/types/known/structpb"
)

func (db *database) directWriter(connections int) *mirror.DirectWriter {
	ds, err := pgtest.Datastore(context.Background(), db.uri)
	require.NoError(db.tb, err)
	s, err := mirror.NewDirectWriter(ds, db.uri, connections)
	require.NoError(db.tb, err)
	db.tb.Cleanup(func() { require.NoError(db.tb, s.Close()) })
	return s
}

// tables lists every row, dead ones too, with each transaction's metadata in place of its ID.
func (db *database) tables() []string {
	rows, err := db.connect().Query(db.tb.Context(), `
		SELECT ((to_jsonb(t) - 'created_xid' - 'deleted_xid') || jsonb_build_object('created', c.metadata, 'deleted', d.metadata))::text AS line
		FROM relation_tuple t LEFT JOIN relation_tuple_transaction c ON c.xid = created_xid LEFT JOIN relation_tuple_transaction d ON d.xid = deleted_xid
		UNION ALL SELECT metadata::text FROM relation_tuple_transaction ORDER BY line`)
	require.NoError(db.tb, err)
	lines, err := pgx.CollectRows(rows, pgx.RowTo[string])
	require.NoError(db.tb, err)
	return lines
}

// matchesOne asks as SpiceDB's preconditions do.
func matchesOne(ctx context.Context, tx datastore.ReadWriteTransaction, public *v1.RelationshipFilter) (bool, error) {
	filter, err := datastore.RelationshipsFilterFromPublicFilter(public)
	if err != nil {
		return false, err
	}
	rows, err := tx.QueryRelationships(ctx, filter, options.WithLimit(options.LimitOne), options.WithQueryShape(queryshape.Varying))
	if err != nil {
		return false, err
	}
	_, found, err := datastore.FirstRelationshipIn(rows)
	return found, err
}

func TestDirectWritesLeaveTheRowsAndErrorsThatSpiceDBWould(t *testing.T) {
	t.Parallel()
	for seed := range *seeds {
		ctx, random := t.Context(), rand.New(rand.NewPCG(seed, 0))
		ours, theirs := newDatabase(t), newDatabase(t)
		direct, failures := ours.directWriter(1), 0
		const writes = 200
		for n := range writes {
			var changes []tuple.RelationshipUpdate
			for _, doc := range random.Perm(6)[:1+random.IntN(3)] {
				trait := []string{"", "", "", "", "", "", "[expiration:2999-01-01T00:00:00.1234567Z]", "[expiration:2001-01-01T00:00:00Z]", `[open:{"n":1}]`}[random.IntN(9)]
				changes = append(changes, tuple.RelationshipUpdate{
					Operation:    []tuple.UpdateOperation{tuple.UpdateOperationTouch, tuple.UpdateOperationDelete, tuple.UpdateOperationTouch, tuple.UpdateOperationDelete, tuple.UpdateOperationCreate}[random.IntN(5)],
					Relationship: tuple.MustParse(fmt.Sprintf("doc:%d#viewer@%s%s", doc/2, []string{"user:*", "team:t#member"}[doc%2], trait)),
				})
			}
			metadata, err := structpb.NewStruct(map[string]any{"n": n, "text": "<é'\"\\>"})
			require.NoError(t, err)
			required := tuple.MustParse(fmt.Sprintf("doc:%d#viewer@%s", random.IntN(3), []string{"user:*", "team:t#member", "team:t"}[random.IntN(3)]))
			filter, precondition := tuple.ToV1Filter(required), random.IntN(6)
			if random.IntN(4) == 0 {
				filter.OptionalSubjectFilter.OptionalRelation = nil
			}
			apply := func(ctx context.Context, tx datastore.ReadWriteTransaction) error {
				if precondition < 2 {
					if matches, err := matchesOne(ctx, tx, filter); err != nil || matches != (precondition == 0) {
						return cmp.Or(err, errors.New("the precondition has failed"))
					}
				}
				return tx.WriteRelationships(ctx, changes)
			}
			got, gotErr := direct.ReadWriteTx(ctx, apply, options.WithMetadata(metadata))
			want, wantErr := theirs.plain.ReadWriteTx(ctx, apply, options.WithMetadata(metadata))
			require.Equal(t, fmt.Sprint(wantErr), fmt.Sprint(gotErr), changes)
			if wantErr != nil {
				failures++
				continue
			}
			require.Equal(t, theirs.export(want), ours.export(got), changes)
		}
		require.Equal(t, theirs.tables(), ours.tables())
		require.Positive(t, failures)
		require.Greater(t, direct.Writes(), uint64(writes/4))
	}
}

func TestARevisionOfADirectWriteSeesItsWriteAndNoneThatWasOpen(t *testing.T) {
	t.Parallel()
	ctx, db := t.Context(), newDatabase(t)
	direct, open := db.directWriter(1), []*pgx.Conn{db.connect(), db.connect()}
	_, err := open[0].Exec(ctx, "BEGIN;"+importSQL("below-xmax", 1))
	require.NoError(t, err)
	before := write(t, direct, "doc:1#viewer@user:ada")
	_, err = open[1].Exec(ctx, "BEGIN;"+importSQL("above-xmax", 1))
	require.NoError(t, err)
	rev := write(t, direct, "doc:2#viewer@user:ada")
	for _, conn := range open {
		_, err = conn.Exec(ctx, "COMMIT")
		require.NoError(t, err)
	}
	after := write(t, direct, "doc:3#viewer@user:ada")
	require.Equal(t, []string{"doc:1#viewer@user:ada", "doc:2#viewer@user:ada"}, db.export(rev))
	require.True(t, rev.GreaterThan(before) && after.GreaterThan(rev))
	require.EqualValues(t, 3, direct.Writes())
}

func TestAWriteIsJudgedByTheSchemaThatAnotherNodeJustWrote(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	writer, other := db.engine(remit.Config{WriteConnections: 3}).Client(), db.engine(remit.Config{}).Client()
	withEditors := strings.Replace(docSchema, "permission view", "relation editor: user\npermission view", 1)
	for range 2 {
		enginetest.WriteSchema(t, other, withEditors)
		enginetest.Write(t, writer, "doc:1#editor@user:ada")
		enginetest.Write(t, writer, "-doc:1#editor@user:ada")
		enginetest.WriteSchema(t, other, docSchema)
		_, err := writer.WriteRelationships(t.Context(), enginetest.Updates(t, "doc:1#editor@user:ada"))
		require.ErrorContains(t, err, "`editor` not found")
		enginetest.Write(t, writer, grant)
	}
}

func TestAWriteThatIsLeftToSpiceDBLogsNoError(t *testing.T) {
	t.Parallel()
	log := &logbook{}
	client := enginetest.Open(t, remit.Config{Datastore: "postgres", DatastoreURI: newDatabase(t).uri, Logger: log.logger()}).Client()
	enginetest.WriteSchema(t, client, "caveat open(n int) { n > 0 }\ndefinition user {}\ndefinition doc { relation viewer: user | user with open; }")
	enginetest.Write(t, client, `doc:1#viewer@user:ada[open:{"n":1}]`)
	conditional := enginetest.Updates(t, "doc:2#viewer@user:ada")
	conditional.OptionalPreconditions = []*v1.Precondition{{Operation: v1.Precondition_OPERATION_MUST_MATCH, Filter: &v1.RelationshipFilter{ResourceType: "doc"}}}
	_, err := client.WriteRelationships(t.Context(), conditional)
	require.NoError(t, err)
	_, err = client.DeleteRelationships(t.Context(), &v1.DeleteRelationshipsRequest{RelationshipFilter: &v1.RelationshipFilter{ResourceType: "doc"}})
	require.NoError(t, err)
	require.NotContains(t, log.String(), "level=ERROR")
}

// A schema change looks for tuples of what it removes. One of the two must see the other.
func TestADirectWriteAndASchemaChangeAreSerialized(t *testing.T) {
	t.Parallel()
	ctx, db := t.Context(), newDatabase(t)
	_, err := db.plain.ReadWriteTx(ctx, func(ctx context.Context, tx datastore.ReadWriteTransaction) error {
		return tx.LegacyWriteNamespaces(ctx, &core.NamespaceDefinition{Name: "doc"})
	})
	require.NoError(t, err)
	direct, change := db.directWriter(1), db.connect()
	_, err = change.Exec(ctx, "BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT FROM relation_tuple")
	require.NoError(t, err)
	_, err = direct.ReadWriteTx(ctx, func(ctx context.Context, tx datastore.ReadWriteTransaction) error {
		if _, err := tx.LegacyLookupNamespacesWithNames(ctx, []string{"doc"}); err != nil {
			return err
		}
		return tx.WriteRelationships(ctx, pgtest.Updates(grant))
	})
	require.NoError(t, err)
	require.EqualValues(t, 1, direct.Writes())
	_, err = change.Exec(ctx, "UPDATE namespace_config SET deleted_xid = pg_current_xact_id(); COMMIT")
	require.ErrorContains(t, err, "could not serialize")
}

func TestOfRacingCreatesOneWins(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	client := db.engine(remit.Config{}).Client()
	enginetest.WriteSchema(t, client, docSchema)
	for round := range 5 {
		req, won := enginetest.Updates(t, fmt.Sprintf("doc:%d#viewer@user:ada", round)), make(chan bool, 6)
		req.GetUpdates()[0].Operation = v1.RelationshipUpdate_OPERATION_CREATE
		var racers sync.WaitGroup
		for range cap(won) {
			racers.Go(func() {
				if _, err := client.WriteRelationships(t.Context(), req); err == nil {
					won <- true
				} else {
					assert.ErrorContains(t, err, "already exist")
				}
			})
		}
		racers.Wait()
		require.Len(t, won, 1)
	}
}

// Each racer needs the other's tuple, and deletes its own, so no row is written by both.
func TestOfRacersWhosePreconditionsExcludeEachOtherOneWins(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	direct, pair := db.directWriter(2), []string{"doc:0#viewer@user:ada", "doc:1#viewer@user:ada"}
	for range 10 {
		write(t, db.plain, pair...)
		var racers sync.WaitGroup
		var won [2]bool
		for i := range pair {
			racers.Go(func() {
				_, err := direct.ReadWriteTx(t.Context(), func(ctx context.Context, tx datastore.ReadWriteTransaction) error {
					if matches, err := matchesOne(ctx, tx, tuple.ToV1Filter(tuple.MustParse(pair[1-i]))); !matches {
						return cmp.Or(err, errRolledBack)
					}
					return tx.WriteRelationships(ctx, pgtest.Updates("-"+pair[i]))
				})
				won[i] = err == nil
			})
		}
		racers.Wait()
		require.NotEqual(t, won[0], won[1])
	}
	require.Positive(t, direct.Writes())
}

func TestADirectWriteFindsItsRowByTheUniqueIndex(t *testing.T) {
	t.Parallel()
	ctx, db := t.Context(), newDatabase(t)
	conn := db.connect()
	_, err := conn.Exec(ctx, "BEGIN; SET LOCAL quote_all_identifiers = off;"+mirror.PlannerSettings+";PREPARE s0 AS "+mirror.DeleteStatement+";PREPARE s1 AS "+mirror.InsertStatement+";PREPARE s2 AS "+mirror.LiveStatement, pgx.QueryExecModeSimpleProtocol)
	require.NoError(t, err)
	for _, statement := range []string{"s0 ('doc', '1', 'viewer', 'user', 'ada', '...')", "s1 ('doc', '1', 'viewer', 'user', 'ada', '...', NULL, true)", "s2 ('doc', '1', 'viewer', 'user', 'ada', '...')"} {
		rows, err := conn.Query(ctx, "EXPLAIN EXECUTE "+statement, pgx.QueryExecModeSimpleProtocol)
		require.NoError(t, err)
		lines, err := pgx.CollectRows(rows, pgx.RowTo[string])
		require.NoError(t, err)
		plan := strings.Join(lines, "\n")
		require.Contains(t, plan, "Index Scan using uq_relation_tuple_living_xid")
		require.Equal(t, 1, strings.Count(plan, "Scan using")+strings.Count(plan, "Seq Scan")+strings.Count(plan, "Bitmap"), plan)
	}
}
