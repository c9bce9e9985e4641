package mirror

import (
	"context"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/postgres"
)

// To stop a query closes its connection, and SpiceDB abandons many as soon as a check is decided.
// So a query outlives its request by queryGrace, in which nearly all finish.
const (
	queryGrace   = time.Second
	maxQueryTime = 5 * time.Minute
)

// query makes one of SpiceDB's reads. Behind a pooler it may be serializable by default, and so may
// have to be retried.
func query[T any](ctx context.Context, m *Mirror, read func(context.Context) (T, error)) (result T, err error) {
	running, stop := context.WithTimeout(context.WithoutCancel(ctx), maxQueryTime)
	defer stop()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(queryGrace, stop) })()
	for range 5 {
		if result, err = WhileReachable(running, m, read); !isConflict(err) {
			break
		}
	}
	return result, err
}

// A reader buffers all the rows of a query before it returns the first.
//
// SpiceDB's own would keep the connection meanwhile. A lookup makes further queries for the rows
// as they come, so a few large ones at once would take every connection, and wait for each other for
// good. And a client that stopped reading its stream would keep one from everyone else.
type reader struct {
	datastore.Reader
	mirror   *Mirror
	revision datastore.Revision
}

func (r reader) QueryRelationships(ctx context.Context, filter datastore.RelationshipsFilter, opts ...options.QueryOptionsOption) (datastore.RelationshipIterator, error) {
	return r.gather(ctx, func(ctx context.Context) (datastore.RelationshipIterator, error) {
		return r.Reader.QueryRelationships(ctx, filter, opts...)
	})
}

func (r reader) ReverseQueryRelationships(ctx context.Context, filter datastore.SubjectsFilter, opts ...options.ReverseQueryOptionsOption) (datastore.RelationshipIterator, error) {
	return r.gather(ctx, func(ctx context.Context) (datastore.RelationshipIterator, error) {
		return r.Reader.ReverseQueryRelationships(ctx, filter, opts...)
	})
}

func (r reader) gather(ctx context.Context, start func(context.Context) (datastore.RelationshipIterator, error)) (datastore.RelationshipIterator, error) {
	all, err := query(ctx, r.mirror, func(ctx context.Context) ([]tuple.Relationship, error) {
		rows, err := start(ctx)
		if err != nil {
			return nil, err
		}
		return datastore.IteratorToSlice(rows)
	})
	if err == nil && r.mirror.config.Lease > 0 {
		err = r.mirror.requireWhole(ctx, r.revision)
	}
	if err != nil {
		return nil, err
	}
	return func(yield func(tuple.Relationship, error) bool) {
		for _, rel := range all {
			rel.OptionalExpiration = postgres.ClampExpiry(rel.OptionalExpiration)
			if !yield(rel, nil) {
				return
			}
		}
	}, nil
}

func (r reader) LegacyReadNamespaceByName(ctx context.Context, name string) (*core.NamespaceDefinition, datastore.Revision, error) {
	var written datastore.Revision
	def, err := query(ctx, r.mirror, func(ctx context.Context) (def *core.NamespaceDefinition, err error) {
		def, written, err = r.Reader.LegacyReadNamespaceByName(ctx, name)
		return def, err
	})
	return def, written, err
}

func (r reader) LegacyReadCaveatByName(ctx context.Context, name string) (*core.CaveatDefinition, datastore.Revision, error) {
	var written datastore.Revision
	def, err := query(ctx, r.mirror, func(ctx context.Context) (def *core.CaveatDefinition, err error) {
		def, written, err = r.Reader.LegacyReadCaveatByName(ctx, name)
		return def, err
	})
	return def, written, err
}

func (r reader) LegacyListAllNamespaces(ctx context.Context) ([]datastore.RevisionedNamespace, error) {
	return r.mirror.definitions.list(ctx, r, r.Reader.LegacyListAllNamespaces)
}

func (r reader) LegacyListAllCaveats(ctx context.Context) ([]datastore.RevisionedCaveat, error) {
	return r.mirror.caveats.list(ctx, r, r.Reader.LegacyListAllCaveats)
}

func (r reader) LegacyLookupNamespacesWithNames(ctx context.Context, names []string) ([]datastore.RevisionedNamespace, error) {
	return query(ctx, r.mirror, func(ctx context.Context) ([]datastore.RevisionedNamespace, error) {
		return r.Reader.LegacyLookupNamespacesWithNames(ctx, names)
	})
}

func (r reader) LegacyLookupCaveatsWithNames(ctx context.Context, names []string) ([]datastore.RevisionedCaveat, error) {
	return query(ctx, r.mirror, func(ctx context.Context) ([]datastore.RevisionedCaveat, error) {
		return r.Reader.LegacyLookupCaveatsWithNames(ctx, names)
	})
}
