package fastpath

import (
	"sync"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/tuples"
)

// maxVisits stops a check on a graph with a huge number of paths, which SpiceDB's batching and
// deadlines are better suited to.
const maxVisits = 1 << 20

// A walk is one check: a depth-first search from the resource towards the subject.
type walk struct {
	snapshot *index.Snapshot
	subject  tuple.ObjectAndRelation
	// thorough walks on after an allow. Where the data could hold a cycle or a long chain,
	// SpiceDB might meet that first and answer with an error.
	thorough bool
	visits   int
	allowed  bool
	unsure   bool
}

var walks = sync.Pool{New: func() any { return new(walk) }}

func (v view) check(resource, subject tuple.ObjectAndRelation) (allowed, ok bool) {
	n := v.plan(resource.RelationReference(), subject)
	if n == nil || !tuples.IsID(resource.ObjectID) {
		return false, false
	}
	w, _ := walks.Get().(*walk)
	w.snapshot, w.subject, w.thorough = v.Snapshot, subject, !n.bounded
	w.visit(n, resource.ObjectID, v.maxDepth)
	allowed, ok = w.allowed && !w.unsure, !w.unsure
	*w = walk{}
	walks.Put(w)
	return allowed, ok
}

// visit reports whether the walk is over.
func (w *walk) visit(n *node, id string, depthLeft int) bool {
	depthLeft -= n.depth
	if w.visits++; depthLeft < 0 || w.visits > maxVisits {
		w.unsure = true
		return true
	}
	if id == w.subject.ObjectID && n.contains(w.subject) && w.allow() {
		return true
	}
	for i := range n.grants {
		g := &n.grants[i]
		subject, possible := g.subject(w.subject)
		if !possible {
			continue
		}
		caveat, found := w.snapshot.Has(g.kind, id, subject.ObjectID)
		if w.unsure = caveat != ""; w.unsure || found && w.allow() {
			return true
		}
	}
	for _, s := range n.steps {
		for next := w.snapshot.Subjects(s.kind, id, ""); next.Next(); {
			if w.unsure = next.Caveat != ""; w.unsure || w.visit(s.next, next.ID, depthLeft) {
				return true
			}
		}
	}
	return false
}

func (w *walk) allow() (over bool) {
	w.allowed = true
	return !w.thorough
}

func onr(objectType, id, relation string) tuple.ObjectAndRelation {
	return tuple.ObjectAndRelation{ObjectType: objectType, ObjectID: id, Relation: relation}
}
