package fastpath

import "slices"

// A value is what is known of whether a subject has a node on an object. Of two, a union takes
// the later in this order.
type value uint8

const (
	no          value = iota
	cyclic            // no finite path allows it, but a cycle keeps it from being a no
	conditional       // it depends on context that the request lacks
	failed            // it depends on a caveat that could not be evaluated
	open              // a finite path leads to it, but the answer depends on a cycle
	yes
)

// strength ranks the values for an intersection, which takes the higher of two.
var strength = [...]uint8{yes: 0, conditional: 1, failed: 2, open: 3, cyclic: 4, no: 5}

// A result is a value with its grounds. The zero result is a no.
type result struct {
	value  value
	height int32  // of the proof: beyond the depth limit, the answer is an error
	doubt  *doubt // of a conditional or a failed value
}

// A doubt never changes, so results share it.
type doubt struct {
	missing []string // sorted
	err     error
}

var granted = result{value: yes}

func failure(err error) result { return result{value: failed, doubt: &doubt{err: err}} }

func (r result) or(other result) result {
	if r.value < other.value {
		r, other = other, r
	}
	if r.value == yes {
		return r
	}
	return r.beside(other)
}

func (r result) and(other result) result {
	if strength[r.value] < strength[other.value] {
		r, other = other, r
	}
	if r.value == no {
		return r
	}
	return r.beside(other)
}

// beside is r where other, too, had to be known.
func (r result) beside(other result) result {
	r.height = max(r.height, other.height)
	if other.value == conditional && r.value == conditional && r.doubt != other.doubt {
		missing := slices.Concat(r.doubt.missing, other.doubt.missing)
		slices.Sort(missing)
		r.doubt = &doubt{missing: slices.Compact(missing)}
	}
	return r
}

// not leaves whatever is unsure unsure.
func (r result) not() result {
	switch r.value {
	case yes:
		r.value = no
	case no:
		r.value = yes
	}
	return r
}

// through is what a result of l.next is to the node that has the link.
func (r result) through(l *link) result {
	if r.height += l.cost; l.negated {
		return r.not()
	}
	return r
}

// absent reports whether a lookup leaves the result out, since no path allows it.
func (r result) absent() bool { return r.value == no || r.value == cyclic }
