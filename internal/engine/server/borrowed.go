package server

import (
	"context"
	"slices"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/remit-authz/remit/internal/engine/store"
)

// borrowed gives one of SpiceDB's own datastores two habits of the embedded store.
type borrowed struct{ datastore.Datastore }

func (d borrowed) Unwrap() datastore.Datastore { return d.Datastore }

// ReadWriteTx keeps the caller in the transaction's metadata, the only place there is for it.
func (d borrowed) ReadWriteTx(ctx context.Context, fn datastore.TxUserFunc, opts ...options.RWTOptionsOption) (datastore.Revision, error) {
	given := options.NewRWTOptionsWithOptions(opts...).Metadata
	return d.Datastore.ReadWriteTx(ctx, fn, append(slices.Clip(opts), options.WithMetadata(stamp(given, store.Caller(ctx), time.Now())))...)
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
