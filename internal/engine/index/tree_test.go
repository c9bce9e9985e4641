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

func (it item) key() string { return it.prefix + it.suffix }

func (tr *tree) contents() []string {
	var all []string
	var a arena
	for p := tr.seek(""); p.leaf != ""; p = tr.next(p, &a) {
		all = append(all, p.leaf.at(p.at).key()+"="+p.leaf.at(p.at).value)
	}
	return all
}

// shape also requires that all leaves are equally deep, and each separator is its child's last key.
func (tr *tree) shape(t *testing.T) (height, nodes, size int) {
	t.Helper()
	for i := range tr.children {
		child := &tr.children[i]
		h, n, s := child.shape(t)
		if tr.page.at(i).key() != child.page.at(child.page.len()-1).key() || i > 0 && h != height {
			t.Fatalf("child %d does not fit its parent", i)
		}
		height, nodes, size = h, nodes+n, size+s
	}
	return height + 1, nodes + 1, size + len(tr.page)
}

func TestTreeMatchesAPlainMapAsItGrowsAndShrinks(t *testing.T) {
	const keys, rounds = 4000, 60
	for seed, padding := range []int{1, 200, 3 * maxPageBytes} {
		// Keys whose heads are all different, and keys whose heads are mostly the same.
		keyOf := func(n int) string { return fmt.Sprintf("%d%s%03d", n/1000, strings.Repeat("\x00", 5*seed), n%1000) }
		rng := rand.New(rand.NewPCG(uint64(seed), 0))
		var tr tree
		var want []string
		model, tallest := map[string]string{}, 0
		for round := range rounds {
			batch, first, width := map[string]put{}, rng.IntN(keys), 1+rng.IntN(keys)
			for range 1 << rng.IntN(12) {
				p := put{key: keyOf((first + rng.IntN(width)) % keys), value: strings.Repeat("x", rng.IntN(padding))}
				p.remove = rng.IntN(rounds/2) <= round-rounds/4 // first only puts, and last only removals
				if batch[p.key], model[p.key] = p, p.value; p.remove {
					delete(model, p.key)
				}
			}
			old, before := tr, want
			tr, _ = tr.apply(slices.SortedFunc(maps.Values(batch), func(a, b put) int { return strings.Compare(a.key, b.key) }))

			want = make([]string, 0, len(model))
			for _, key := range slices.Sorted(maps.Keys(model)) {
				want = append(want, key+"="+model[key])
			}
			require.True(t, slices.Equal(want, tr.contents()), "seed %d, round %d", seed, round)
			require.True(t, slices.Equal(before, old.contents()), "an older tree has changed")
			for range 100 {
				key := keyOf(rng.IntN(keys + 1))
				key = key[:len(key)-rng.IntN(2)]
				value, found := tr.get(key)
				wantValue, wantFound := model[key]
				require.Equal(t, wantFound, found)
				require.Equal(t, wantValue, value)
			}
			height, nodes, size := tr.shape(t)
			tallest = max(tallest, height)
			require.LessOrEqual(t, nodes, 2*height+2*size/minPageBytes, "small nodes must merge")
		}
		require.Greater(t, tallest, 1)

		var removals []put
		for n := range keys {
			removals = append(removals, put{key: keyOf(n), remove: true})
		}
		tr, _ = tr.apply(removals)
		require.Zero(t, tr)
	}
}
