// Package fastpath answers checks and lookups straight from a snapshot of the relationships.
//
// It compiles whichever schema is live, and keeps no answers. It covers unions, arrows, subject
// sets, wildcards and expiry. For anything else, and for every invalid request, its methods
// report false: the caller must then put the same request to SpiceDB, so that the answer or the
// error is SpiceDB's own.
package fastpath

import (
	"context"
	"sync/atomic"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/authzed/spicedb/pkg/zedtoken"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/tuples"
)

// A Source gives out states.
type Source interface {
	zedtoken.RevisionHolder
	// State returns a state that meets the need, or index.ErrNotHeld if SpiceDB must answer.
	State(ctx context.Context, need index.Need) (*index.State, error)
}

// Limits are those of the SpiceDB behind the fast path. A request beyond one is handed over.
type Limits struct {
	Depth       int
	BulkItems   int
	LookupLimit uint32
	ContextSize int
}

// A Path is safe for concurrent use.
type Path struct {
	source Source
	limits Limits

	// programs holds the last two schemas asked for, so that readers of an old snapshot and
	// readers of the head do not make each other compile.
	programs [2]atomic.Pointer[program]
	token    atomic.Pointer[revisionToken]
}

// New returns a fast path over source.
func New(source Source, limits Limits) *Path {
	// A plan's depth is an estimate from above of SpiceDB's. The margin is for its being wrong.
	limits.Depth -= limits.Depth / 5
	return &Path{source: source, limits: limits}
}

// A view is a snapshot with its compiled schema.
type view struct {
	*index.Snapshot
	*program
	revision datastore.Revision
}

func (p *Path) open(need index.Need) (view, bool) {
	st, err := p.source.State(context.Background(), need)
	if err != nil {
		return view{}, false
	}
	for i := range p.programs {
		if prog := p.programs[i].Load(); prog != nil && prog.schema == st.Schema {
			return view{st.Snapshot(), prog, st.Revision}, true
		}
	}
	prog := compile(st.Schema, p.limits.Depth)
	p.programs[1].Store(p.programs[0].Swap(prog))
	return view{st.Snapshot(), prog, st.Revision}, true
}

// plan returns the node that answers for a permission and a subject, or nil.
func (v view) plan(permission tuple.RelationReference, subject tuple.ObjectAndRelation) *node {
	n := v.nodes[permission]
	if n == nil || !n.exact || !tuples.IsID(subject.ObjectID) {
		return nil
	}
	wildcards, known := v.types[subject.ObjectType]
	if subject.Relation != tuple.Ellipsis {
		// SpiceDB's checks let type:* stand for type:id#relation, and its lookups do not.
		known = !wildcards && v.nodes[subject.RelationReference()] != nil
	}
	if !known {
		return nil
	}
	return n
}

// Check answers at the head revision. A plain subject has the relation tuple.Ellipsis.
func (p *Path) Check(resource, subject tuple.ObjectAndRelation) (allowed, ok bool) {
	v, ok := p.open(index.Need{})
	if !ok {
		return false, false
	}
	defer v.Release()
	return v.check(resource, subject)
}

// Lookup returns, sorted, the IDs of all resources on which subject has a permission at the head.
func (p *Path) Lookup(permission tuple.RelationReference, subject tuple.ObjectAndRelation) (ids []string, ok bool) {
	v, ok := p.open(index.Need{})
	if !ok {
		return nil, false
	}
	defer v.Release()
	return v.lookup(permission, subject, "", 0)
}
