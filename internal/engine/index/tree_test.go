package index

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func (ix *tree) records() []string {
	var all []string
	c := cursor{tree: *ix}
	for record, ok := c.seek(""); ok; record, ok = c.next() {
		all = append(all, record)
	}
	return all
}

// shape also requires that all leaves are equally deep, and each separator is its child's last record.
func (ix *tree) shape(t *testing.T) (height, nodes int) {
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
		var ix tree
		model, tallest := map[string]string{}, 0
		for round := range rounds {
			batch, first, width := map[string]Edit{}, rng.IntN(keys), 1+rng.IntN(keys)
			for range 1 << rng.IntN(12) {
				e := Edit{Key: keyOf((first + rng.IntN(width)) % keys)}
				if rng.IntN(rounds/2) > round-rounds/4 { // first only puts, and last only removals
					e.Record = e.Key + strings.Repeat("x", rng.IntN(padding))
				}
				if batch[e.Key], model[e.Key] = e, e.Record; e.Record == "" {
					delete(model, e.Key)
				}
			}
			edits := slices.Collect(maps.Values(batch))
			sortEdits(edits)
			old, before := ix, ix.records()
			ix = ix.apply(edits)

			want := slices.Sorted(maps.Values(model))
			require.True(t, slices.Equal(want, ix.records()), "seed %d, round %d", seed, round)
			require.True(t, slices.Equal(before, old.records()), "an older index has changed")
			c := cursor{tree: ix}
			for range 100 {
				key := keyOf(rng.IntN(keys + 1))
				require.Equal(t, model[key], c.get(key))
			}
			height, nodes := ix.shape(t)
			tallest = max(tallest, height)
			require.LessOrEqual(t, nodes, 2*height+2*totalSize(want)/minPageBytes, "small nodes must merge")
		}
		require.Greater(t, tallest, 1)

		var removals []Edit
		for n := range keys {
			removals = append(removals, Edit{Key: keyOf(n)})
		}
		require.Zero(t, ix.apply(removals))
	}
}
