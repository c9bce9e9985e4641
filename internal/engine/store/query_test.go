package store

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/stretchr/testify/require"
)

func pick(rng *rand.Rand, values ...string) string { return values[rng.IntN(len(values))] }

func randomID(rng *rand.Rand) string {
	return pick(rng, "a", "ab", "a/b", "b", "B") + pick(rng, "", "1", "2")
}

func randomTuple(rng *rand.Rand) string {
	return fmt.Sprintf("%s:%s#%s@%s:%s%s", pick(rng, "doc", "docs", "org"), randomID(rng), pick(rng, "own", "owner", "view"),
		pick(rng, "user", "team"), randomID(rng), pick(rng, "", "", "#member", "#admin"))
}

func randomFilter(rng *rand.Rand) datastore.RelationshipsFilter {
	ids := func() []string { return []string{randomID(rng), randomID(rng), randomID(rng)}[:rng.IntN(4)] }
	filter := datastore.RelationshipsFilter{
		OptionalResourceType:     pick(rng, "", "doc", "docs", "org", "none"),
		OptionalResourceRelation: pick(rng, "", "", "own", "view"),
		OptionalResourceIds:      ids(),
	}
	if rng.IntN(2) == 0 {
		filter.OptionalResourceIds, filter.OptionalResourceIDPrefix = nil, pick(rng, "", "a", "a/", "b1")
	}
	for range rng.IntN(3) {
		relations := []datastore.SubjectRelationFilter{
			{},
			{OnlyNonEllipsisRelations: true},
			{NonEllipsisRelation: "member"},
			{NonEllipsisRelation: "admin", IncludeEllipsisRelation: true},
		}
		filter.OptionalSubjectsSelectors = append(filter.OptionalSubjectsSelectors, datastore.SubjectsSelector{
			OptionalSubjectType: pick(rng, "", "user", "team"),
			OptionalSubjectIds:  ids(),
			RelationFilter:      relations[rng.IntN(len(relations))],
		})
	}
	return filter
}

func TestQueriesAtEveryRevisionMatchAPlainSet(t *testing.T) {
	t.Parallel()
	rng := rand.New(rand.NewPCG(1, 1))
	s := open(t, Config{})
	model := map[string]bool{}
	var revisions []datastore.Revision
	var contents [][]string
	for round := range 2 * recentStates {
		var lines []string
		for range 1 + rng.IntN(150) {
			line := randomTuple(rng)
			if model[line] = rng.IntN(2*recentStates) > round; !model[line] {
				line = "-" + line
			}
			lines = append(lines, line)
		}
		var live []string
		for line, present := range model {
			if present {
				live = append(live, line)
			}
		}
		revisions, contents = append(revisions, write(t, s, lines...)), append(contents, live)
	}

	for i := range 300 {
		if i == 150 {
			s = reopen(t, s)
		}
		at, filter := rng.IntN(len(revisions)), randomFilter(rng)
		want := slices.DeleteFunc(slices.Clone(contents[at]), func(line string) bool { return !filter.Test(tuple.MustParse(line)) })
		sort := options.WithSort([]options.SortOrder{options.ByResource, options.BySubject, options.ChooseEfficient}[i%3])
		var got []string
		for after := options.Cursor(nil); ; {
			page := read(t, s, revisions[at], filter, sort, options.WithAfter(after), options.WithLimit(new(uint64(50))))
			if got = append(got, page...); len(page) < 50 {
				break
			}
			after = options.ToCursor(tuple.MustParse(page[49]))
		}
		slices.Sort(want)
		slices.Sort(got)
		require.Equal(t, strings.Join(want, "\n"), strings.Join(got, "\n"), "filter %+v", filter)
	}
}

func TestExpiredRelationshipStaysHiddenWhenTheCallerSkipsExpiry(t *testing.T) {
	t.Parallel()
	s := open(t, Config{})
	rev := write(t, s, "doc:a#view@user:old[expiration:2001-01-01T00:00:00Z]", "doc:a#view@user:far[expiration:9999-01-01T00:00:00Z]")
	require.Equal(t, []string{"doc:a#view@user:far[expiration:9999-01-01T00:00:00Z]"},
		read(t, s, rev, datastore.RelationshipsFilter{}, options.WithSkipExpiration(true)))
}
