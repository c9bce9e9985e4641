package server

import (
	"context"
	"reflect"
	"slices"
	"time"

	"github.com/authzed/spicedb/pkg/datalayer"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/remit-authz/remit/internal/engine/store"
	"github.com/remit-authz/remit/internal/wire"
)

// An adapter makes one of SpiceDB's own datastores behave as the embedded store does.
type adapter struct{ datastore.Datastore }

func (d adapter) Unwrap() datastore.Datastore { return d.Datastore }

// ReadWriteTx keeps the caller in the transaction's metadata, the only place there is for it.
func (d adapter) ReadWriteTx(ctx context.Context, fn datastore.TxUserFunc, opts ...options.RWTOptionsOption) (datastore.Revision, error) {
	given := options.NewRWTOptionsWithOptions(opts...).Metadata
	return d.Datastore.ReadWriteTx(ctx, fn, append(slices.Clip(opts), options.WithMetadata(stamp(given, store.Caller(ctx), time.Now())))...)
}

// Watch gives each change once. The memory datastore repeats a revision that changed both the
// schema and relationships.
func (d adapter) Watch(ctx context.Context, after datastore.Revision, opts datastore.WatchOptions) (<-chan datastore.RevisionChanges, <-chan error) {
	all, errs := d.Datastore.Watch(ctx, after, opts)
	once := make(chan datastore.RevisionChanges)
	go func() {
		defer close(once)
		var last datastore.RevisionChanges
		for changes := range all {
			if reflect.DeepEqual(changes, last) {
				continue
			}
			select {
			case once <- changes:
				last = changes
			case <-ctx.Done():
				return
			}
		}
	}()
	return once, errs
}

// SnapshotReader always reads expiries and caveats. SpiceDB tells a datastore to ignore them where
// it believes that the schema has none, and is wrong about that for a relation such as
// "group with expiration | group#member". An expired grant would then be an allow.
func (d adapter) SnapshotReader(rev datastore.Revision) datastore.Reader {
	return adaptedReader{d.Datastore.SnapshotReader(rev)}
}

type adaptedReader struct{ datastore.Reader }

func (r adaptedReader) QueryRelationships(ctx context.Context, filter datastore.RelationshipsFilter, opts ...options.QueryOptionsOption) (datastore.RelationshipIterator, error) {
	return r.Reader.QueryRelationships(ctx, filter, append(slices.Clip(opts), options.WithSkipCaveats(false), options.WithSkipExpiration(false))...)
}

func (r adaptedReader) ReverseQueryRelationships(ctx context.Context, filter datastore.SubjectsFilter, opts ...options.ReverseQueryOptionsOption) (datastore.RelationshipIterator, error) {
	return r.Reader.ReverseQueryRelationships(ctx, filter,
		append(slices.Clip(opts), options.WithSkipCaveatsForReverse(false), options.WithSkipExpirationForReverse(false))...)
}

func (r adaptedReader) LegacyReadNamespaceByName(ctx context.Context, name string) (*core.NamespaceDefinition, datastore.Revision, error) {
	def, written, err := r.Reader.LegacyReadNamespaceByName(ctx, name)
	return wire.DropCacheKeys(def.CloneVT()), written, err
}

func (r adaptedReader) LegacyLookupNamespacesWithNames(ctx context.Context, names []string) ([]datastore.RevisionedNamespace, error) {
	found, err := r.Reader.LegacyLookupNamespacesWithNames(ctx, names)
	for i := range found {
		found[i].Definition = wire.DropCacheKeys(found[i].Definition.CloneVT())
	}
	return found, err
}

// freshHead asks the datastore itself for revisions. SpiceDB lets concurrent requests share one
// such query, so a check could join one that began before a revocation.
type freshHead struct {
	datalayer.DataLayer
	direct datalayer.DataLayer
}

func (f freshHead) HeadRevision(ctx context.Context) (datastore.Revision, datalayer.SchemaHash, error) {
	return f.direct.HeadRevision(ctx)
}

func (f freshHead) OptimizedRevision(ctx context.Context) (datastore.Revision, datalayer.SchemaHash, error) {
	return f.direct.OptimizedRevision(ctx)
}
