package mirror_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datastore"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/internal/engine/mirror"
	"github.com/remit-authz/remit/internal/engine/postgres"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var seeds = flag.Uint64("seeds", 1, "how many random histories to try")

var errRolledBack = errors.New("rolled back on purpose")

// randomTransaction makes a few changes of any kind, stays open for a moment, and may roll back.
func randomTransaction(random *rand.Rand) datastore.TxUserFunc {
	return func(ctx context.Context, tx datastore.ReadWriteTransaction) (err error) {
		for range 1 + random.IntN(3) {
			doc, name := fmt.Sprint("d", random.IntN(30)), fmt.Sprint("name", random.IntN(3))
			line := fmt.Sprintf("doc:%s#viewer@%s", doc, []string{"user:ada", "user:*", "team:t#member"}[random.IntN(3)])
			switch kind := random.IntN(20); {
			case kind < 10:
				err = tx.WriteRelationships(ctx, pgtest.Updates(line+[]string{
					"", "", "[open]", `[open:{"n":1.5,"list":["é",null]}]`,
					"[expiration:2999-01-01T00:00:00.123456Z]", "[open][expiration:1999-01-01T00:00:00.5Z]",
				}[random.IntN(6)]))
			case kind < 15:
				err = tx.WriteRelationships(ctx, pgtest.Updates("-"+line))
			case kind < 17:
				_, _, err = tx.DeleteRelationships(ctx, &v1.RelationshipFilter{ResourceType: "doc", OptionalResourceId: doc})
			case kind < 18:
				return tx.LegacyWriteNamespaces(ctx, &core.NamespaceDefinition{Name: name, Relation: []*core.Relation{{Name: doc}}})
			case kind < 19:
				return tx.LegacyWriteCaveats(ctx, []*core.CaveatDefinition{{Name: name, SerializedExpression: []byte(doc)}})
			default:
				return tx.LegacyDeleteCaveats(ctx, []string{name})
			}
			if err != nil {
				return err
			}
			time.Sleep(time.Duration(random.IntN(5)) * time.Millisecond)
			if random.IntN(2) == 0 {
				break
			}
		}
		if random.IntN(5) == 0 {
			return errRolledBack
		}
		return nil
	}
}

func TestRandomHistoriesLeaveEveryIndexEqualToAnExport(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			ctx, db := t.Context(), newDatabase(t)
			nodes := []*node{db.node(), db.node(withLease(time.Millisecond)), db.node(withLease(time.Second))}
			db.exec("CREATE TABLE expired (object_id text, userset_object_id text)")
			longImport := db.connect()
			_, err := longImport.Exec(ctx, "BEGIN;"+importSQL("early", 300))
			require.NoError(t, err)

			for round := range uint64(4) {
				var writers sync.WaitGroup
				committed := make([][]datastore.Revision, 4)
				for w := range committed {
					writers.Go(func() {
						random := rand.New(rand.NewPCG(seed, round<<8|uint64(w)))
						for range 12 {
							// Writers also fail by meeting each other, which is one more kind of rollback.
							if rev, err := db.plain.ReadWriteTx(ctx, randomTransaction(random)); err == nil {
								committed[w] = append(committed[w], rev)
							}
						}
					})
				}
				for i := range 6 {
					state := nodes[i%2].latest()
					assert.Equal(t, db.export(state.Revision), contents(t, state), "in the midst of writes")
				}
				writers.Wait()

				for w, revisions := range committed {
					require.NotEmpty(t, revisions)
					for _, rev := range []datastore.Revision{revisions[0], revisions[len(revisions)-1]} {
						n := nodes[w%len(nodes)]
						n.latest()
						state, err := n.State(ctx, index.Need{At: rev})
						if db.hasTwoRowsOfATuple(rev) {
							require.ErrorIs(t, err, index.ErrNotHeld)
							continue
						}
						if errors.Is(err, index.ErrNotHeld) && db.seesOneThatHadExpired(rev) {
							continue
						}
						require.NoError(t, err)
						require.Equal(t, db.export(rev), contents(t, state), "at a write's own revision")
					}
				}
				if round < 2 {
					_, err = longImport.Exec(ctx, []string{"ROLLBACK; BEGIN;" + importSQL("late", 300), "COMMIT"}[round])
					require.NoError(t, err)
				}
				db.exec("INSERT INTO expired SELECT object_id, userset_object_id FROM relation_tuple WHERE expiration < now() AND deleted_xid > pg_current_xact_id()")
				require.NoError(t, pgtest.Collect(ctx, db.plain, 0))
				for _, n := range nodes {
					require.NotEmpty(t, n.requireEqual())
				}
			}
		})
	}
}

func (db *database) hasTwoRowsOfATuple(rev datastore.Revision) (found bool) {
	snapshot, err := postgres.SnapshotOf(rev)
	require.NoError(db.tb, err)
	conn := db.connect()
	require.NoError(db.tb, conn.QueryRow(db.tb.Context(), `SELECT EXISTS (SELECT FROM relation_tuple
		WHERE pg_visible_in_snapshot(created_xid, $1::text::pg_snapshot) AND NOT pg_visible_in_snapshot(deleted_xid, $1::text::pg_snapshot)
		GROUP BY object_id, userset_object_id HAVING count(*) > 1)`, snapshot.String()).Scan(&found))
	require.NoError(db.tb, conn.Close(db.tb.Context()))
	return found
}

// An index can still hold an expired tuple that garbage collection has removed. If that tuple is
// written and deleted again between two syncs, a rewind to in between meets it twice, and gives up.
func (db *database) seesOneThatHadExpired(rev datastore.Revision) (found bool) {
	snapshot, err := postgres.SnapshotOf(rev)
	require.NoError(db.tb, err)
	conn := db.connect()
	require.NoError(db.tb, conn.QueryRow(db.tb.Context(), `SELECT EXISTS (SELECT FROM relation_tuple JOIN expired USING (object_id, userset_object_id)
		WHERE pg_visible_in_snapshot(created_xid, $1::text::pg_snapshot) AND NOT pg_visible_in_snapshot(deleted_xid, $1::text::pg_snapshot)
		AND deleted_xid < pg_current_xact_id())`, snapshot.String()).Scan(&found))
	require.NoError(db.tb, conn.Close(db.tb.Context()))
	return found
}

func TestARevisionThatSeesATupleTwiceIsLeftToSpiceDB(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	write(t, db.plain, "doc:1#viewer@user:ada")
	rev, err := db.plain.ReadWriteTx(t.Context(), func(ctx context.Context, tx datastore.ReadWriteTransaction) error {
		write(t, db.plain, "-doc:1#viewer@user:ada")
		return tx.WriteRelationships(ctx, pgtest.Updates("doc:1#viewer@user:ada[open]"))
	})
	require.NoError(t, err)
	require.True(t, db.hasTwoRowsOfATuple(rev))
	_, err = db.node().State(t.Context(), index.Need{At: rev})
	require.ErrorIs(t, err, index.ErrNotHeld)
}

func TestAnIndexThatFellBehindGarbageCollectionIsReloaded(t *testing.T) {
	for name, collect := range map[string]func(*database){
		"a whole collection": func(db *database) { require.NoError(db.tb, pgtest.Collect(db.tb.Context(), db.plain, 0)) },
		// SpiceDB removes tuples first, and may die before it gets to the transactions.
		"of tuples alone": func(db *database) { db.exec("DELETE FROM relation_tuple WHERE deleted_xid < pg_current_xact_id()") },
		"of transactions alone": func(db *database) {
			db.exec("DELETE FROM relation_tuple_transaction WHERE xid < (SELECT xid FROM relation_tuple_transaction ORDER BY xid DESC LIMIT 1)")
		},
	} {
		t.Run(name, func(t *testing.T) {
			db := newDatabase(t)
			write(t, db.plain, "doc:1#viewer@user:ada")
			n := db.node()
			n.paused(func() {
				write(t, db.plain, "-doc:1#viewer@user:ada", "doc:2#viewer@user:bob")
				write(t, db.plain)
				collect(db)
			})
			require.Equal(t, []string{"doc:2#viewer@user:bob"}, n.requireEqual())
			require.EqualValues(t, 1, n.Stats().Reloads)
			require.Contains(t, n.log.String(), "garbage collection")
		})
	}
}

func TestAnIndexThatKeepsUpIsNotReloaded(t *testing.T) {
	db := newDatabase(t)
	n := db.node()
	for range 3 {
		write(t, db.plain, "doc:1#viewer@user:ada")
		write(t, db.plain, "-doc:1#viewer@user:ada")
		write(t, db.plain)
		n.latest()
		require.NoError(t, pgtest.Collect(t.Context(), db.plain, 0))
		db.exec("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'remit mirror'")
	}
	require.Empty(t, n.requireEqual())
	require.Zero(t, n.Stats().Reloads, &n.log)
}

func TestEditsByHandAreSeen(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	n := db.node()
	for _, edit := range []string{
		"DELETE FROM relation_tuple WHERE object_id = '1'",
		"TRUNCATE relation_tuple",
		"UPDATE relation_tuple SET object_id = '2'; DELETE FROM remit_epoch",
	} {
		write(t, db.plain, "doc:1#viewer@user:ada")
		require.Contains(t, n.requireEqual(), "doc:1#viewer@user:ada")
		db.exec(edit)
		require.NotContains(t, n.requireEqual(), "doc:1#viewer@user:ada", edit)
	}
}

func TestAfterAFailoverThatLostWritesTheIndexEqualsTheNewPrimary(t *testing.T) {
	t.Parallel()
	ctx, db := t.Context(), ownDatabase(t)
	write(t, db.plain, "doc:kept#viewer@user:ada")
	n := db.node()
	standby, err := db.Standby(ctx)
	require.NoError(t, err)
	require.NoError(t, standby.Down(ctx))
	lost := write(t, db.plain, "doc:lost#viewer@user:ada", "-doc:kept#viewer@user:ada")
	require.Equal(t, []string{"doc:lost#viewer@user:ada"}, n.requireEqual())

	n.paused(func() {
		require.NoError(t, db.FailOver(ctx, standby))
		db.reconnect()
		// The same transaction IDs are used again, so to the node the snapshot has only moved on.
		for !write(t, db.plain, "doc:new#viewer@user:bob").GreaterThan(lost) {
			continue
		}
	})
	require.Equal(t, []string{"doc:kept#viewer@user:ada", "doc:new#viewer@user:bob"}, n.requireEqual())
	require.EqualValues(t, 1, n.Stats().Reloads)
}

func TestSpiceDBAnswersWhileALargeChangeIsTakenIn(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	write(t, db.plain, "doc:old#viewer@user:ada")
	n := db.node()
	db.exec(importSQL("d", mirror.MaxSyncChanges+1))
	if state, err := n.State(t.Context(), index.Need{Latest: true}); err == nil {
		require.Equal(t, mirror.MaxSyncChanges+2, state.Tuples.Len())
	} else {
		require.ErrorIs(t, err, index.ErrNotHeld)
	}
	require.Len(t, n.requireEqual(), mirror.MaxSyncChanges+2)
	require.Contains(t, n.log.String(), "catches up")
}

func TestPastTheLimitThereIsNoIndexUntilTheDataFitsAgain(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	small := func(c *mirror.Config) { c.MaxTuples = 2 }
	write(t, db.plain, "doc:1#viewer@user:ada", "doc:2#viewer@user:ada")
	nodes := []*node{db.node(small)}
	require.Len(t, nodes[0].requireEqual(), 2)
	write(t, db.plain, "doc:3#viewer@user:ada")
	nodes = append(nodes, db.node(small))
	db.exec("ANALYZE relation_tuple")
	for _, n := range append(nodes, db.node(small)) {
		_, err := n.State(t.Context(), index.Need{Latest: true})
		require.ErrorIs(t, err, index.ErrNotHeld)
		require.True(t, n.Stats().OverLimit)
		require.Contains(t, n.log.String(), "--mirror-max-tuples, which is 2")
	}
	write(t, db.plain, "-doc:1#viewer@user:ada")
	require.Len(t, nodes[0].requireEqual(), 2)
	require.Eventually(t, func() bool { return !nodes[0].Stats().OverLimit }, eventually, tick)
}

func TestExpiredTuplesLeaveTheIndex(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	n := db.node(func(c *mirror.Config) { c.GCWindow = time.Second })
	write(t, db.plain, "doc:1#viewer@user:ada[expiration:2001-01-01T00:00:00Z]", "doc:2#viewer@user:ada[expiration:2999-01-01T00:00:00Z]")
	require.Eventually(t, func() bool { return n.latest().Tuples.Len() == 1 }, eventually, tick)
	require.Len(t, n.requireEqual(), 1)
}

func TestASyncRefusesADumpThatIsAheadOfItsCluster(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	n := db.node()
	db.exec("INSERT INTO relation_tuple_transaction (xid) VALUES ('4000000000')")
	_, err := n.State(t.Context(), index.Need{Latest: true})
	require.ErrorIs(t, err, postgres.ErrRestored)
	_, err = n.Datastore().HeadRevision(t.Context())
	require.ErrorIs(t, err, postgres.ErrRestored)
	for _, writer := range []*node{n, db.node(withLease(0))} {
		_, err = writer.Datastore().ReadWriteTx(t.Context(), func(context.Context, datastore.ReadWriteTransaction) error { return nil })
		require.ErrorIs(t, err, postgres.ErrRestored)
	}
}
