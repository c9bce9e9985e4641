package index

import (
	"fmt"
	"slices"
	"testing"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/stretchr/testify/require"
)

func load(tb testing.TB, lines ...string) Tuples {
	tb.Helper()
	var l Loader
	for _, line := range lines {
		require.NoError(tb, l.Add(tuple.MustParse(line)))
	}
	return l.Tuples()
}

func TestQueriesWithAnIDReadLittleMoreThanTheyReturn(t *testing.T) {
	lines := []string{"project:big#viewer@team:t#member", "project:big#owner@user:rare", "team:t#member@user:busy"}
	for i := range 3000 {
		lines = append(lines,
			fmt.Sprintf("project:big#viewer@user:u%d", i),
			fmt.Sprintf("project:p%d#viewer@user:busy", i),
			fmt.Sprintf("project:p%d#parent@org:o%d", i, i%10))
	}
	all := load(t, lines...)

	type filter = datastore.RelationshipsFilter
	user := func(id string) []datastore.SubjectsSelector {
		return []datastore.SubjectsSelector{{OptionalSubjectType: "user", OptionalSubjectIds: []string{id}}}
	}
	sets := []datastore.SubjectsSelector{{RelationFilter: datastore.SubjectRelationFilter{OnlyNonEllipsisRelations: true}}}
	for name, test := range map[string]struct {
		filter filter
		want   int
	}{
		"resource":                 {filter{OptionalResourceType: "project", OptionalResourceIds: []string{"p7", "p2999"}}, 4},
		"resource without type":    {filter{OptionalResourceIds: []string{"p7"}}, 2},
		"prefix":                   {filter{OptionalResourceType: "project", OptionalResourceIDPrefix: "p299"}, 22},
		"one relation of many":     {filter{OptionalResourceIds: []string{"big"}, OptionalResourceRelation: "owner"}, 1},
		"one subject of many":      {filter{OptionalResourceIds: []string{"big"}, OptionalSubjectsSelectors: user("u1500")}, 1},
		"subject sets among users": {filter{OptionalResourceIds: []string{"big"}, OptionalSubjectsSelectors: sets}, 1},
		"subject":                  {filter{OptionalSubjectsSelectors: user("rare")}, 1},
		"busy subject, one type":   {filter{OptionalResourceType: "team", OptionalSubjectsSelectors: user("busy")}, 1},
		"busy subject, relation":   {filter{OptionalResourceRelation: "owner", OptionalSubjectsSelectors: user("busy")}, 0},
		"busy subject, prefix":     {filter{OptionalResourceIDPrefix: "p299", OptionalSubjectsSelectors: user("busy")}, 11},
	} {
		q := all.plan(test.filter)
		require.Len(t, slices.Collect(q.rows(q.direction, nil)), test.want, name)
		require.LessOrEqual(t, q.reads, test.want+10, name)
	}
}

func TestAPageOfOneSubjectsResourcesReadsOnlyThatPage(t *testing.T) {
	lines := []string{"doc:d1500#viewer@project:p", "doc:d1501#project@project:q"}
	for i := range 3000 {
		lines = append(lines, fmt.Sprintf("doc:d%04d#project@project:p", i))
	}
	q := load(t, lines...).plan(datastore.RelationshipsFilter{
		OptionalResourceType: "doc", OptionalResourceRelation: "project",
		OptionalSubjectsSelectors: []datastore.SubjectsSelector{{OptionalSubjectType: "project", OptionalSubjectIds: []string{"p"}}},
	})
	var ids []string
	for r := range q.rows(byResource, options.ToCursor(tuple.MustParse("doc:d1499#project@project:p"))) {
		if ids = append(ids, r.field[resourceID]); len(ids) == 3 {
			break
		}
	}
	require.Equal(t, []string{"d1500", "d1501", "d1502"}, ids)
	require.Less(t, q.reads, 10)
}
