package postgres

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/remit-authz/remit/internal/engine/trail"
)

const (
	pollInterval = 100 * time.Millisecond
	// watchBuffer is small because the database is the real buffer.
	watchBuffer = 4
	// watchBatch is how many transactions are read at once.
	watchBatch = 256
	// messageSize bounds the changes in one message.
	messageSize = 2000
)

// Watch sends every change after a revision once, in the order of the commits, or ends with an
// error. A message's revision sees just the transactions sent so far, so it is exact to resume from.
//
// A transaction of more than messageSize changes comes in several messages. All but the last carry
// the revision before it, so that resuming from one repeats changes and loses none.
func (d *Datastore) Watch(ctx context.Context, after datastore.Revision, opts datastore.WatchOptions) (<-chan datastore.RevisionChanges, <-chan error) {
	updates, errs := make(chan datastore.RevisionChanges, cmp.Or(opts.WatchBufferLength, watchBuffer)), make(chan error, 1)
	go func() {
		defer close(updates)
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(d.life, cancel)()
		err := (&watcher{Datastore: d, opts: opts, updates: updates, after: after}).run(ctx)
		if ctx.Err() != nil {
			err = datastore.NewWatchCanceledErr()
		}
		errs <- err
	}()
	return updates, errs
}

// Features has Watch whatever track_commit_timestamp is.
func (d *Datastore) Features(context.Context) (*datastore.Features, error) {
	return d.OfflineFeatures()
}

// OfflineFeatures is Features.
func (d *Datastore) OfflineFeatures() (*datastore.Features, error) {
	features, err := d.Datastore.OfflineFeatures()
	if err == nil {
		features.Watch = datastore.Feature{Status: datastore.FeatureSupported}
		features.ContinuousCheckpointing = features.Watch
	}
	return features, err
}

type watcher struct {
	*Datastore
	opts    datastore.WatchOptions
	updates chan<- datastore.RevisionChanges
	after   datastore.Revision
	through Snapshot  // sees what has been sent
	started time.Time // of the database server, once it has been polled
}

func (w *watcher) run(ctx context.Context) (err error) {
	if w.opts.EmissionStrategy == datastore.EmitImmediatelyStrategy {
		return errors.New("emit immediately strategy is unsupported in Postgres")
	}
	if w.through, err = SnapshotOf(w.after); err != nil {
		return datastore.NewInvalidRevisionErr(w.after, datastore.CouldNotDetermineRevision)
	}
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		if err := w.catchUp(ctx); err != nil {
			return err
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (w *watcher) catchUp(ctx context.Context) error {
	from, first := w.through, w.started.IsZero()
	now, xids, err := w.poll(ctx)
	if err != nil {
		return err
	}
	path := newSnapshotPath(from, now, xids)
	for batch := range slices.Chunk(xids, watchBatch) {
		commits, err := w.load(ctx, batch, from, first)
		if err != nil {
			return err
		}
		if err := w.requireWhole(ctx, path.at); err != nil {
			return err
		}
		for _, xid := range batch {
			before := path.at
			path.pass(xid, commits[xid].began)
			if err := w.emit(ctx, commits[xid].RevisionChanges, before, path.at); err != nil {
				return err
			}
		}
		if w.opts.Content&datastore.WatchCheckpoints != 0 {
			if err := w.send(ctx, datastore.RevisionChanges{IsCheckpoint: true}, path.at); err != nil {
				return err
			}
		}
	}
	w.through, w.through.xid, w.through.began = now, path.at.xid, path.at.began
	return nil
}

func (w *watcher) emit(ctx context.Context, changes datastore.RevisionChanges, before, after Snapshot) error {
	for len(changes.RelationshipChanges) > messageSize {
		first := datastore.RevisionChanges{RelationshipChanges: changes.RelationshipChanges[:messageSize:messageSize], Metadatas: changes.Metadatas}
		if err := w.send(ctx, first, before); err != nil {
			return err
		}
		changes.RelationshipChanges = changes.RelationshipChanges[messageSize:]
	}
	if len(changes.RelationshipChanges) == 0 && !trail.ChangesSchema(changes) {
		return nil
	}
	return w.send(ctx, changes, after)
}

func (w *watcher) send(ctx context.Context, changes datastore.RevisionChanges, at Snapshot) (err error) {
	if changes.Revision, err = at.Revision(w.Datastore); err != nil {
		return err
	}
	stalled := ctx
	if limit := w.opts.WatchBufferWriteTimeout; limit > 0 && len(w.updates) == cap(w.updates) {
		var cancel context.CancelFunc
		stalled, cancel = context.WithTimeout(ctx, limit)
		defer cancel()
	}
	select {
	case w.updates <- changes:
		return nil
	case <-stalled.Done():
		return datastore.NewWatchDisconnectedErr()
	}
}
