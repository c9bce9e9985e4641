package partial

import "slices"

// A value is what is known of whether a subject has a permission.
type value uint8

const (
	no     value = iota
	unsure       // it depends on context that is missing, or on a question that failed
	yes
)

// A result is a value, with what made it unsure. The zero result is a no.
type result struct {
	value   value
	missing []string // sorted
	err     error
}

func resultOf(holds bool, missing []string, err error) result {
	switch {
	case err != nil || len(missing) > 0:
		return result{unsure, sortedSet(missing), err}
	case holds:
		return result{value: yes}
	}
	return result{}
}

func (r result) not() result {
	r.value = yes - r.value
	return r
}

func (r result) or(other result) result {
	switch {
	case r.value > other.value:
		return r
	case r.value < other.value || r.value != unsure || other.err != nil && r.err == nil:
		return other
	}
	r.missing = sortedSet(r.missing, other.missing)
	return r
}

func (r result) and(other result) result { return r.not().or(other.not()).not() }

func sortedSet(lists ...[]string) []string {
	all := slices.Concat(lists...)
	slices.Sort(all)
	return slices.Compact(all)
}
