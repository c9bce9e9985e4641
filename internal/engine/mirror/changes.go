package mirror

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/internal/engine/postgres"
)

// A dataset is the schema and tuples at one snapshot. It never changes.
type dataset struct {
	snapshot, epoch string
	schema          *index.Schema
	tuples          index.Tuples
	expiring        bool // whether it has ever held a tuple with an expiry
}

// Why a dataset cannot be brought to another snapshot.
var (
	errNewEpoch  = errors.New("the database has been restarted, promoted, restored or edited by hand")
	errCollected = errors.New("garbage collection has removed changes that the index lacks")
	errTooMany   = errors.New("there are more changes than one sync takes")
	// A write's revision is its own snapshot plus itself. If another write deleted a tuple after
	// that snapshot, and this one then wrote it anew, the revision sees both rows.
	errTwoRows = errors.New("the revision has two rows for one tuple")
)

func needsLoad(err error) bool {
	return errors.Is(err, errNewEpoch) || errors.Is(err, errCollected) || errors.Is(err, errTooMany) || errors.As(err, &unreadableError{})
}

var (
	begin      = call{sql: "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"}
	beginWrite = call{sql: "BEGIN ISOLATION LEVEL READ COMMITTED"}
	commit     = call{sql: "COMMIT"}
	rollback   = call{sql: "ROLLBACK"}

	// After an import nearly all rows share one created_xid, so the planner expects any
	// transaction to have written the whole table. With sorts and scans forbidden, only the index
	// on the column that a statement is ordered by can serve it, whatever the statistics say.
	byIndex = call{sql: `SELECT set_config('enable_seqscan', 'off', true), set_config('enable_sort', 'off', true),
		set_config('jit', 'off', true), set_config('max_parallel_workers_per_gather', '0', true),
		set_config('plan_cache_mode', 'force_generic_plan', true)`}
)

// These statements compare an older snapshot, $1, with a newer one, $2, which is the current one if
// it is null. They look at no more than $3 transactions.
const (
	older = `$1::pg_snapshot`
	newer = `coalesce($2::pg_snapshot, pg_current_snapshot())`

	// between lists the transactions that only the newer snapshot sees. It starts from xmax, since
	// one long transaction holds xmin back. Going through this table also leaves out the
	// transactions that are open or were rolled back, whose rows would be visited in vain.
	between = `ARRAY(SELECT xid FROM (
			(SELECT xid FROM relation_tuple_transaction WHERE xid >= pg_snapshot_xmax(` + older + `) ORDER BY xid)
			UNION ALL
			(SELECT xid FROM relation_tuple_transaction WHERE xid = ANY (ARRAY(SELECT pg_snapshot_xip(` + older + `))) ORDER BY xid)
		) AS unseen WHERE pg_visible_in_snapshot(xid, ` + newer + `) LIMIT $3::bigint)`

	selectTransactionCount = `SELECT cardinality(` + between + `)::bigint`

	selectBorn = `SELECT ` + tupleColumns + ` FROM relation_tuple
		WHERE created_xid = ANY (` + between + `) AND NOT pg_visible_in_snapshot(deleted_xid, ` + newer + `)
		ORDER BY created_xid`

	selectDied = `SELECT ` + tupleColumns + ` FROM relation_tuple
		WHERE deleted_xid = ANY (` + between + `) AND deleted_xid < ` + never + ` AND pg_visible_in_snapshot(created_xid, ` + older + `)
		ORDER BY deleted_xid`

	// selectChangedSchema gives no row if the schema is the same in both snapshots. Otherwise it
	// gives an empty row, and the definitions that the snapshot $3 sees.
	selectChangedSchema = `SELECT is_caveat, definition FROM (
			SELECT NULL::boolean AS is_caveat, NULL::bytea AS definition
			UNION ALL
			SELECT is_caveat, definition FROM ` + definitions + `
			WHERE pg_visible_in_snapshot(created_xid, coalesce($3::pg_snapshot, pg_current_snapshot()))
			AND NOT pg_visible_in_snapshot(deleted_xid, coalesce($3::pg_snapshot, pg_current_snapshot()))
		) AS wanted WHERE EXISTS (SELECT FROM ` + definitions + `
			WHERE pg_visible_in_snapshot(created_xid, ` + older + `) <> pg_visible_in_snapshot(created_xid, (SELECT ` + newer + `))
			OR pg_visible_in_snapshot(deleted_xid, ` + older + `) <> pg_visible_in_snapshot(deleted_xid, (SELECT ` + newer + `)))`
)

// A diff says which changes to apply to a dataset.
type diff struct {
	// back is an older snapshot to go to. If it is "", the diff leads to the current one.
	back string
	// most is the limit on transactions, and on tuples changed.
	most    int
	timeout time.Duration
}

// applyDiff applies the net change between two snapshots, so the order of the commits does not matter.
// It takes one round trip, and also returns a reading at the database's current snapshot.
func (m *Mirror) applyDiff(ctx context.Context, c *connection, from *dataset, d diff) (*dataset, reading, error) {
	oldest, newest, target := []byte(from.snapshot), []byte(nil), []byte(nil)
	remove, add := selectDied, selectBorn
	if d.back != "" {
		oldest, newest, target = []byte(d.back), oldest, []byte(d.back)
		remove, add = add, remove
	}
	parsed, err := postgres.ParseSnapshot(string(oldest))
	if err != nil {
		return nil, reading{}, err
	}

	var at reading
	b, args := newBuilder(from, d.most), [][]byte{oldest, newest, number(int64(d.most) + 1)}
	err = c.run(ctx, d.timeout, begin, byIndex,
		m.read(&at, func() error {
			switch {
			case at.epoch != from.epoch:
				return errNewEpoch
			case at.horizon >= parsed.Xmin():
				return errCollected
			}
			return nil
		}),
		call{selectTransactionCount, args, func(columns [][]byte) error {
			if integer(columns[0]) > int64(d.most) {
				return errTooMany
			}
			return nil
		}},
		call{selectChangedSchema, [][]byte{oldest, newest, target}, b.define},
		call{remove, args, b.remove},
		call{add, args, b.add},
		commit)
	if err != nil {
		return nil, reading{}, err
	}
	next := b.dataset(cmp.Or(d.back, at.snapshot), at.epoch)
	if d.back != "" && next.tuples.Len() != b.size {
		return nil, reading{}, errTwoRows
	}
	return next, at, nil
}
