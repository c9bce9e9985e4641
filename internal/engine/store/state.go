package store

import (
	"slices"
	"strings"
)

// A state is everything that the store holds at one revision. It never changes, and shares
// most of its memory with the states next to it.
type state struct {
	rev        revision
	byResource index
	bySubject  index
	tuples     int
	catalog    *catalog
}

// A change takes one key from one record to another. An absent record is "".
type change struct {
	key, before, after string
}

// withTuples returns the state after changes, which are sorted and have distinct keys.
func (st *state) withTuples(changes []change) *state {
	if len(changes) == 0 {
		return st
	}
	next := *st
	edits := make([]edit, len(changes))
	for i, c := range changes {
		edits[i] = edit{c.key, c.after}
		if c.before != "" {
			next.tuples--
		}
		if c.after != "" {
			next.tuples++
		}
	}
	next.byResource = st.byResource.apply(edits)

	for i, c := range changes {
		r := resourceOrder.split(max(c.key, c.after))
		edits[i] = subjectOrder.join(&r)
		if c.after == "" {
			edits[i].record = ""
		}
	}
	sortEdits(edits)
	next.bySubject = st.bySubject.apply(edits)
	return &next
}

// netChanges folds changes, given in the order they were made, into one for each key that ends
// up different, sorted by key. It reuses the slice.
func netChanges(changes []change) []change {
	byKey := func(a, b change) int { return strings.Compare(a.key, b.key) }
	if !slices.IsSortedFunc(changes, byKey) {
		changes = sortedStable(changes, func(c *change) string { return c.key })
	}
	net := changes[:0]
	for _, c := range changes {
		if last := len(net) - 1; last >= 0 && net[last].key == c.key {
			net[last].after = c.after
		} else {
			net = append(net, c)
		}
	}
	return slices.DeleteFunc(net, func(c change) bool { return c.before == c.after })
}

// sortedStable sorts by key and then by position. On a million items that is several times
// quicker than slices.SortStableFunc, which sorts in place.
func sortedStable[T any](items []T, key func(*T) string) []T {
	if len(items) < 2 {
		return items
	}
	type place struct {
		key string
		at  int
	}
	places := make([]place, len(items))
	for i := range items {
		places[i] = place{key(&items[i]), i}
	}
	slices.SortFunc(places, func(a, b place) int {
		if c := strings.Compare(a.key, b.key); c != 0 {
			return c
		}
		return a.at - b.at
	})
	sorted := make([]T, len(items))
	for i, p := range places {
		sorted[i] = items[p.at]
	}
	return sorted
}
