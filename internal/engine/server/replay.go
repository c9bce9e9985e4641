package server

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/trail"
	"github.com/remit-authz/remit/internal/wire"
)

// maxReplayed bounds the memory that turning a Watch around takes. The newest changes are kept.
const maxReplayed = 200_000

// trail replays what the datastore's Watch still has.
func (b plainBackend) trail(ctx context.Context, q trail.Query) iter.Seq2[trail.Transaction, error] {
	return func(yield func(trail.Transaction, error) bool) {
		if err := b.replayTo(ctx, q, func(t trail.Transaction) bool { return yield(t, nil) }); err != nil {
			yield(trail.Transaction{}, err)
		}
	}
}

func (b plainBackend) trailStart(context.Context) (time.Time, error) {
	start := time.Unix(0, b.dropped.Load()+1)
	if collected := time.Now().Add(-b.window); b.window > 0 && collected.After(start) {
		return collected, nil
	}
	return start, nil
}

// stampedTime is zero for a write that did not come through Remit.
func stampedTime(changes datastore.RevisionChanges) time.Time {
	at, _ := time.Parse(time.RFC3339Nano, metadataOf(changes).GetFields()[wire.TimeField].GetStringValue())
	return at
}

func (b plainBackend) replayTo(ctx context.Context, q trail.Query, visit func(trail.Transaction) bool) error {
	head, err := b.ds.HeadRevision(ctx)
	if err != nil {
		return err
	}
	from := head.Revision
	if q.From != "" {
		if from, err = b.ds.RevisionFromString(q.From); err != nil {
			return trail.ErrPosition
		}
	}
	past, err := b.watchWindow(ctx, head.Revision)
	if err != nil {
		return err
	}
	owners, err := rewindOwners(ctx, b.ds.SnapshotReader(head.Revision))
	if err != nil {
		return err
	}
	for _, changes := range slices.Backward(past) {
		caller := metadataOf(changes).GetFields()[wire.TokenField].GetStringValue()
		t := trail.Transaction{RevisionChanges: changes, Caller: caller, Time: stampedTime(changes), Position: changes.Revision.String()}
		if t.RelationshipChanges, err = owners.within(t.RelationshipChanges, q.Scope); err != nil {
			return err
		}
		if !q.Covers(t.Time) || t.Revision.GreaterThan(from) {
			continue
		}
		slices.SortFunc(t.RelationshipChanges, compareChanges) // a cursor counts on one order
		if !visit(t) {
			break
		}
	}
	return nil
}

func compareChanges(a, b tuple.RelationshipUpdate) int {
	compare := func(x, y tuple.ObjectAndRelation) int {
		return cmp.Or(cmp.Compare(x.ObjectType, y.ObjectType), cmp.Compare(x.ObjectID, y.ObjectID), cmp.Compare(x.Relation, y.Relation))
	}
	return cmp.Or(compare(a.Relationship.Resource, b.Relationship.Resource), compare(a.Relationship.Subject, b.Relationship.Subject))
}

// watchWindow returns the revisions from the start of the GC window to the head.
func (b plainBackend) watchWindow(ctx context.Context, head datastore.Revision) (past []datastore.RevisionChanges, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	start, err := b.oldest()
	if err != nil || !head.GreaterThan(start) {
		return nil, err
	}
	updates, errs := b.ds.Watch(ctx, start, datastore.WatchOptions{
		Content:                 datastore.WatchRelationships | datastore.WatchSchema | datastore.WatchCheckpoints,
		WatchBufferWriteTimeout: time.Minute,
	})
	size := 0
	for changes := range updates {
		switch {
		case changes.Revision.GreaterThan(head), changes.IsCheckpoint && changes.Revision.Equal(head):
			return past, nil
		case changes.IsCheckpoint:
			continue
		}
		past = append(past, changes)
		for size += 1 + len(changes.RelationshipChanges); size > maxReplayed && len(past) > 1; past = past[1:] {
			size -= 1 + len(past[0].RelationshipChanges)
			if at := stampedTime(past[0]); at.After(time.Unix(0, b.dropped.Load())) {
				b.dropped.Store(at.UnixNano())
			}
		}
	}
	return nil, fmt.Errorf("replay the change stream: %w", <-errs)
}
