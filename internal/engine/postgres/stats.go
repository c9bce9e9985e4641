package postgres

import (
	"context"
	"time"
)

// Stats says how far the background work of all nodes has got. Its times are on this machine's
// clock, so their ages keep growing while the database cannot be asked.
type Stats struct {
	// Backlog counts the transactions that are not yet copied to the audit trail.
	Backlog int64
	// BacklogSince is when the oldest of those was committed. It is zero if there is none.
	BacklogSince time.Time
	// Collected is when garbage collection last ran to its end, or else when the tables were added.
	Collected time.Time
}

// Stats is up to a second old, and does not wait for the database.
func (d *Datastore) Stats() Stats { return *d.stats.Load() }

const selectStats = `SELECT ` + IsRestored + `, count(*), coalesce(extract(epoch FROM now() - min(at)), 0)::float8,
	(SELECT extract(epoch FROM now() - finished)::float8 FROM remit_collection) FROM remit_commit WHERE pending`

// readStats also finds out whether the database is a restored dump.
func (d *Datastore) readStats(ctx context.Context) error {
	var stats Stats
	var restored bool
	var backlogAge, collectionAge float64
	if err := d.query(ctx, shortTimeout, selectStats, nil, []any{&restored, &stats.Backlog, &backlogAge, &collectionAge}, nil); err != nil {
		return err
	}
	ago := func(seconds float64) time.Time { return time.Now().Add(-time.Duration(seconds * float64(time.Second))) }
	stats.Collected = ago(collectionAge)
	if stats.Backlog > 0 {
		stats.BacklogSince = ago(backlogAge)
	}
	d.stats.Store(&stats)
	if was := d.restored.Swap(restored); restored && !was {
		d.config.Logger.Error("refusing all reads and writes", "reason", restoredText)
	} else if was && !restored {
		d.config.Logger.Info("the database has been repaired")
	}
	return nil
}

func (d *Datastore) check(ctx context.Context) error {
	if err := d.readStats(ctx); err != nil {
		return err
	}
	return d.checkStorage(ctx)
}
