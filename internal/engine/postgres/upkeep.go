package postgres

import (
	"context"
	"time"
)

const upkeepInterval = time.Second

// repeat runs a job at each interval, and when asked to sooner, until Close.
// It logs the first failure of a series, and the recovery.
func (d *Datastore) repeat(what string, interval time.Duration, sooner <-chan struct{}, job func(context.Context) error) {
	d.background.Go(func() {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for failing := false; ; {
			select {
			case <-d.life.Done():
				return
			case <-ticker.C:
			case <-sooner:
			}
			err := job(d.life)
			switch {
			case d.life.Err() != nil:
			case err != nil && !failing:
				d.config.Logger.Error("cannot "+what+"; trying again", "error", err)
			case err == nil && failing:
				d.config.Logger.Info("able to " + what + " again")
			}
			failing = err != nil
		}
	})
}

// beat writes an empty revision if there has been none of late. SpiceDB calls a token stale once a
// newer revision is the oldest in the GC window, so after a quiet spell one write would end every
// paged read. Each node beats for itself: there is no leader to lose.
func (d *Datastore) beat(ctx context.Context) error {
	return d.query(ctx, shortTimeout, `INSERT INTO relation_tuple_transaction (xid, snapshot)
		SELECT pg_current_xact_id(), pg_current_snapshot() WHERE NOT `+IsRestored+` AND NOT EXISTS (SELECT FROM relation_tuple_transaction
			WHERE timestamp BETWEEN timezone('utc', now() - $1::bigint * interval '1 microsecond') AND timezone('utc', now() + interval '1 second'))`,
		[]any{d.config.Heartbeat.Microseconds() * 9 / 10}, nil, nil)
}

// copyAndCollect does both on one connection, since a collection waits for the copy anyway.
func (d *Datastore) copyAndCollect(ctx context.Context) error {
	if err := d.copyTrail(ctx); err != nil || d.restored.Load() {
		return err
	}
	return d.collect(ctx)
}

// copyTrail copies the pending transactions to the audit trail, unless another node is doing so.
func (d *Datastore) copyTrail(ctx context.Context) (err error) {
	for more := true; more && err == nil; {
		err = d.query(ctx, longTimeout, `SELECT CASE WHEN pg_try_advisory_xact_lock(hashtext('remit_trail')) THEN remit_keep_trail() ELSE false END`,
			nil, []any{&more}, nil)
	}
	return err
}

func (d *Datastore) askRetention(ctx context.Context) error {
	return d.query(ctx, shortTimeout, `INSERT INTO remit_retention VALUES ($1::bigint * interval '1 microsecond', now())
		ON CONFLICT (keep) DO UPDATE SET asked = excluded.asked`, []any{d.config.Retention.Microseconds()}, nil, nil)
}
