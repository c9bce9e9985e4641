package store

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func (ix *index) records() []string {
	var all []string
	c := cursor{index: *ix}
	for record, ok := c.seek(""); ok; record, ok = c.next() {
		all = append(all, record)
	}
	return all
}

// shape also requires that all leaves are equally deep, and each separator is its child's last record.
func (ix *index) shape(t *testing.T) (height, nodes int) {
	t.Helper()
	for i := range ix.children {
		child := &ix.children[i]
		h, n := child.shape(t)
		if ix.page.at(i) != child.page.at(child.page.len()-1) || i > 0 && h != height {
			t.Fatalf("child %d does not fit its parent", i)
		}
		height, nodes = h, nodes+n
	}
	return height + 1, nodes + 1
}

func TestIndexMatchesAPlainSetAsItGrowsAndShrinks(t *testing.T) {
	const keys, rounds = 4000, 90
	keyOf := func(n int) string { return fmt.Sprintf("%05d\x00", n) }
	for seed, padding := range []int{1, 200, 3 * maxPageBytes} {
		rng := rand.New(rand.NewPCG(uint64(seed), 0))
		var ix index
		model, tallest := map[string]string{}, 0
		for round := range rounds {
			batch, first, width := map[string]edit{}, rng.IntN(keys), 1+rng.IntN(keys)
			for range 1 << rng.IntN(12) {
				e := edit{key: keyOf((first + rng.IntN(width)) % keys)}
				if rng.IntN(rounds/2) > round-rounds/4 { // first only puts, and last only removals
					e.record = e.key + strings.Repeat("x", rng.IntN(padding))
				}
				if batch[e.key], model[e.key] = e, e.record; e.record == "" {
					delete(model, e.key)
				}
			}
			edits := slices.Collect(maps.Values(batch))
			sortEdits(edits)
			old, before := ix, ix.records()
			ix = ix.apply(edits)

			want := slices.Sorted(maps.Values(model))
			require.True(t, slices.Equal(want, ix.records()), "seed %d, round %d", seed, round)
			require.True(t, slices.Equal(before, old.records()), "an older index has changed")
			c := cursor{index: ix}
			for range 100 {
				key := keyOf(rng.IntN(keys + 1))
				require.Equal(t, model[key], c.get(key))
			}
			height, nodes := ix.shape(t)
			tallest = max(tallest, height)
			require.LessOrEqual(t, nodes, 2*height+2*totalSize(want)/minPageBytes, "small nodes must merge")
		}
		require.Greater(t, tallest, 1)

		var removals []edit
		for n := range keys {
			removals = append(removals, edit{key: keyOf(n)})
		}
		require.Zero(t, ix.apply(removals))
	}
}
