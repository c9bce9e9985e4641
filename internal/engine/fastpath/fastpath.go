// Package fastpath answers checks and lookups straight from a snapshot of the relationships.
//
// It compiles whichever schema is live, and covers the whole schema language. For a request that is
// invalid or traced, or that needs a state which the source does not hold, its methods return
// ErrHandOver and nothing else: the caller must then put the same request to SpiceDB, so that the
// answer or the error is SpiceDB's own. Every other error is a gRPC status.
package fastpath

import (
	"cmp"
	"context"
	"sync/atomic"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datalayer"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/zedtoken"
	"github.com/remit-authz/remit/internal/engine/index"
)

// ErrHandOver means that SpiceDB must answer.
var ErrHandOver = index.ErrNotHeld

// A Source gives out states of the index: it is the embedded store, or the mirror of PostgreSQL.
type Source interface {
	zedtoken.RevisionHolder
	// State returns a state that meets the need, or index.ErrNotHeld if SpiceDB must answer.
	State(ctx context.Context, need index.Need) (*index.State, error)
}

// Limits must be those of the SpiceDB that the fast path hands over to, so that both refuse the same requests.
type Limits struct {
	Depth       int32
	BulkItems   int
	LookupLimit uint32
	ContextSize int
}

// A Path is the fast path of one datastore. It is safe for concurrent use. A nil one hands everything over.
type Path struct {
	source Source
	limits Limits

	schemas schemaCache
	token   atomic.Pointer[revisionToken]
	pages   pageCache
}

// New returns a fast path over source.
func New(source Source, limits Limits) *Path {
	return &Path{source: source, limits: limits}
}

func (p *Path) open(ctx context.Context, need index.Need) (*walk, datastore.Revision, error) {
	if p == nil {
		return nil, nil, ErrHandOver
	}
	st, err := p.source.State(ctx, need)
	if err != nil {
		return nil, nil, err
	}
	w, _ := walks.Get().(*walk)
	w.plan, w.snapshot, w.ctx, w.maxDepth = p.known(st.Schema).plan(), st.Snapshot(), ctx, p.limits.Depth
	return w, st.Revision, nil
}

// openFor opens the snapshot that a request asks for. A cursor's revision overrides it.
func (p *Path) openFor(ctx context.Context, consistency *v1.Consistency, cursorAt datastore.Revision) (*walk, *revisionToken, error) {
	need := index.Need{Latest: consistency.GetFullyConsistent()}
	ok := consistency == nil || need.Latest || consistency.GetMinimizeLatency()
	if token := cmp.Or(consistency.GetAtLeastAsFresh(), consistency.GetAtExactSnapshot()); token != nil {
		decoded, err := zedtoken.DecodeRevision(token, p.source)
		foreign := decoded.Status == zedtoken.StatusMismatchedDatastoreID
		ok = err == nil && token.Validate() == nil
		switch {
		case consistency.GetAtExactSnapshot() != nil:
			need.At, ok = decoded.Revision, ok && !foreign
		case foreign: // another store's token asks for full consistency
			need.Latest = true
		default:
			need.AtLeast = decoded.Revision
		}
	}
	if !ok {
		return nil, nil, ErrHandOver
	}
	if cursorAt != nil {
		need = index.Need{At: cursorAt}
	}
	w, revision, err := p.open(ctx, need)
	if err != nil {
		return nil, nil, err
	}
	at, err := p.tokenOf(ctx, revision)
	if err != nil {
		w.discard()
		return nil, nil, ErrHandOver
	}
	return w, at, nil
}

type revisionToken struct {
	revision datastore.Revision
	token    *v1.ZedToken
}

// tokenOf encodes a revision once for all the responses that share it.
func (p *Path) tokenOf(ctx context.Context, revision datastore.Revision) (*revisionToken, error) {
	if last := p.token.Load(); last != nil && last.revision.Equal(revision) {
		return last, nil
	}
	token, err := zedtoken.NewFromRevision(ctx, revision, datalayer.NoSchemaHashInLegacyMode, p.source)
	if err != nil {
		return nil, err
	}
	at := &revisionToken{revision, token}
	p.token.Store(at)
	return at, nil
}
