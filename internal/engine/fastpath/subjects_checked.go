package fastpath

import (
	"maps"
	"slices"

	"github.com/authzed/spicedb/pkg/tuple"
)

// subjectsByChecks returns the subjects of a vertex where sets cannot be built, or would cost too
// much: its data holds a cycle, is too deep, or leads to one large group by many intersections.
//
// It reads the graph below the vertex once, and checks those who are mentioned in it. Subjects that
// are mentioned in the same places share one check. A check works out only the vertices above those
// places. Everywhere else, the subject has what a stranger has.
//
// The set may lack the members up to after, and those beyond one that fails a lookup.
func (w *walk) subjectsByChecks(root vertex, after string) (s set) {
	g := w.readGraph(root)
	w.graph = g
	defer func() { w.graph = nil }()
	mentions, answers := g.mentionsOfAll(), map[string]result{}
	answer := func(id string, m *mention) result {
		if m.effects[proves] {
			return allowed
		}
		r, known := answers[string(m.signature)]
		if !known {
			if r = g.check(id, m.places); r.absent() {
				r = result{}
			}
			r = w.final(root, r)
			answers[string(m.signature)] = r
		}
		return r
	}
	if m := mentions[tuple.PublicWildcard]; m != nil { // no relationship names it alone, so it is a stranger
		s.rest = answer(tuple.PublicWildcard, m)
	}
	for _, id := range slices.Sorted(maps.Keys(mentions)) {
		if id <= max(after, tuple.PublicWildcard) {
			continue
		} else if !w.tick() {
			return set{}
		}
		m := mentions[id]
		r := answer(id, m)
		s.members = append(s.members, member{id, r, m.effects[proves] || m.effects[helps], m.effects[hinders]}.tidy())
		if r.value == failed && s.rest.value == no {
			break
		}
	}
	return s
}

// check is settle on the root, for a subject that is mentioned in these places.
func (g *subjectGraph) check(id string, places []*graphVertex) result {
	if g.round == 0 {
		g.settleStranger()
	}
	g.aboutID(id)
	g.round++
	for _, v := range places {
		g.affect(v)
	}
	root := g.vertices[0]
	if r := g.try(root, g.maxDepth); r.known() && r.height <= g.maxDepth || g.err != nil {
		return r
	}
	return g.solve(root.vertex)
}

// settleStranger works out every vertex for a subject that no relationship names.
func (g *subjectGraph) settleStranger() {
	g.aboutID(tuple.PublicWildcard)
	for _, v := range g.vertices {
		if !g.tick() {
			return
		}
		if v.bounded {
			v.stranger = g.visit(v.node, v.id, g.maxDepth)
		} else {
			v.stranger = g.solve(v.vertex)
		}
	}
	g.strangerGates = g.gates
}

// affect marks a vertex, and all above it, as those that can differ for the current subject.
func (g *subjectGraph) affect(v *graphVertex) {
	if !v.mark(g.round) {
		return
	}
	for g.stack = append(g.stack, v); len(g.stack) > 0 && g.tick(); {
		v, g.stack = g.stack[len(g.stack)-1], g.stack[:len(g.stack)-1]
		for _, in := range v.uses {
			if in.to.mark(g.round) {
				g.stack = append(g.stack, in.to)
			}
			in.to.affectedInputs = append(in.to.affectedInputs, in)
		}
	}
}

// mark reports whether the vertex was not yet affected in this round.
func (v *graphVertex) mark(round int) bool {
	if v.affectedIn == round {
		return false
	}
	v.affectedIn, v.tried, v.affectedInputs = round, false, v.affectedInputs[:0]
	return true
}

// try is a depth-first search that takes the affected inputs first, since those mostly decide. A
// known result is the solver's, with a height that is no lower.
func (g *subjectGraph) try(v *graphVertex, depthLeft int32) result {
	switch {
	case v.affectedIn != g.round:
		return v.stranger
	case v.tried:
		return v.result
	case v.id == g.subject.ObjectID && v.includes(&g.subject):
		return allowed
	case depthLeft <= 0:
		return undecided
	}
	v.tried, v.result = true, undecided // what a cycle finds
	r, unknown := g.withoutBranches(v.node, v.id), false
	fold := func(in *graphInput) {
		next := result{}
		if in.from != nil {
			if next = g.try(in.from, depthLeft-in.cost); !next.known() {
				unknown = true
				return
			}
			next = next.through(in.branch)
		}
		r = v.fold(r, next.and(in.edge))
	}
	for i := 0; i < len(v.affectedInputs) && r.value != v.decisive() && g.tick(); i++ {
		fold(v.affectedInputs[i])
	}
	for i := 0; i < len(v.inputs) && r.value != v.decisive() && g.tick(); i++ {
		if in := v.inputs[i]; in.from == nil || in.from.affectedIn != g.round {
			fold(in)
		}
	}
	if r.height = max(r.height, v.depth, v.least); !unknown || r.value == v.decisive() {
		v.result = r
	}
	return v.result
}

// unaffectedGate returns the stranger's gate for a vertex on which the current subject is one, or nil.
func (g *subjectGraph) unaffectedGate(v vertex) *gate {
	if g == nil || g.round == 0 {
		return nil
	}
	if known := g.byVertex[v]; known != nil && known.affectedIn != g.round {
		return g.strangerGates[v]
	}
	return nil
}
