package roles_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

const notes = `
definition note {
	relation project: project
	relation reader: user
	permission read = project->knowledge_read + (reader & (reader + project->project_read))
}`

// withNotes has large acme/support and small acme/sales, and globex/large. Ada reads all of acme's
// notes, carol two of them, and dan one and all of globex's.
func withNotes(tb testing.TB, config remit.Config, large int) *roles.Manager {
	client := enginetest.Open(tb, config).Client()
	enginetest.WriteSchema(tb, client, schema.BuiltIn()+notes)
	lines := []string{
		"organization:acme#o_owner@user:ada", "project:acme/support#organization@organization:acme", "project:acme/sales#organization@organization:acme",
		"organization:globex#o_owner@user:dan", "project:globex/large#organization@organization:globex",
		"note:small#project@project:acme/sales", "note:small#reader@user:dan", "note:small#reader@user:carol", "note:a0#reader@user:carol",
		"note:g0#reader@user:carol", "note:loose#reader@user:carol", "note:lost#reader@user:carol", "note:lost#project@project:acme/deleted",
	}
	for i := range large {
		lines = append(lines, fmt.Sprintf("note:a%d#project@project:acme/support", i), fmt.Sprintf("note:g%d#project@project:globex/large", i))
	}
	for chunk := range slices.Chunk(lines, 1000) {
		enginetest.Write(tb, client, chunk...)
	}
	return roles.New(client)
}

func TestAScopedLookupIsTheSameFromEitherSide(t *testing.T) {
	t.Parallel()
	const large = 1600
	var all []string
	for i := range large {
		all = append(all, fmt.Sprint("a", i))
	}
	slices.Sort(all)
	for _, config := range []remit.Config{{}, {DisableFastPath: true}} {
		m := withNotes(t, config, large)
		for _, c := range []struct {
			scope roles.Scope
			user  roles.Subject
			want  []string
		}{
			{acme, carol, []string{"a0", "small"}},
			{support, carol, []string{"a0"}},
			{acme, dan, []string{"small"}},
			{sales, dan, []string{"small"}},
			{sales, ada, []string{"small"}},
			{support, ada, all},
			{acme, bob, []string{}},
		} {
			found, err := m.LookupResources(t.Context(), c.scope, c.user, "note", "read")
			require.NoError(t, err)
			require.Equal(t, c.want, found, "%s in %s", c.user, c.scope)
		}
	}
}

func TestAScopedLookupCostsTheLesserOfScopeAndReach(t *testing.T) {
	var fewSeen, smallScope []float64
	for _, large := range []int{1000, 10_000} {
		m := withNotes(t, remit.Config{}, large)
		cost := func(scope roles.Scope, user roles.Subject) float64 {
			least := math.Inf(1)
			for range 5 { // a stall makes the lookup lose its turn
				least = min(least, testing.AllocsPerRun(1, func() {
					_, err := m.LookupResources(t.Context(), scope, user, "note", "read")
					require.NoError(t, err)
				}))
			}
			return least
		}
		fewSeen, smallScope = append(fewSeen, cost(acme, carol)), append(smallScope, cost(sales, dan))
	}
	require.Less(t, fewSeen[1], 2*fewSeen[0])
	require.Less(t, smallScope[1], 2*smallScope[0])
}

func BenchmarkScopedLookup(b *testing.B) {
	m := withNotes(b, remit.Config{}, 100_000)
	for _, user := range []roles.Subject{carol, ada} {
		for _, scope := range []roles.Scope{{}, acme, sales} {
			b.Run(fmt.Sprintf("%s in %q", user.Name(), scope), func(b *testing.B) {
				for b.Loop() {
					_, err := m.LookupResources(b.Context(), scope, user, "note", "read")
					require.NoError(b, err)
				}
			})
		}
	}
}
