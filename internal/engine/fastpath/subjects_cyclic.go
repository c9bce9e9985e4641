package fastpath

import (
	"encoding/binary"
	"maps"
	"slices"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/index"
)

// An effect is what having a vertex means for the vertex that a lookup asks about.
type effect uint8

const (
	proves effect = iota // through unions alone, and within the depth limit
	helps
	hinders
)

// A mention is all that the reachable relationships say of one subject.
type mention struct {
	effects [hinders + 1]bool
	places  []byte // where, and with which caveats
}

// subjectsOfCyclic returns the subjects of a vertex whose data holds a cycle, or is too deep for sets. It
// finds all who are mentioned, and checks those whom no plain path proves. Subjects that are
// mentioned in the same places share one check.
func (w *walk) subjectsOfCyclic(root vertex) set {
	mentions, answers := w.findMentions(root), map[string]result{}
	answer := func(id string, m *mention) result {
		if m.effects[proves] {
			return allowed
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
			s.members = append(s.members, member{id, answer(id, m), m.effects[proves] || m.effects[helps], m.effects[hinders]}.tidy())
		}
	}
	return s
}

// findMentions visits each vertex below root, nearest first, once for each effect that it has.
func (w *walk) findMentions(root vertex) map[string]*mention {
	type place struct {
		vertex
		effect effect
	}
	mentions, depths, queue := map[string]*mention{}, map[place]int32{{root, proves}: 0}, []place{{root, proves}}
	for i := 0; i < len(queue) && w.tick(); i++ {
		at, depth := queue[i], depths[queue[i]]
		if at.effect == proves && (at.all || depth+at.least > w.maxDepth) {
			at.effect = helps
		}
		w.mentions(at.vertex, func(id string, c index.Caveat) bool {
			m := mentions[id]
			if m == nil {
				m = &mention{}
				mentions[id] = m
			}
			m.effects[at.effect.along(w.holds(c))] = true
			m.places = append(binary.AppendUvarint(binary.AppendUvarint(m.places, uint64(i)), uint64(len(c))), c...)
			return w.tick()
		})
		for j := range at.branches {
			br := &at.branches[j]
			w.targets(br, at.id, func(v vertex, edge result) bool {
				next := place{v, at.effect.along(edge)}
				if br.negated {
					next.effect = helps + hinders - next.effect
				}
				if _, seen := depths[next]; !seen && edge.value != no {
					depths[next], queue = depth+br.cost, append(queue, next)
				}
				return w.tick()
			})
		}
	}
	return mentions
}

func (b effect) along(edge result) effect {
	if edge.value != yes {
		return max(b, helps)
	}
	return b
}
