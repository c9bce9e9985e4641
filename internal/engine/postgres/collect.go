package postgres

import (
	"context"
	"fmt"
	"time"
)

// Garbage collection removes what SpiceDB's would. That one holds a session's lock, which a pooler
// loses, cannot be given Remit's settings behind one, and keeps no record of its last run.

const (
	collectInterval = 3 * time.Minute
	collectBatch    = 1000

	// claimCollection gives a row to one node in each interval, $1. The row has the lowest
	// transaction that a revision within the window $2 may not see, and the start of that window.
	claimCollection = `UPDATE remit_collection SET began = now() WHERE began NOT BETWEEN now() - $1::bigint * interval '1 microsecond' AND clock_timestamp()
		RETURNING coalesce((SELECT pg_snapshot_xmin(snapshot) FROM relation_tuple_transaction
			WHERE timestamp < timezone('utc', now() - $2::bigint * interval '1 microsecond') ORDER BY xid DESC LIMIT 1)::text, '0'),
		(now() - $2::bigint * interval '1 microsecond')::text`
)

// collect runs a collection if one is due.
func (d *Datastore) collect(ctx context.Context) error {
	var xmin, start string
	err := d.query(ctx, shortTimeout, claimCollection, []any{collectInterval.Microseconds(), d.config.GCWindow.Microseconds()}, []any{&xmin, &start}, nil)
	if err != nil || xmin == "" {
		return err
	}
	for _, garbage := range []struct{ table, condition, bound string }{
		{"relation_tuple", `deleted_xid < $1::text::xid8 AND deleted_xid < ` + never, xmin},
		{"relation_tuple_transaction", `xid < $1::text::xid8`, xmin},
		{"namespace_config", `deleted_xid < $1::text::xid8`, xmin},
		{"relation_tuple", `expiration < $1::text::timestamptz`, start},
	} {
		sql := fmt.Sprintf(`WITH gone AS (DELETE FROM %[1]s WHERE ctid = ANY (ARRAY(SELECT ctid FROM %[1]s WHERE %[2]s LIMIT %[3]d)) AND (%[2]s) IS TRUE RETURNING true)
			SELECT count(*) FROM gone`, garbage.table, garbage.condition, collectBatch)
		for removed := collectBatch; removed >= collectBatch; {
			if err := d.query(ctx, longTimeout, sql, []any{garbage.bound}, []any{&removed}, nil); err != nil {
				return fmt.Errorf("collect the garbage of %s: %w", garbage.table, err)
			}
		}
	}
	return d.query(ctx, shortTimeout, `UPDATE remit_collection SET finished = now()`, nil, nil, nil)
}
