package mirror

import (
	"context"
	"errors"

	"github.com/authzed/spicedb/pkg/datalayer"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/remit-authz/remit/internal/wire"
)

// Datastore returns the datastore that SpiceDB's services must use, or reads could be stale. Its
// writes wait for every lease. On a node that has a lease, its revisions come from a new sync, so
// a read that the index answers is never behind an earlier one that SpiceDB answered.
func (m *Mirror) Datastore() datastore.Datastore {
	if m.config.Lease == 0 {
		return waitingDatastore{m.config.Datastore, m}
	}
	return syncedDatastore{waitingDatastore{m.config.Datastore, m}}
}

type waitingDatastore struct {
	datastore.Datastore
	mirror *Mirror
}

func (d waitingDatastore) Unwrap() datastore.Datastore { return d.Datastore }

func (d waitingDatastore) ReadWriteTx(ctx context.Context, fn datastore.TxUserFunc, opts ...options.RWTOptionsOption) (datastore.Revision, error) {
	if m := d.mirror; m.restored.Load() || m.silence() > maxSilence { // then only a new sync can let the write in
		if _, err := m.since(ctx, m.now()); err != nil {
			return datastore.NoRevision, err
		}
	}
	rev, err := unlessSilent(ctx, d.mirror, maxWriteSilence, func(ctx context.Context) (datastore.Revision, error) {
		return d.Datastore.ReadWriteTx(ctx, fn, opts...)
	})
	if errors.Is(err, errUnreachable) {
		err = errUnknownOutcome
	}
	d.mirror.written.Store(true)
	if err == nil && !wire.SkipsLeases(ctx) {
		err = d.mirror.awaitLeases(ctx)
	}
	if err != nil {
		return datastore.NoRevision, err
	}
	return rev, nil
}

func (d waitingDatastore) SnapshotReader(rev datastore.Revision) datastore.Reader {
	return reader{d.Datastore.SnapshotReader(bare(rev)), d.mirror, bare(rev)}
}

func (d waitingDatastore) HeadRevision(ctx context.Context) (datastore.RevisionWithSchemaHash, error) {
	return query(ctx, d.mirror, d.Datastore.HeadRevision)
}

func (d waitingDatastore) OptimizedRevision(ctx context.Context) (datastore.RevisionWithSchemaHash, error) {
	return query(ctx, d.mirror, d.Datastore.OptimizedRevision)
}

func (d waitingDatastore) CheckRevision(ctx context.Context, rev datastore.Revision) error {
	_, err := query(ctx, d.mirror, func(ctx context.Context) (struct{}, error) {
		return struct{}{}, d.Datastore.CheckRevision(ctx, bare(rev))
	})
	return err
}

type syncedDatastore struct{ waitingDatastore }

func (d syncedDatastore) HeadRevision(ctx context.Context) (datastore.RevisionWithSchemaHash, error) {
	v, err := d.mirror.latest(ctx, d.mirror.now())
	if err != nil {
		return datastore.RevisionWithSchemaHash{}, err
	}
	return datastore.RevisionWithSchemaHash{Revision: v.revision, SchemaHash: string(datalayer.NoSchemaHashInLegacyMode)}, nil
}

// OptimizedRevision cannot be that of the lease. For at_least_as_fresh, SpiceDB reads at the token
// unless this revision is greater, and a token can lack writes that have been acknowledged.
func (d syncedDatastore) OptimizedRevision(ctx context.Context) (datastore.RevisionWithSchemaHash, error) {
	head, err := d.HeadRevision(ctx)
	if err == nil {
		head.Revision = newest{head.Revision}
	}
	return head, err
}

// newest wins against every token, even one from before a failover that lost its write.
type newest struct{ datastore.Revision }

func (newest) GreaterThan(datastore.Revision) bool { return true }

func bare(rev datastore.Revision) datastore.Revision {
	if n, ok := rev.(newest); ok {
		return n.Revision
	}
	return rev
}

func (d syncedDatastore) Watch(ctx context.Context, after datastore.Revision, opts datastore.WatchOptions) (<-chan datastore.RevisionChanges, <-chan error) {
	return d.Datastore.Watch(ctx, bare(after), opts)
}
