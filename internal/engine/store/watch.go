package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/internal/engine/trail"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

// watchBuffer is small because the log is the real buffer: a reader that stalls holds one batch
// in memory, and goes on from the disk.
const watchBuffer = 4

// Watch sends every change after a revision, in order, or ends with an error. It never skips one.
//
// A transaction of more than partSize changes comes in several messages. All but the last carry
// the revision before it, so that resuming from one repeats changes and loses none.
func (s *Store) Watch(ctx context.Context, after datastore.Revision, opts datastore.WatchOptions) (<-chan datastore.RevisionChanges, <-chan error) {
	updates := make(chan datastore.RevisionChanges, cmp.Or(opts.WatchBufferLength, watchBuffer))
	errs := make(chan error, 1)
	through, ok := after.(revision)
	switch {
	case opts.EmissionStrategy == datastore.EmitImmediatelyStrategy:
		errs <- errors.New("emit immediately strategy is unsupported in the embedded store")
		close(updates)
	case !ok:
		errs <- datastore.NewInvalidRevisionErr(after, datastore.CouldNotDetermineRevision)
		close(updates)
	default:
		w := &watcher{store: s, opts: opts, updates: updates, through: through, last: endOf(through)}
		go func() {
			defer close(updates)
			err := w.run(ctx)
			if errors.Is(err, context.Canceled) {
				err = datastore.NewWatchCanceledErr()
			}
			errs <- err
		}()
	}
	return updates, errs
}

type watcher struct {
	store   *Store
	opts    datastore.WatchOptions
	updates chan<- datastore.RevisionChanges
	through revision // the last revision sent in full
	last    position
}

func (w *watcher) run(ctx context.Context) error {
	for {
		batch, replaced, readErr := w.read()
		for _, e := range batch {
			if err := w.emit(ctx, e); err != nil {
				return err
			}
		}
		if readErr != nil {
			return readErr
		}
		if len(batch) == 0 {
			select {
			case <-replaced:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	}
}

// read returns the next entries, and a channel that is closed when there may be more.
func (w *watcher) read() ([]entry, <-chan struct{}, error) {
	now := w.store.timeline.Load()
	if now.err != nil {
		return nil, nil, now.err
	}
	rest := func(r *logReader, _ *label) (iter.Seq2[entry, error], error) {
		return r.after(w.last), r.readable(w.through)
	}
	// An entry is on the disk before checks can see it.
	batch, _, err := w.store.file.batch(rest, nil, func(e *entry) bool { return e.rev <= now.head().rev }, partSize)
	return batch, now.replaced, err
}

func (w *watcher) emit(ctx context.Context, e entry) error {
	w.last = e.end()
	if !e.more {
		w.through = e.rev
	}
	if w.opts.Content&datastore.WatchRelationships == 0 {
		e.tuples = nil
	}
	if w.opts.Content&datastore.WatchSchema == 0 {
		e.catalog = nil
	}
	changes, err := e.revisionChanges()
	if err != nil {
		return err
	}
	changes.Revision = w.through
	if hasChanges(changes) {
		if err := w.send(ctx, changes); err != nil {
			return err
		}
	}
	if w.opts.Content&datastore.WatchCheckpoints == 0 || e.more {
		return nil
	}
	return w.send(ctx, datastore.RevisionChanges{Revision: e.rev, IsCheckpoint: true})
}

func (w *watcher) send(ctx context.Context, changes datastore.RevisionChanges) error {
	select {
	case w.updates <- changes:
		return nil
	default:
	}
	var timeout <-chan time.Time
	if w.opts.WatchBufferWriteTimeout > 0 {
		timeout = time.After(w.opts.WatchBufferWriteTimeout)
	}
	select {
	case w.updates <- changes:
		return nil
	case <-timeout:
		return datastore.NewWatchDisconnectedErr()
	case <-ctx.Done():
		return ctx.Err()
	}
}

func hasChanges(c datastore.RevisionChanges) bool {
	return len(c.RelationshipChanges) > 0 || trail.ChangesSchema(c)
}

func (e *entry) revisionChanges() (datastore.RevisionChanges, error) {
	out := datastore.RevisionChanges{Revision: e.rev}
	if e.metadata != "" {
		metadata := &structpb.Struct{}
		if err := proto.Unmarshal([]byte(e.metadata), metadata); err != nil {
			return out, fmt.Errorf("decode the metadata of revision %s: %w", e.rev, err)
		}
		out.Metadatas = []*structpb.Struct{metadata}
	}
	for _, c := range e.tuples {
		rel, err := index.Decode(cmp.Or(c.after, c.before))
		if err != nil {
			return out, err
		}
		update := tuple.Touch(rel)
		if c.after == "" {
			update = tuple.Delete(rel)
		}
		out.RelationshipChanges = append(out.RelationshipChanges, update)
	}
	for _, c := range e.catalog {
		it, err := decodeItem(c.key, cmp.Or(c.after, c.before))
		switch {
		case err != nil:
			return out, err
		case it.namespace != nil && c.after == "":
			out.DeletedNamespaces = append(out.DeletedNamespaces, it.namespace.GetName())
		case it.namespace != nil:
			out.ChangedDefinitions = append(out.ChangedDefinitions, it.namespace)
		case it.caveat != nil && c.after == "":
			out.DeletedCaveats = append(out.DeletedCaveats, it.caveat.GetName())
		case it.caveat != nil:
			out.ChangedDefinitions = append(out.ChangedDefinitions, it.caveat)
		}
	}
	return out, nil
}
