package fastpath

import (
	"slices"
	"sync"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/index"
)

// subjects lists those of one type above after that have a vertex. The wildcard is first, if it is
// wanted and is there.
func (w *walk) subjects(v vertex, of tuple.RelationReference, after string, wildcards bool) resultList {
	w.about(tuple.ObjectAndRelation{ObjectType: of.ObjectType, Relation: of.Relation})
	s, ok := w.gatherAll(v)
	if !ok {
		s = w.subjectsByChecks(v, after)
	}
	l := resultList{complete: true, costly: w.work > cheapWork, found: make([]Found, 0, len(s.members)+1)}
	if wildcards = wildcards && s.rest.value != no && after == ""; wildcards {
		l.found = append(l.found, Found{tuple.PublicWildcard, s.rest.detail})
	}
	for _, m := range s.members {
		if m.value != no && (m.named || s.rest.value == no) && m.id > after {
			l.found = append(l.found, Found{m.id, m.detail})
		}
		if wildcards && m.barred {
			l.excluded = append(l.excluded, Found{m.id, m.detail})
		}
	}
	return l
}

// A gatherer works from a resource down to all its subjects. One sweep collects the subjects of
// nested unions. Sets are built only where an intersection or an unsure caveat needs them.
type gatherer struct {
	*walk
	sets   map[vertex]*set // nil while in progress
	seen   map[vertex]sweepVisit
	sweeps int
	ids    []string // the subjects that the sweeps in progress are sure of; those of the innermost are last

	// fresh counts the edges read for the first time. repeated counts those read again, and the
	// members of sets that are copied.
	fresh, repeated int

	// gaveUp means that it met a cycle or the depth limit, or repeated too much. spent means that it
	// passed budget. Either leaves the sets in progress meaningless.
	gaveUp, spent bool
	budget        int // a value of work, or 0
}

var gatherers = sync.Pool{New: func() any { return &gatherer{sets: map[vertex]*set{}, seen: map[vertex]sweepVisit{}} }}

// gatherAll reports false if it gave up.
func (w *walk) gatherAll(v vertex) (s set, ok bool) {
	g, _ := gatherers.Get().(*gatherer)
	g.walk = w
	s = g.gather(v, w.maxDepth)
	ok = !g.gaveUp
	*g = gatherer{sets: emptied(g.sets), seen: emptied(g.seen), ids: truncated(g.ids)}
	gatherers.Put(g)
	return s, ok
}

type sweepVisit struct {
	sweep  int
	height int32 // 0 while in progress
}

// A sweep collects the parts of one union.
type sweep struct {
	number int
	parts  []set
}

// A gatherer may repeat maxRepeats times as much as it reads, and freeRepeats more.
const (
	maxRepeats  = 8
	freeRepeats = 4096
)

func (g *gatherer) proceed() bool {
	g.gaveUp = g.gaveUp || g.repeated > maxRepeats*g.fresh+freeRepeats
	g.spent = g.spent || g.budget > 0 && g.work > g.budget
	return g.tick() && !g.gaveUp && !g.spent
}

func (g *gatherer) gather(v vertex, depthLeft int32) set {
	if known, ok := g.sets[v]; ok || depthLeft <= 0 {
		if known == nil || known.height > depthLeft {
			g.gaveUp = true
			return set{}
		}
		g.repeated += len(known.members)
		return *known
	}
	g.sets[v] = nil
	var s set
	if v.all {
		s = g.intersect(v, depthLeft)
	} else {
		g.sweeps++
		sw, first := sweep{number: g.sweeps}, len(g.ids)
		if height := g.sweep(&sw, v, depthLeft); g.proceed() {
			s = unite(sw.parts).merge(union, setOf(g.ids[first:], allowed))
			s.height = height
		}
		g.ids = slices.Delete(g.ids, first, len(g.ids))
	}
	if g.sets[v], g.gaveUp = &s, g.gaveUp || s.height > depthLeft; g.spent {
		delete(g.sets, v)
	}
	g.repeated += len(s.members)
	return s
}

// sweep adds the subjects of a union, and returns the length of its longest path.
func (g *gatherer) sweep(sw *sweep, v vertex, depthLeft int32) int32 {
	seen, edges := g.seen[v], &g.fresh
	if seen.sweep == sw.number || depthLeft <= 0 {
		g.gaveUp = g.gaveUp || seen.height == 0 || depthLeft <= 0
		return seen.height
	} else if seen.sweep != 0 {
		edges = &g.repeated
	}
	g.seen[v] = sweepVisit{sweep: sw.number}
	g.mentions(v, func(id string, c index.Caveat) bool {
		*edges++
		switch r := g.holds(c); {
		case r.value == no:
		case id == tuple.PublicWildcard:
			sw.parts = append(sw.parts, set{rest: r})
		case r.value == yes:
			g.ids = append(g.ids, id)
		default:
			sw.parts = append(sw.parts, setOf([]string{id}, r))
		}
		return g.proceed()
	})
	height := max(v.depth, v.least)
	for i := range v.branches {
		br := &v.branches[i]
		g.targets(br, v.id, func(next vertex, edge result) bool {
			*edges++
			switch {
			case edge.value == no:
			case edge.value == yes && !next.all:
				height = max(height, br.cost+g.sweep(sw, next, depthLeft-br.cost))
			default:
				s := g.gather(next, depthLeft-br.cost)
				sw.parts, height = append(sw.parts, s.along(edge)), max(height, br.cost+s.height)
			}
			return g.proceed()
		})
	}
	g.seen[v] = sweepVisit{sw.number, height}
	return height
}

// mentions yields the subjects and the wildcards in a vertex's leaves.
func (w *walk) mentions(v vertex, yield func(id string, c index.Caveat) bool) {
	if v.includes(&w.subject) && !yield(v.id, "") {
		return
	}
	for _, g := range v.leaves {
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

// targets yields the vertices that a branch leads to from an object, with the caveat on the way.
func (w *walk) targets(br *branch, id string, yield func(next vertex, edge result) bool) {
	if br.kind == nil {
		yield(vertex{br.next, id}, allowed)
		return
	}
	for e := w.snapshot.Subjects(br.kind, id, ""); e.Next(); {
		if !yield(vertex{br.next, e.ID}, w.holds(e.Caveat)) {
			return
		}
	}
}
