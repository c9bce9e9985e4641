package dataset

import (
	"math/rand/v2"
	"testing"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/stretchr/testify/require"
)

func TestSetsAreExactAndTheirLookupsMissNothing(t *testing.T) {
	for _, name := range []string{BuiltIn, Bindings, Documents} {
		for seed := range uint64(12) {
			size := MinTuples + int(seed*seed*31)
			set, err := Generate(t.Context(), name, size, seed, "t")
			require.NoError(t, err)
			lines, distinct := 0, map[string]bool{}
			for rel, err := range set.Source().Relationships() {
				require.NoError(t, err)
				lines, distinct[tuple.V1StringRelationshipWithoutCaveatOrExpiration(rel)] = lines+1, true
			}
			require.Equal(t, []int{size, size}, []int{lines, len(distinct)}, name)
			require.Equal(t, Yes, set.Answer(set.Last()))

			rng := rand.New(rand.NewPCG(seed, 0))
			for i := range 300 {
				q := set.Ask(rng, ClassOf(i))
				answer := set.Answer(q)
				require.Equal(t, ClassOf(i) == Allowed, answer == Yes)
				if answer != No {
					require.Contains(t, set.Resources(q), Result{set.ResourceID(q.Resource), answer == Conditional})
					require.Contains(t, set.Users(q), Result{set.UserID(q.User), answer == Conditional})
				}
			}
		}
	}
}
