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

// A result is a value, with the depth of its proof and what made it unsure. The zero result is a no.
type result struct {
	value  value
	height int32   // of the proof: beyond the depth limit, the answer is an error
	detail *detail // of a conditional or a failed value
}

// A detail says why a result is conditional or failed. It never changes, so results share it.
type detail struct {
	missing []string // sorted
	err     error
}

var allowed = result{value: yes}

func failure(err error) result { return result{value: failed, detail: &detail{err: err}} }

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

// beside returns r, with the height and the missing names of another result that also had to be known.
func (r result) beside(other result) result {
	r.height = max(r.height, other.height)
	if other.value == conditional && r.value == conditional && r.detail != other.detail {
		missing := slices.Concat(r.detail.missing, other.detail.missing)
		slices.Sort(missing)
		r.detail = &detail{missing: slices.Compact(missing)}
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

// through turns a result of br.next into an input of the node that has the branch.
func (r result) through(br *branch) result {
	if r.height += br.cost; br.negated {
		return r.not()
	}
	return r
}

// known reports whether the result does not wait for a cycle.
func (r result) known() bool { return r.value != cyclic && r.value != open }

// absent reports whether a lookup leaves the result out, since no path allows it.
func (r result) absent() bool { return r.value == no || r.value == cyclic }
