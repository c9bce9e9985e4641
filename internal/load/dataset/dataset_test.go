package dataset

import (
	"math/rand/v2"
	"testing"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/google/uuid"
	"github.com/stretchr/testify/require"
)

func TestSetsAreExactAndTheirLookupsMissNothing(t *testing.T) {
	for _, name := range []string{BuiltIn, Bindings, Documents} {
		for seed := range uint64(12) {
			size := MinTuples + int(seed*seed*31)
			set, err := Generate(t.Context(), Recipe{name, size, seed, "t", seed%2 == 1})
			require.NoError(t, err)
			lines, distinct := 0, map[string]bool{}
			for rel, err := range set.Source().Relationships() {
				require.NoError(t, err)
				require.True(t, set.Owns(rel.GetResource().GetObjectId()))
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

func TestUUIDsAreWellFormedAndBelongToOneSet(t *testing.T) {
	ours, theirs := Shape{Prefix: "a-1-", UUIDs: true}, Shape{Prefix: "a-2-", UUIDs: true}
	starts := map[string]bool{}
	for u := range 1000 {
		id := ours.UserID(u)
		parsed, err := uuid.Parse(id)
		require.NoError(t, err)
		require.Equal(t, []any{id, uuid.Version(4), uuid.RFC4122}, []any{parsed.String(), parsed.Version(), parsed.Variant()})
		require.True(t, ours.Owns(id+"/more"))
		require.False(t, theirs.Owns(id))
		require.False(t, ours.Owns(uuid.NewSHA1(parsed, nil).String()))
		starts[id[:6]] = true
	}
	require.Greater(t, len(starts), 990)
}
