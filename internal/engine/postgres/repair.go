package postgres

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// SpiceDB tells which rows are live by the IDs of the transactions that wrote and deleted them. A
// dump keeps those IDs but not the cluster's counter. Where the counter is lower, the latest changes
// seem not to have happened yet, so a revoked grant is back.

const restoredText = "the tables name transactions that this PostgreSQL cluster has not reached, as after restoring a dump " +
	"into a new cluster, so answers would be wrong; run: remit datastore repair --datastore postgres --datastore-uri URI"

// ErrRestored is the error of every read and write while IsRestored is true.
var ErrRestored = status.Error(codes.Unavailable, restoredText)

// IsRestored is an SQL expression: whether a committed row names a transaction that has not ended.
const IsRestored = `(coalesce((SELECT xid FROM relation_tuple_transaction ORDER BY xid DESC LIMIT 1) >= pg_snapshot_xmax(pg_current_snapshot()), false)
	OR EXISTS (SELECT FROM relation_tuple_transaction WHERE xid = ANY (ARRAY(SELECT pg_snapshot_xip(pg_current_snapshot())))))`

const (
	// maxSkipped is how far Repair advances the counter, which takes a transaction for each ID.
	maxSkipped = 10_000_000
	// skipBatch is small, since a block that ends transactions cannot lift statement_timeout.
	skipBatch = 10_000

	selectGap = `SELECT coalesce((SELECT xid FROM relation_tuple_transaction ORDER BY xid DESC LIMIT 1)::text::bigint, 0)
		+ 1 - pg_snapshot_xmax(pg_current_snapshot())::text::bigint`

	// Logical replication copies no sequence.
	catchUpSequence = `SELECT setval('remit_commit_seq_seq', max(seq)) FROM remit_commit HAVING max(seq) >= (SELECT last_value FROM remit_commit_seq_seq);`

	// renumber keeps the live rows, and gives them IDs that every snapshot sees. The triggers on
	// DELETE first copy what the audit trail lacks. The unified schema stays before or after the
	// legacy one, since that tells which of them is the true one.
	renumber = `LOCK relation_tuple_transaction, relation_tuple, namespace_config, caveat, relationship_counter, schema, schema_revision IN EXCLUSIVE MODE;
		DO $$
		DECLARE
			unified xid8 := CASE WHEN EXISTS (SELECT ` + suspect + `) THEN '3' ELSE '1' END;
			target text;
		BEGIN
			FOREACH target IN ARRAY ARRAY['relation_tuple', 'namespace_config', 'caveat', 'relationship_counter', 'schema', 'schema_revision'] LOOP
				EXECUTE format('DELETE FROM %I WHERE deleted_xid < $1', target) USING ` + never + `;
				EXECUTE format('UPDATE %I SET created_xid = $1', target) USING CASE WHEN target LIKE 'schema%' THEN unified ELSE '2' END;
			END LOOP;
		END $$;
		DELETE FROM relation_tuple_transaction;
		DELETE FROM remit_commit;
		DELETE FROM remit_epoch;
		UPDATE remit_collected SET horizon = (pg_snapshot_xmin(pg_current_snapshot())::text::bigint - 1)::text::xid8;
		INSERT INTO relation_tuple_transaction DEFAULT VALUES;
		ANALYZE relation_tuple;`
)

// Repaired says what Repair did. It is zero if nothing was wrong.
type Repaired struct {
	// Behind is how many transactions the cluster's counter lacked.
	Behind int64 `json:"transactions_behind"`
	// Renumbered means that the rows got new IDs. Otherwise the counter was advanced.
	Renumbered bool `json:"renumbered"`
}

func (r Repaired) String() string {
	switch {
	case r.Behind == 0:
		return "The database needs no repair."
	case r.Renumbered:
		return fmt.Sprintf("The cluster was %d transactions behind the tables, so their rows were renumbered. "+
			"Older ZedTokens no longer serve for an exact snapshot or for Watch.", r.Behind)
	}
	return fmt.Sprintf("Advanced the cluster's transaction counter by %d. Every ZedToken stays as it was.", r.Behind)
}

// Repair makes a restored dump readable. It is safe to interrupt, to run again, and to run beside nodes.
func Repair(ctx context.Context, uri string) (repaired Repaired, err error) {
	pool, err := connect(ctx, uri)
	if err != nil {
		return repaired, err
	}
	defer pool.Close()
	if err := script(ctx, pool, catchUpSequence); err != nil {
		return repaired, err
	}
	gap, err := gapOf(ctx, pool)
	repaired = Repaired{Behind: max(gap, 0), Renumbered: gap > maxSkipped}
	if repaired.Renumbered {
		return repaired, script(ctx, pool, renumber)
	}
	for err == nil && gap > 0 {
		skip := fmt.Sprintf(`DO $$ BEGIN FOR i IN 1..%d LOOP PERFORM pg_current_xact_id(); ROLLBACK; END LOOP; END $$`, min(gap, skipBatch))
		if _, err = pool.Exec(ctx, skip, pgx.QueryExecModeSimpleProtocol); err == nil {
			gap, err = gapOf(ctx, pool)
		}
	}
	return repaired, err
}

func gapOf(ctx context.Context, pool *pgxpool.Pool) (gap int64, err error) {
	err = pool.QueryRow(ctx, selectGap).Scan(&gap)
	return gap, explain(err)
}
