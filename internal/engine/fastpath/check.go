package fastpath

import (
	"slices"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/index"
)

// fewEdges is how many of an object's edges a check follows before it also works from the
// subject's side.
const fewEdges = 4

// undecided is what the depth-first search returns when it meets a cycle or the depth limit.
var undecided = result{value: cyclic}

// check returns a no, a yes, a conditional or a failed result.
func (w *walk) check(n *node, id string) result {
	for i := range n.leaves {
		if kind := n.leaves[i].kind; kind.SubjectType == w.subject.ObjectType {
			w.snapshot.Prefetch(kind, id, w.subject.ObjectID)
			break
		}
	}
	return w.final(vertex{n, id}, w.settle(n, id))
}

// settle tries the depth-first search, which ends at the first input that decides. If that gives
// up, the solver answers.
func (w *walk) settle(n *node, id string) result {
	r := w.visit(n, id, w.maxDepth)
	if (r.value == cyclic || r.height > w.maxDepth) && w.err == nil {
		return w.solve(vertex{n, id})
	}
	return r
}

// final turns a cycle, too deep a proof, or the end of the request into a failure.
func (w *walk) final(v vertex, r result) result {
	switch {
	case w.err != nil:
		return failure(w.err)
	case !r.known():
		return failure(w.cycleError(v))
	case r.height > w.maxDepth:
		return failure(depthError(w.maxDepth, "the answer for %s lies more than %d levels deep; nest the data less", v, w.maxDepth))
	}
	return r
}

func (w *walk) visit(n *node, id string, depthLeft int32) result {
	switch {
	case id == w.subject.ObjectID && n.includes(&w.subject):
		return allowed
	case len(n.branches) == 0:
		return w.local(n, id)
	case depthLeft <= 0 || !w.tick():
		return undecided
	}
	if w.visits++; w.visits <= rememberAfter {
		return w.explore(n, id, depthLeft)
	}
	v := vertex{n, id}
	r, known := w.memo[v]
	if !known {
		w.memo[v] = undecided // what a cycle finds
		r = w.explore(n, id, depthLeft)
		w.memo[v] = r
	}
	return r
}

func (w *walk) explore(n *node, id string, depthLeft int32) result {
	r := w.local(n, id)
	for i := 0; i < len(n.far) && r.value != n.decisive(); i++ {
		br := &n.far[i]
		if br.kind == nil {
			next := w.visit(br.next, id, depthLeft-br.cost)
			if next.value == cyclic {
				return undecided
			}
			r = n.fold(r, next.through(br))
			continue
		}
		for e := w.snapshot.Subjects(br.kind, id, ""); r.value != n.decisive() && e.Next(); {
			next := w.visit(br.next, e.ID, depthLeft-br.cost)
			if next.value == cyclic || !w.tick() {
				return undecided
			}
			r = n.fold(r, w.along(e.Caveat, next.through(br)))
		}
	}
	return r
}

// along combines a result with the caveat of the edge that led to it. The caveat runs only if it matters.
func (w *walk) along(c index.Caveat, r result) result {
	if c == "" || r.value == no {
		return r
	}
	return r.and(w.evaluate(c))
}

// local combines the inputs of a vertex that cannot lead into a cycle: its leaves and near branches.
func (w *walk) local(n *node, id string) result {
	r := w.withoutBranches(n, id)
	for i := 0; i < len(n.near) && r.value != n.decisive(); i++ {
		switch br := &n.near[i]; {
		case br.kind == nil:
			r = n.fold(r, w.visit(br.next, id, w.maxDepth).through(br))
		case !n.all && w.visits > 1 && br.kind.SubjectRelation != tuple.Ellipsis && w.lacksEverywhere(br.next):
			// The subject is in no set of this kind. Its page is in the cache, and those of the sets are not.
		default:
			if e := w.snapshot.Subjects(br.kind, id, ""); e.Next() {
				r = w.follow(n, br.next, &e, r)
			}
		}
	}
	if r.height = n.depth; r.value == n.decisive() {
		r.height = n.least
	}
	return r
}

// withoutBranches returns what a vertex is before any branch is folded in.
func (w *walk) withoutBranches(n *node, id string) (r result) {
	if n.all && (!n.every || w.hasEdge(n, id)) {
		return allowed
	}
	for i := 0; i < len(n.leaves) && r.value != yes; i++ {
		g := &n.leaves[i]
		if !g.holds(&w.subject) {
			continue
		}
		if g.plain {
			if c, found := w.snapshot.Has(g.kind, id, w.subject.ObjectID); found {
				r = r.or(w.holds(c))
			}
		}
		if g.wildcard && r.value != yes {
			if c, found := w.snapshot.Has(g.kind, id, tuple.PublicWildcard); found {
				r = r.or(w.holds(c))
			}
		}
	}
	return r
}

// byLeaves reports whether the subject can have n only through its own relationships.
func (w *walk) byLeaves(n *node) bool {
	return len(n.branches) == 0 && !n.wild && !n.includes(&w.subject)
}

// lacksEverywhere reports whether the subject's own edges show that it has n on no object.
func (w *walk) lacksEverywhere(n *node) bool {
	return w.byLeaves(n) && !slices.ContainsFunc(n.leaves, func(g leaf) bool {
		if !g.holds(&w.subject) {
			return false
		}
		e := w.snapshot.Resources(g.kind, w.subject.ObjectID, "")
		return e.Next()
	})
}

func (w *walk) hasEdge(n *node, id string) bool {
	return slices.ContainsFunc(n.branches, func(br branch) bool {
		e := w.snapshot.Subjects(br.kind, id, "")
		return e.Next()
	})
}

// follow folds a bounded node on each of the edges into r, from the current one on. Where they are
// many, a union looks only at the objects that the subject can have, if those are fewer.
func (w *walk) follow(n, next *node, e *index.Edges, r result) result {
	for count := 1; w.tick(); count++ {
		r = n.fold(r, w.along(e.Caveat, w.visit(next, e.ID, w.maxDepth)))
		switch {
		case r.value == n.decisive() || !e.Next():
			return r
		case n.all || count < fewEdges:
		case w.byLeaves(next):
			return r.or(w.followLeaves(next, e))
		default:
			if found := w.race(next).advance(fewEdges); found != nil {
				return r.or(w.followFound(next, e, found.sorted()))
			}
		}
	}
	return r
}

// followLeaves joins the edges with the subject's own relationships. Each side skips to the other's next ID.
func (w *walk) followLeaves(next *node, edges *index.Edges) (r result) {
	for i := range next.leaves {
		kind := next.leaves[i].kind
		if !next.leaves[i].holds(&w.subject) {
			continue
		}
		e, held := *edges, w.snapshot.Resources(kind, w.subject.ObjectID, "")
		for r.value != yes && held.Seek(e.ID) && e.Seek(held.ID) && w.tick() {
			if e.ID != held.ID {
				continue
			}
			if r = r.or(w.along(e.Caveat, w.holds(held.Caveat))); !e.Next() {
				break
			}
		}
	}
	return r
}

// followFound joins the edges with all the objects on which the subject may have next.
func (w *walk) followFound(next *node, e *index.Edges, found []candidate) (r result) {
	for r.value != yes && len(found) > 0 && e.Seek(found[0].id) && w.tick() {
		at, equal := slices.BinarySearchFunc(found, candidate{id: e.ID}, byID)
		if found = found[at:]; equal {
			r, found = r.or(w.along(e.Caveat, w.visit(next, e.ID, w.maxDepth))), found[1:]
		}
	}
	return r
}
