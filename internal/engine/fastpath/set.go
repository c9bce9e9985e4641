package fastpath

import (
	"slices"
	"strings"
)

// A set is the answers of one vertex for all the subjects of a type. It never changes.
type set struct {
	members []member // sorted by ID
	rest    result   // for everyone else: a no, unless a wildcard takes part
	height  int32    // no proof in it is higher
}

// A member is a subject that relationships mention: named where they give it the vertex, and barred
// where they take it away.
type member struct {
	id string
	result
	named, barred bool
}

func (m member) tidy() member {
	m.named, m.barred = m.named && m.value != no, m.barred && m.value != yes
	return m
}

// not returns the complement.
func (s set) not() set {
	members := make([]member, len(s.members))
	for i, m := range s.members {
		members[i] = member{m.id, m.not(), m.barred, m.named}
	}
	return set{members, s.rest.not(), s.height}
}

// merge returns the intersection of two sets if n is one, and otherwise their union.
func (s set) merge(n *node, other set) set {
	merged := set{rest: n.fold(s.rest, other.rest), height: max(s.height, other.height)}
	a, b := s.members, other.members
	if len(a) == 0 {
		a, b, s, other = b, a, other, s
	}
	if len(b) == 0 && other.rest.value == (result{value: n.decisive()}).not().value {
		merged.members = a
		return merged
	}
	size := len(a) + len(b)
	if n.all && s.rest.value == no {
		size = len(a)
	}
	merged.members = make([]member, 0, size)
	for len(a)+len(b) > 0 {
		x, y, order := member{result: s.rest}, member{result: other.rest}, len(b)-len(a)
		if len(a) > 0 && len(b) > 0 {
			order = strings.Compare(a[0].id, b[0].id)
		}
		if order <= 0 {
			x, a = a[0], a[1:]
		}
		if order >= 0 {
			y, b = b[0], b[1:]
			x.id = y.id
		}
		m := member{x.id, n.fold(x.result, y.result), x.named || y.named, x.barred || y.barred}.tidy()
		if m.value != no || merged.rest.value != no {
			merged.members = append(merged.members, m)
		}
	}
	return merged
}

var union, intersection = &node{}, &node{all: true}

// along combines a set with the caveat of the edge that led to it.
func (s set) along(edge result) set { return s.merge(intersection, set{rest: edge}) }

// unite merges by halves, so that each member is copied only a few times.
func unite(sets []set) set {
	switch len(sets) {
	case 0:
		return set{}
	case 1:
		return sets[0]
	}
	return unite(sets[:len(sets)/2]).merge(union, unite(sets[len(sets)/2:]))
}

// setOf returns the set of the subjects that have a result. It sorts ids.
func setOf(ids []string, r result) set {
	slices.Sort(ids)
	ids = slices.Compact(ids)
	members := make([]member, len(ids))
	for i, id := range ids {
		members[i] = member{id: id, result: r, named: true}
	}
	return set{members: members}
}
