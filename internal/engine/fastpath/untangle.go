package fastpath

import (
	"encoding/binary"
	"maps"
	"slices"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/index"
)

// A bearing is what having a vertex means for the one that a lookup asks about.
type bearing uint8

const (
	proves bearing = iota // through unions alone, and within the depth limit
	helps
	hinders
)

// A mention is all that the reachable relationships say of one subject.
type mention struct {
	bearings [hinders + 1]bool
	places   []byte // where, and with which caveats
}

// untangle returns the subjects of a vertex whose data holds a cycle, or is too deep for sets. It
// finds all who are mentioned, and checks those whom no plain path proves. Subjects that are
// mentioned in the same places share one check.
func (w *walk) untangle(root vertex) set {
	mentions, answers := w.survey(root), map[string]result{}
	answer := func(id string, m *mention) result {
		if m.bearings[proves] {
			return granted
		}
		r, known := answers[string(m.places)]
		if !known {
			if r = w.settleFor(id, root); r.absent() {
				r = result{}
			}
			r = w.final(root, r)
			answers[string(m.places)] = r
		}
		return r
	}
	var s set
	for _, id := range slices.Sorted(maps.Keys(mentions)) {
		m := mentions[id]
		switch {
		case !w.tick():
			return set{}
		case id == tuple.PublicWildcard: // no relationship names it alone, so it is checked as a stranger is
			s.rest = answer(id, m)
		default:
			s.members = append(s.members, member{id, answer(id, m), m.bearings[proves] || m.bearings[helps], m.bearings[hinders]}.tidy())
		}
	}
	return s
}

// survey visits each vertex below root, nearest first, once for each bearing that it has.
func (w *walk) survey(root vertex) map[string]*mention {
	type place struct {
		vertex
		bearing bearing
	}
	mentions, depths, queue := map[string]*mention{}, map[place]int32{{root, proves}: 0}, []place{{root, proves}}
	for i := 0; i < len(queue) && w.tick(); i++ {
		at, depth := queue[i], depths[queue[i]]
		if at.bearing == proves && (at.all || depth+at.least > w.maxDepth) {
			at.bearing = helps
		}
		w.mentions(at.vertex, func(id string, c index.Caveat) bool {
			m := mentions[id]
			if m == nil {
				m = &mention{}
				mentions[id] = m
			}
			m.bearings[at.bearing.along(w.holds(c))] = true
			m.places = append(binary.AppendUvarint(binary.AppendUvarint(m.places, uint64(i)), uint64(len(c))), c...)
			return w.tick()
		})
		for j := range at.links {
			l := &at.links[j]
			w.targets(l, at.id, func(v vertex, edge result) bool {
				next := place{v, at.bearing.along(edge)}
				if l.negated {
					next.bearing = helps + hinders - next.bearing
				}
				if _, seen := depths[next]; !seen && edge.value != no {
					depths[next], queue = depth+l.cost, append(queue, next)
				}
				return w.tick()
			})
		}
	}
	return mentions
}

func (b bearing) along(edge result) bearing {
	if edge.value != yes {
		return max(b, helps)
	}
	return b
}
