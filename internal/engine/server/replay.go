package server

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/trail"
	"github.com/remit-authz/remit/internal/wire"
)

// maxReplayed bounds the memory that turning a Watch around takes. The newest changes are kept.
const maxReplayed = 200_000

// replay is the audit trail of a datastore that keeps none: what its Watch still has.
func (s *Server) replay(ctx context.Context, q trail.Query) iter.Seq2[trail.Transaction, error] {
	return func(yield func(trail.Transaction, error) bool) {
		if err := s.replayTo(ctx, q, func(t trail.Transaction) bool { return yield(t, nil) }); err != nil {
			yield(trail.Transaction{}, err)
		}
	}
}

func (s *Server) replayTo(ctx context.Context, q trail.Query, visit func(trail.Transaction) bool) error {
	head, err := s.datastore.HeadRevision(ctx)
	if err != nil {
		return err
	}
	from := head.Revision
	if q.From != "" {
		if from, err = s.datastore.RevisionFromString(q.From); err != nil {
			return trail.ErrPosition
		}
	}
	past, err := s.watchWindow(ctx, head.Revision)
	if err != nil {
		return err
	}
	owners, err := rewindOwners(ctx, s.datastore.SnapshotReader(head.Revision))
	if err != nil {
		return err
	}
	for _, changes := range slices.Backward(past) {
		fields := metadataOf(changes).GetFields()
		t := trail.Transaction{RevisionChanges: changes, Caller: fields[wire.TokenField].GetStringValue(), Position: changes.Revision.String()}
		// A write that did not come through Remit has no stamp, and so the zero time.
		t.Time, _ = time.Parse(time.RFC3339Nano, fields[wire.TimeField].GetStringValue())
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
func (s *Server) watchWindow(ctx context.Context, head datastore.Revision) (past []datastore.RevisionChanges, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	start := s.firstRevision
	if start == nil { // CockroachDB, whose revisions are times
		if start, err = s.datastore.RevisionFromString(strconv.FormatInt(time.Now().Add(-s.config.GCWindow).UnixNano(), 10) + ".0000000000"); err != nil {
			return nil, err
		}
	}
	if !head.GreaterThan(start) {
		return nil, nil
	}
	updates, errs := s.datastore.Watch(ctx, start, datastore.WatchOptions{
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
		}
	}
	return nil, fmt.Errorf("replay the change stream: %w", <-errs)
}
