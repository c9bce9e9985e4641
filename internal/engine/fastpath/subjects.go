package fastpath

import (
	"slices"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/index"
)

// subjects lists those of one type above after that have a vertex. The wildcard is first, if it is
// wanted and is there.
func (w *walk) subjects(v vertex, of tuple.RelationReference, after string, wildcards bool) listing {
	w.about(tuple.ObjectAndRelation{ObjectType: of.ObjectType, Relation: of.Relation})
	g := gatherer{walk: w, sets: map[vertex]*set{}, seen: map[vertex]sighting{}}
	s := g.gather(v, w.maxDepth)
	if g.tangled {
		s = w.untangle(v)
	}
	l := listing{complete: true, costly: w.work > cheapWork, found: make([]Found, 0, len(s.members)+1)}
	if wildcards = wildcards && s.rest.value != no && after == ""; wildcards {
		l.found = append(l.found, Found{tuple.PublicWildcard, s.rest.doubt})
	}
	for _, m := range s.members {
		if m.value != no && (m.named || s.rest.value == no) && m.id > after {
			l.found = append(l.found, Found{m.id, m.doubt})
		}
		if wildcards && m.barred {
			l.excluded = append(l.excluded, Found{m.id, m.doubt})
		}
	}
	return l
}

// A gatherer works from a resource down to all its subjects. It takes the unions that lie together
// in one sweep, and makes sets only where an intersection or an unsure caveat needs them.
type gatherer struct {
	*walk
	sets   map[vertex]*set // nil while in progress
	seen   map[vertex]sighting
	sweeps int

	// tangled means that it met a cycle or the depth limit, and spent that it passed budget. Either
	// leaves the sets in progress meaningless.
	tangled, spent bool
	budget         int // a value of work, or 0
}

type sighting struct {
	sweep  int
	height int32 // 0 while in progress
}

// A sweep collects the parts of one union.
type sweep struct {
	number int
	ids    []string // of those that are sure
	parts  []set
}

func (g *gatherer) proceed() bool {
	g.spent = g.spent || g.budget > 0 && g.work > g.budget
	return g.tick() && !g.tangled && !g.spent
}

func (g *gatherer) gather(v vertex, depthLeft int32) set {
	if known, ok := g.sets[v]; ok || depthLeft <= 0 {
		if known == nil || known.height > depthLeft {
			g.tangled = true
			return set{}
		}
		return *known
	}
	g.sets[v] = nil
	var s set
	if v.all {
		s = g.intersect(v, depthLeft)
	} else {
		g.sweeps++
		sw := sweep{number: g.sweeps}
		if height := g.sweep(&sw, v, depthLeft); g.proceed() {
			s = unite(sw.parts).merge(union, setOf(sw.ids, granted))
			s.height = height
		}
	}
	if g.sets[v], g.tangled = &s, g.tangled || s.height > depthLeft; g.spent {
		delete(g.sets, v)
	}
	return s
}

// sweep adds the subjects of a union, and returns the length of its longest path.
func (g *gatherer) sweep(sw *sweep, v vertex, depthLeft int32) int32 {
	if seen := g.seen[v]; seen.sweep == sw.number || depthLeft <= 0 {
		g.tangled = g.tangled || seen.height == 0 || depthLeft <= 0
		return seen.height
	}
	g.seen[v] = sighting{sweep: sw.number}
	g.mentions(v, func(id string, c index.Caveat) bool {
		switch r := g.holds(c); {
		case r.value == no:
		case id == tuple.PublicWildcard:
			sw.parts = append(sw.parts, set{rest: r})
		case r.value == yes:
			sw.ids = append(sw.ids, id)
		default:
			sw.parts = append(sw.parts, setOf([]string{id}, r))
		}
		return g.proceed()
	})
	height := max(v.depth, v.least)
	for i := range v.links {
		l := &v.links[i]
		g.targets(l, v.id, func(next vertex, edge result) bool {
			switch {
			case edge.value == no:
			case edge.value == yes && !next.all:
				height = max(height, l.cost+g.sweep(sw, next, depthLeft-l.cost))
			default:
				s := g.gather(next, depthLeft-l.cost)
				sw.parts, height = append(sw.parts, s.along(edge)), max(height, l.cost+s.height)
			}
			return g.proceed()
		})
	}
	g.seen[v] = sighting{sw.number, height}
	return height
}

// mentions yields the subjects that have a vertex by no link, and its wildcards.
func (w *walk) mentions(v vertex, yield func(id string, c index.Caveat) bool) {
	if v.includes(&w.subject) && !yield(v.id, "") {
		return
	}
	for _, g := range v.grants {
		if !g.holds(&w.subject) {
			continue
		}
		for e := w.snapshot.Subjects(g.kind, v.id, ""); e.Next(); {
			if !yield(e.ID, e.Caveat) {
				return
			}
		}
	}
}

// targets yields the vertices that a link leads to from an object, with the caveat on the way.
func (w *walk) targets(l *link, id string, yield func(next vertex, edge result) bool) {
	if l.kind == nil {
		yield(vertex{l.next, id}, granted)
		return
	}
	for e := w.snapshot.Subjects(l.kind, id, ""); e.Next(); {
		if !yield(vertex{l.next, e.ID}, w.holds(e.Caveat)) {
			return
		}
	}
}

func (g *gatherer) intersect(v vertex, depthLeft int32) set {
	s := set{height: max(v.depth, v.least)}
	if !v.every || g.hasEdge(v.node, v.id) {
		s.rest = granted
	}
	more := func() bool { return g.proceed() && (len(s.members) > 0 || s.rest.value != no) }
	links := v.gatherOrder()
	for i := 0; i < len(links) && more(); i++ {
		l := &links[i]
		g.targets(l, v.id, func(next vertex, edge result) bool {
			side := g.side(next, s, depthLeft-l.cost).along(edge)
			if side.height += l.cost; l.negated {
				side = side.not()
			}
			s = s.merge(v.node, side)
			return more()
		})
	}
	if v.includes(&g.subject) {
		s = s.merge(union, setOf([]string{v.id}, granted))
	}
	return s
}

// gatherOrder puts first the sides of an intersection that are likely to be a wildcard or nothing,
// then the selective ones, and last what is excluded.
func (n *node) gatherOrder() []link {
	n.orderOnce.Do(func() {
		rank := func(l link) int {
			return slices.Index([]bool{l.negated, !l.next.wild && !l.next.direct(), !l.next.wild || !l.next.bounded, true}, true)
		}
		n.order = slices.Clone(n.links)
		slices.SortStableFunc(n.order, func(a, b link) int { return rank(b) - rank(a) })
	})
	return n.order
}

// side returns a set that is right for all who are still in the intersection so far. If those are
// few and the side is large, it checks each of them instead.
func (g *gatherer) side(v vertex, sofar set, depthLeft int32) set {
	if !v.bounded || sofar.rest.value != no || g.budget > 0 {
		return g.gather(v, depthLeft)
	}
	g.budget = g.work + cheapWork + 4*len(sofar.members)
	s := g.gather(v, depthLeft)
	if g.budget = 0; !g.spent {
		return s
	}
	g.spent, s = false, set{height: 1}
	for _, m := range sofar.members {
		if r := g.settleFor(m.id, v); r.value != no && g.tick() {
			s.members = append(s.members, member{id: m.id, result: r, named: true})
		}
	}
	return s
}

func (w *walk) settleFor(subjectID string, v vertex) result {
	w.about(tuple.ObjectAndRelation{ObjectType: w.subject.ObjectType, ObjectID: subjectID, Relation: w.subject.Relation})
	return w.settle(v.node, v.id)
}
