package mirror_test

import (
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/internal/engine/mirror"
	"github.com/stretchr/testify/require"
)

// manyTransactions fills the transaction table, and moves the snapshot's xmax far from a held xmin.
const manyTransactions = `DO $$ BEGIN
	SET synchronous_commit = off;
	FOR i IN 1..5000 LOOP INSERT INTO relation_tuple_transaction DEFAULT VALUES; COMMIT; END LOOP;
END $$`

// pagesOfASync makes a small change, and counts the pages that the statements prepared on conn read to find it.
func (db *database) pagesOfASync(conn *pgx.Conn, settings string) (pages int) {
	ctx, before := db.tb.Context(), ""
	write(db.tb, db.plain, "doc:old#viewer@user:ada", "-doc:new#viewer@user:ada")
	require.NoError(db.tb, conn.QueryRow(ctx, "SELECT pg_current_snapshot()::text").Scan(&before))
	write(db.tb, db.plain, "-doc:old#viewer@user:ada", "doc:new#viewer@user:ada")

	_, err := conn.Exec(ctx, "BEGIN;"+settings)
	require.NoError(db.tb, err)
	for i := range mirror.ChangeStatements {
		var explained []struct {
			Plan struct {
				Rows float64 `json:"Actual Rows"` // PostgreSQL 18 gives decimals
				Hit  int     `json:"Shared Hit Blocks"`
				Read int     `json:"Shared Read Blocks"`
			}
		}
		explain := fmt.Sprintf("EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) EXECUTE s%d ('%s', NULL, 1000)", i, before)
		require.NoError(db.tb, conn.QueryRow(ctx, explain, pgx.QueryExecModeSimpleProtocol).Scan(&explained))
		require.InDelta(db.tb, 1, explained[0].Plan.Rows, 0)
		pages += explained[0].Plan.Hit + explained[0].Plan.Read
	}
	_, err = conn.Exec(ctx, "COMMIT")
	require.NoError(db.tb, err)
	return pages
}

func TestASyncCostsItsChangesAndNotTheTable(t *testing.T) {
	const rows, mostPages = 15_000, 60
	ctx, db := t.Context(), newDatabase(t)
	conn, other, long := db.connect(), db.connect(), db.connect()
	for i, sql := range mirror.ChangeStatements {
		_, err := conn.Exec(ctx, fmt.Sprintf("PREPARE s%d AS %s", i, sql), pgx.QueryExecModeSimpleProtocol)
		require.NoError(t, err)
	}
	for _, stage := range []struct {
		name string
		on   *pgx.Conn
		sql  string
	}{
		{"on empty tables", long, "ALTER TABLE relation_tuple SET (autovacuum_enabled = off)"},
		{"after an import, with the plans from before it", long, importSQL("a", rows)},
		{"with statistics that know one transaction", long, "ANALYZE"},
		{"beside an import that is still open", long, "BEGIN;" + importSQL("b", rows)},
		{"long after that began", other, manyTransactions},
		{"with new statistics", other, "ANALYZE"},
		{"after its rollback", long, "ROLLBACK"},
		{"after everything was deleted", long, "UPDATE relation_tuple SET deleted_xid = pg_current_xact_id() WHERE object_id LIKE 'a%'; ANALYZE"},
	} {
		_, err := stage.on.Exec(ctx, stage.sql)
		require.NoError(t, err)
		pages := db.pagesOfASync(conn, mirror.PlannerSettings)
		t.Logf("%d pages %s", pages, stage.name)
		require.Less(t, pages, mostPages, stage.name)
	}
	scanning := "DISCARD PLANS; SET LOCAL enable_indexscan = off; SET LOCAL enable_bitmapscan = off"
	require.Greater(t, db.pagesOfASync(conn, scanning), 5*mostPages, "a scan must show, or this test proves nothing")
}

// BenchmarkSync times a sync that finds one write. All of its cases should cost about the same.
func BenchmarkSync(b *testing.B) {
	db := newDatabase(b)
	n, long, writes := db.node(withLease(mirror.MaxLease)), db.connect(), 0
	for _, stage := range []struct {
		name    string
		prepare func()
	}{
		{"empty", func() {}},
		{"after an import of 200000", func() { db.exec(importSQL("a", 200_000) + "; ANALYZE") }},
		{"beside a long import", func() {
			_, err := long.Exec(b.Context(), "BEGIN;"+importSQL("b", 50_000))
			require.NoError(b, err)
			db.exec(manyTransactions)
		}},
	} {
		stage.prepare()
		n.latest()
		b.Run(stage.name, func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				writes++
				write(b, db.plain, fmt.Sprintf("doc:w%d#viewer@user:ada", writes))
				b.StartTimer()
				if _, err := n.State(b.Context(), index.Need{Latest: true}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
