package store

import (
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/engine/index"
)

// A state is everything that the store holds at one revision. It never changes once others can
// see it, and shares most of its memory with the states next to it.
type state struct {
	index.State
	rev     revision
	catalog *catalog
}

func newState(rev revision, tuples index.Tuples, c *catalog) *state {
	return &state{index.State{Revision: rev, Schema: c.schema, Tuples: tuples}, rev, c}
}

// A change takes one key from one record to another. An absent record is "".
type change struct {
	key, before, after string
	owners             []string // the organizations whose trails have it, once it is in an entry
}

// withTuples returns the state after changes, which are sorted and have distinct keys.
func (st *state) withTuples(changes []change) *state {
	if len(changes) == 0 {
		return st
	}
	edits := make([]index.Edit, len(changes))
	for i, c := range changes {
		edits[i] = index.Edit{Key: c.key, Record: c.after}
	}
	return newState(st.rev, st.Tuples.Apply(edits), st.catalog)
}

// netChanges folds changes, given in the order they were made, into one for each key that ends
// up different, sorted by key. It reuses the slice.
func netChanges(changes []change) []change {
	byKey := func(a, b change) int { return strings.Compare(a.key, b.key) }
	if !slices.IsSortedFunc(changes, byKey) {
		changes = index.SortedStable(changes, func(c *change) string { return c.key })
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
