package postgres

import (
	"context"
	"sync/atomic"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
)

// refusal says why the database would be read wrongly, or is nil. Meanwhile the node gives out no
// revision, without which nothing can be read, and takes no write.
func (d *Datastore) refusal(ctx context.Context) error {
	if d.restored.Load() { // it may have been repaired a moment ago
		if err := d.readStats(ctx); err != nil {
			return unavailable(err)
		}
	}
	switch {
	case d.restored.Load():
		return ErrRestored
	case d.unified.Load():
		return errUnified
	}
	return nil
}

// HeadRevision fails while the database would be read wrongly.
func (d *Datastore) HeadRevision(ctx context.Context) (datastore.RevisionWithSchemaHash, error) {
	return d.revision(ctx, d.Datastore.HeadRevision, &d.lastHead)
}

// OptimizedRevision fails while the database would be read wrongly.
func (d *Datastore) OptimizedRevision(ctx context.Context) (datastore.RevisionWithSchemaHash, error) {
	return d.revision(ctx, d.Datastore.OptimizedRevision, &d.lastOptimized)
}

// revision reads the stats at once when the revisions go back, as they do after a dump is restored.
func (d *Datastore) revision(ctx context.Context, get func(context.Context) (datastore.RevisionWithSchemaHash, error), last *atomic.Int64) (none datastore.RevisionWithSchemaHash, _ error) {
	rev, err := get(ctx)
	if err != nil {
		return none, err
	}
	snapshot, err := SnapshotOf(rev.Revision)
	if err == nil && snapshot.Xmax < last.Load() {
		err = d.readStats(ctx)
	}
	if err == nil {
		err = d.refusal(ctx)
	}
	if err != nil {
		return none, err
	}
	last.Store(snapshot.Xmax)
	return rev, nil
}

// CheckRevision fails while the database would be read wrongly.
func (d *Datastore) CheckRevision(ctx context.Context, rev datastore.Revision) error {
	if err := d.refusal(ctx); err != nil {
		return err
	}
	return d.Datastore.CheckRevision(ctx, rev)
}

// RevisionFromString fails while the legacy schema is outdated, which stops the mirror's syncs.
// Those see a restored dump for themselves.
func (d *Datastore) RevisionFromString(text string) (datastore.Revision, error) {
	if d.unified.Load() {
		return datastore.NoRevision, errUnified
	}
	return d.Datastore.RevisionFromString(text)
}

// ReadWriteTx fails while the database would be read wrongly.
func (d *Datastore) ReadWriteTx(ctx context.Context, fn datastore.TxUserFunc, opts ...options.RWTOptionsOption) (datastore.Revision, error) {
	if err := d.refusal(ctx); err != nil {
		return datastore.NoRevision, err
	}
	return d.Datastore.ReadWriteTx(ctx, fn, opts...)
}
