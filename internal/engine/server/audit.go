package server

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strconv"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datalayer"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/authzed/spicedb/pkg/zedtoken"
	"github.com/remit-authz/remit/internal/engine/store"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/structpb"
)

// stamp returns a transaction's metadata with who made it and when, over anything that the
// client put under those names.
func stamp(clients *structpb.Struct, caller string, at time.Time) *structpb.Struct {
	fields := map[string]*structpb.Value{}
	maps.Copy(fields, clients.GetFields())
	fields[wire.TokenField] = structpb.NewStringValue(caller)
	fields[wire.TimeField] = structpb.NewStringValue(at.UTC().Format(time.RFC3339Nano))
	return &structpb.Struct{Fields: fields}
}

// audit answers a Watch that has the wire.Audit header. It sends the transactions that match the
// request's filters, newest first, each with its stamp.
func (s *Server) audit(stream grpc.ServerStream) error {
	ctx, req := stream.Context(), &v1.WatchRequest{}
	if err := stream.RecvMsg(req); err != nil {
		return err
	}
	since, sinceErr := timeHeader(ctx, wire.AuditSince)
	until, untilErr := timeHeader(ctx, wire.AuditUntil)
	matches, filterErr := matcher(req.GetOptionalRelationshipFilters())
	if err := errors.Join(sinceErr, untilErr, filterErr); err != nil {
		return status.Error(codes.InvalidArgument, err.Error())
	}
	trail, extent := s.replay(ctx, since, until), wire.AuditReplayed
	if s.store != nil {
		trail, extent = s.store.Audit(since, until), wire.AuditRetained
	}
	if err := stream.SendHeader(metadata.Pairs(wire.Audit, extent)); err != nil {
		return err
	}
	for t, err := range trail {
		if err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return status.FromContextError(err).Err()
		}
		changes := slices.DeleteFunc(slices.Clone(t.RelationshipChanges), func(u tuple.RelationshipUpdate) bool { return !matches(u.Relationship) })
		resp := &v1.WatchResponse{SchemaUpdated: store.ChangesSchema(t.RevisionChanges)}
		if len(changes) == 0 && !resp.GetSchemaUpdated() {
			continue
		}
		resp.OptionalTransactionMetadata = stamp(metadataOf(t.RevisionChanges), t.Caller, t.Time)
		if resp.ChangesThrough, err = zedtoken.NewFromRevision(ctx, t.Revision, datalayer.NoSchemaHashForWatch, s.datastore); err != nil {
			return err
		}
		if resp.Updates, err = tuple.UpdatesToV1RelationshipUpdates(changes); err != nil {
			return err
		}
		if err := stream.SendMsg(resp); err != nil {
			return err
		}
	}
	return nil
}

func metadataOf(changes datastore.RevisionChanges) *structpb.Struct {
	if len(changes.Metadatas) == 0 {
		return nil
	}
	return changes.Metadatas[0]
}

func timeHeader(ctx context.Context, name string) (time.Time, error) {
	values := metadata.ValueFromIncomingContext(ctx, name)
	if len(values) == 0 {
		return time.Time{}, nil
	}
	at, err := time.Parse(time.RFC3339Nano, values[0])
	if err != nil {
		return at, fmt.Errorf("the header %s is %q, which is not an RFC 3339 time", name, values[0])
	}
	return at, nil
}

func matcher(public []*v1.RelationshipFilter) (func(tuple.Relationship) bool, error) {
	filters := make([]datastore.RelationshipsFilter, len(public))
	for i, f := range public {
		var err error
		if filters[i], err = datastore.RelationshipsFilterFromPublicFilter(f); err != nil {
			return nil, err
		}
	}
	return func(rel tuple.Relationship) bool {
		return len(filters) == 0 || slices.ContainsFunc(filters, func(f datastore.RelationshipsFilter) bool { return f.Test(rel) })
	}, nil
}

// maxReplayed bounds the memory that turning a Watch around takes. The newest changes are kept.
const maxReplayed = 200_000

// replay is the audit trail of a datastore that keeps none: what its Watch still has.
func (s *Server) replay(ctx context.Context, since, until time.Time) iter.Seq2[store.Transaction, error] {
	return func(yield func(store.Transaction, error) bool) {
		var trail []store.Transaction
		size := 0
		err := s.watchWindow(ctx, func(changes datastore.RevisionChanges) {
			fields := metadataOf(changes).GetFields()
			// A write that did not come through Remit has no stamp, and so the zero time.
			at, _ := time.Parse(time.RFC3339Nano, fields[wire.TimeField].GetStringValue())
			if !store.HasChanges(changes) || at.Before(since) || !until.IsZero() && at.After(until) {
				return
			}
			trail = append(trail, store.Transaction{RevisionChanges: changes, Caller: fields[wire.TokenField].GetStringValue(), Time: at})
			for size += len(changes.RelationshipChanges); size > maxReplayed && len(trail) > 1; trail = trail[1:] {
				size -= len(trail[0].RelationshipChanges)
			}
		})
		if err != nil {
			yield(store.Transaction{}, err)
			return
		}
		for _, t := range slices.Backward(trail) {
			if !yield(t, nil) {
				return
			}
		}
	}
}

// watchWindow visits the revisions from the start of the GC window to now.
func (s *Server) watchWindow(ctx context.Context, visit func(datastore.RevisionChanges)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	start, err := s.oldestRevision(ctx)
	if err != nil {
		return err
	}
	// Watch has no end, but it does report every commit. So one more commit marks the end.
	end, err := s.datastore.ReadWriteTx(ctx, func(ctx context.Context, tx datastore.ReadWriteTransaction) error {
		_, err := tx.LookupCounters(ctx)
		return err
	})
	if err != nil {
		return err
	}
	updates, errs := s.datastore.Watch(ctx, start, datastore.WatchOptions{
		Content:                 datastore.WatchRelationships | datastore.WatchSchema | datastore.WatchCheckpoints,
		WatchBufferWriteTimeout: time.Minute,
	})
	var last datastore.Revision
	for changes := range updates {
		if changes.IsCheckpoint && (changes.Revision.Equal(end) || changes.Revision.GreaterThan(end)) {
			return nil
		}
		// The memory datastore sends a revision twice if it changed both schema and relationships.
		if !changes.IsCheckpoint && (last == nil || !last.Equal(changes.Revision)) {
			visit(changes)
			last = changes.Revision
		}
	}
	return fmt.Errorf("replay the change stream: %w", <-errs)
}

func (s *Server) oldestRevision(ctx context.Context) (datastore.Revision, error) {
	cutoff := time.Now().Add(-s.config.GCWindow)
	collectable := datastore.UnwrapAs[datastore.GarbageCollectableDatastore](s.datastore)
	switch {
	case s.firstRevision != nil:
		return s.firstRevision, nil
	case collectable == nil: // CockroachDB, whose revisions are times
		return s.datastore.RevisionFromString(strconv.FormatInt(cutoff.UnixNano(), 10) + ".0000000000")
	}
	collector, err := collectable.BuildGarbageCollector(ctx)
	if err != nil {
		return nil, err
	}
	defer collector.Close()
	return collector.TxIDBefore(ctx, cutoff.UTC())
}
