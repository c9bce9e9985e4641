package server

import (
	"cmp"
	"context"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/remit-authz/remit/internal/engine/postgres"
	"github.com/remit-authz/remit/internal/engine/store"
	"github.com/remit-authz/remit/internal/wire"
)

// mendPostgres gives the PostgreSQL datastore a heartbeat, Watch and audit trail of Remit's own.
func (s *Server) mendPostgres(ctx context.Context) error {
	c := &s.config
	if c.AuditRetention < 0 {
		return fmt.Errorf("the audit retention (%s) cannot be negative", c.AuditRetention)
	}
	mended, err := postgres.Open(ctx, s.datastore, postgres.Config{
		URI: c.DatastoreURI, Logger: c.Logger, Heartbeat: max(time.Second, min(c.quantization(), c.GCWindow/2)),
		Retention: max(cmp.Or(c.AuditRetention, store.DefaultRetention), c.GCWindow),
	})
	if err == nil {
		s.datastore = mended
	}
	return err
}

// borrowed gives one of SpiceDB's own datastores the habits of the embedded store.
type borrowed struct{ datastore.Datastore }

func (d borrowed) Unwrap() datastore.Datastore { return d.Datastore }

// ReadWriteTx keeps the caller in the transaction's metadata, the only place there is for it.
func (d borrowed) ReadWriteTx(ctx context.Context, fn datastore.TxUserFunc, opts ...options.RWTOptionsOption) (datastore.Revision, error) {
	given := options.NewRWTOptionsWithOptions(opts...).Metadata
	return d.Datastore.ReadWriteTx(ctx, fn, append(slices.Clip(opts), options.WithMetadata(stamp(given, store.Caller(ctx), time.Now())))...)
}

// Watch gives each change once. The memory datastore repeats a revision that changed both the
// schema and relationships.
func (d borrowed) Watch(ctx context.Context, after datastore.Revision, opts datastore.WatchOptions) (<-chan datastore.RevisionChanges, <-chan error) {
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
func (d borrowed) SnapshotReader(rev datastore.Revision) datastore.Reader {
	return thoroughReader{d.Datastore.SnapshotReader(rev)}
}

type thoroughReader struct{ datastore.Reader }

func (r thoroughReader) QueryRelationships(ctx context.Context, filter datastore.RelationshipsFilter, opts ...options.QueryOptionsOption) (datastore.RelationshipIterator, error) {
	return r.Reader.QueryRelationships(ctx, filter, append(slices.Clip(opts), options.WithSkipCaveats(false), options.WithSkipExpiration(false))...)
}

func (r thoroughReader) ReverseQueryRelationships(ctx context.Context, filter datastore.SubjectsFilter, opts ...options.ReverseQueryOptionsOption) (datastore.RelationshipIterator, error) {
	return r.Reader.ReverseQueryRelationships(ctx, filter,
		append(slices.Clip(opts), options.WithSkipCaveatsForReverse(false), options.WithSkipExpirationForReverse(false))...)
}

func (r thoroughReader) LegacyReadNamespaceByName(ctx context.Context, name string) (*core.NamespaceDefinition, datastore.Revision, error) {
	def, written, err := r.Reader.LegacyReadNamespaceByName(ctx, name)
	return wire.DropCacheKeys(def.CloneVT()), written, err
}

func (r thoroughReader) LegacyLookupNamespacesWithNames(ctx context.Context, names []string) ([]datastore.RevisionedNamespace, error) {
	found, err := r.Reader.LegacyLookupNamespacesWithNames(ctx, names)
	for i := range found {
		found[i].Definition = wire.DropCacheKeys(found[i].Definition.CloneVT())
	}
	return found, err
}
