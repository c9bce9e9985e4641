package index

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/stretchr/testify/require"
)

// A world makes relationships that collide often, whose IDs begin alike and whose groups have all sizes.
type world struct{ *rand.Rand }

func (w world) pick(values ...string) string { return values[w.IntN(len(values))] }

func (w world) id() string {
	stem := w.pick("a", "a", "a/", "ab", "b", strings.Repeat("long", 70))
	return stem + w.pick("", "", fmt.Sprint(w.IntN(3)), fmt.Sprint(w.IntN(300)))
}

func (w world) relationship() tuple.Relationship {
	rel := tuple.Relationship{RelationshipReference: tuple.RelationshipReference{
		Resource: tuple.ONR(w.pick("doc", "docs", "team"), w.id(), w.pick("own", "owner")),
		Subject:  tuple.ONR(w.pick("user", "team"), w.pick(w.id(), w.id(), w.id(), "*"), w.pick("...", "...", "member")),
	}}
	if w.IntN(4) == 0 {
		rel.OptionalExpiration = new(time.Date(2001+998*w.IntN(2), 1, 1, 0, 0, 0, 0, time.UTC))
	}
	if w.IntN(6) == 0 {
		rel.OptionalCaveat = &core.ContextualizedCaveat{CaveatName: w.pick("near", "far")}
	}
	return rel
}

func (w world) filter() datastore.RelationshipsFilter {
	ids := func() []string { return []string{w.id(), w.id(), w.id()}[:w.IntN(4)] }
	filter := datastore.RelationshipsFilter{
		OptionalResourceType: w.pick("", "doc", "team"), OptionalResourceRelation: w.pick("", "own"), OptionalResourceIds: ids(),
	}
	if w.IntN(2) == 0 {
		filter.OptionalResourceIds, filter.OptionalResourceIDPrefix = nil, w.pick("", "a", "a/", "b1")
	}
	for range w.IntN(3) {
		filter.OptionalSubjectsSelectors = append(filter.OptionalSubjectsSelectors, datastore.SubjectsSelector{
			OptionalSubjectType: w.pick("", "user", "team"), OptionalSubjectIds: ids(),
			RelationFilter: datastore.SubjectRelationFilter{OnlyNonEllipsisRelations: w.IntN(4) == 0},
		})
	}
	return filter
}

type plainSet map[tuple.RelationshipReference]tuple.Relationship

// A sortedSet is a plainSet with its unexpired relationships in the order of each direction.
type sortedSet struct {
	plainSet
	sorted [2][]*tuple.Relationship
}

func (m plainSet) sort() sortedSet {
	s, rows := sortedSet{plainSet: m}, map[*row]*tuple.Relationship{}
	for _, rel := range m {
		if rel.OptionalExpiration == nil || rel.OptionalExpiration.Year() > 2001 {
			rows[new(rowOf(rel.RelationshipReference))] = &rel
		}
	}
	for d := range s.sorted {
		for _, r := range slices.SortedFunc(maps.Keys(rows), orders[d].compare) {
			s.sorted[d] = append(s.sorted[d], rows[r])
		}
	}
	return s
}

func (s sortedSet) live(d direction, wanted func(tuple.Relationship) bool) (rels []tuple.Relationship) {
	for _, rel := range s.sorted[d] {
		if wanted(*rel) {
			rels = append(rels, *rel)
		}
	}
	return rels
}

func kindOfRelationship(rel tuple.Relationship) *Kind {
	return KindOf(rel.Resource.ObjectType, rel.Resource.Relation, rel.Subject.ObjectType, rel.Subject.Relation)
}

func TestEveryWayOfReadingMatchesAPlainSet(t *testing.T) {
	const rounds = 40
	w := world{rand.New(rand.NewPCG(1, 2))}
	var set Tuples
	model, sorted := plainSet{}, sortedSet{}
	for round := range rounds {
		var updates []tuple.RelationshipUpdate
		for range 1 << w.IntN(11) {
			updates = append(updates, tuple.Touch(w.relationship()))
		}
		for _, rel := range sorted.live(byResource, func(tuple.Relationship) bool { return true }) {
			if w.IntN(rounds) < round-rounds/2 {
				updates = append(updates, tuple.Delete(rel))
			}
		}
		updates = append(updates, tuple.Delete(w.relationship()))
		w.Shuffle(len(updates), func(i, j int) { updates[i], updates[j] = updates[j], updates[i] })
		for _, u := range updates {
			if model[u.Relationship.RelationshipReference] = u.Relationship; u.Operation == tuple.UpdateOperationDelete {
				delete(model, u.Relationship.RelationshipReference)
			}
		}
		var err error
		set, err = set.Update(updates)
		require.NoError(t, err)
		if round%5 == 0 {
			var image bytes.Buffer
			require.NoError(t, set.WriteImage(&image))
			_, err = ReadImage(bytes.NewReader(image.Bytes()[:image.Len()-1]))
			require.Error(t, err)
			set, err = ReadImage(&image)
			require.NoError(t, err)
		}
		require.Equal(t, len(model), set.Len())
		sorted = model.sort()
		for range 25 {
			compareEdges(t, w, set, sorted)
		}
		for range 6 {
			compareQuery(t, w, set, sorted)
		}
	}

	var rest []tuple.RelationshipUpdate
	for rel, err := range set.All() {
		require.NoError(t, err)
		rest = append(rest, tuple.Delete(rel))
	}
	require.Len(t, rest, len(model))
	set, err := set.Update(rest)
	require.NoError(t, err)
	for _, tr := range set.trees() {
		require.Zero(t, *tr, "the names of deleted objects must be freed")
	}
}

func compareEdges(t *testing.T, w world, set Tuples, model sortedSet) {
	t.Helper()
	sn := (&State{Tuples: set}).Snapshot()
	defer sn.Discard()
	probe := w.relationship()
	kind, after := kindOfRelationship(probe), w.pick("", w.id())
	for d, edges := range []Edges{sn.Subjects(kind, probe.Resource.ObjectID, after), sn.Resources(kind, probe.Subject.ObjectID, after)} {
		ends := func(rel tuple.Relationship) [2]string { return [2]string{rel.Resource.ObjectID, rel.Subject.ObjectID} }
		want := model.live(direction(d), func(rel tuple.Relationship) bool {
			return ends(rel)[d] == ends(probe)[d] && ends(rel)[1-d] > after && kindOfRelationship(rel) == kind
		})
		for at := -1; at < len(want); {
			var found bool
			if target := w.id(); w.IntN(8) == 0 {
				for found, at = edges.Seek(target), max(at, 0); at < len(want) && ends(want[at])[1-d] < target; {
					at++
				}
			} else {
				found, at = edges.Next(), at+1
			}
			if require.Equal(t, at < len(want), found); found {
				require.Equal(t, ends(want[at])[1-d], edges.ID)
				caveat, has := sn.Has(kind, want[at].Resource.ObjectID, want[at].Subject.ObjectID)
				require.True(t, has)
				require.Equal(t, edges.Caveat, caveat)
				decoded, err := caveat.Decode()
				require.NoError(t, err)
				require.Equal(t, want[at].OptionalCaveat.GetCaveatName(), decoded.GetCaveatName())
			}
		}
		require.False(t, edges.Next() || edges.Seek(""), "edges that have ended stay ended")
	}
	for range 50 {
		probe := w.relationship()
		stored, there := model.plainSet[probe.RelationshipReference]
		_, has := sn.Has(kindOfRelationship(probe), probe.Resource.ObjectID, probe.Subject.ObjectID)
		require.Equal(t, there && (stored.OptionalExpiration == nil || stored.OptionalExpiration.Year() > 2001), has)
		key, err := EditOf(probe)
		require.NoError(t, err)
		require.Equal(t, there, set.Get(key.Key) != "")
	}
}

func compareQuery(t *testing.T, w world, set Tuples, model sortedSet) {
	t.Helper()
	d, filter := direction(w.IntN(2)), w.filter()
	opts := options.QueryOptions{Sort: []options.SortOrder{options.ByResource, options.BySubject}[d], Limit: new(uint64(1 + w.IntN(200)))}
	from := w.relationship()
	if w.IntN(2) == 0 {
		opts.After = options.ToCursor(from)
	}
	var want, got []string
	for _, rel := range model.live(d, filter.Test) {
		if opts.After == nil || orders[d].compare(new(rowOf(rel.RelationshipReference)), new(rowOf(from.RelationshipReference))) > 0 {
			want = append(want, tuple.MustString(rel))
		}
	}
	for before := -1; len(got) > before; {
		before = len(got)
		found, err := set.Query(t.Context(), filter, new(opts))
		require.NoError(t, err)
		for rel, err := range found {
			require.NoError(t, err)
			got, opts.After = append(got, tuple.MustString(rel)), options.ToCursor(rel)
		}
		require.LessOrEqual(t, len(got), len(want))
	}
	require.Equal(t, want, got, "filter %+v", filter)
}

func TestKindsAreToldApartHoweverManyThereAre(t *testing.T) {
	var lines []string
	for i := range 300 {
		lines = append(lines, fmt.Sprintf("doc:%d#role%d@user:a", i%7, i))
	}
	sn := (&State{Tuples: load(t, lines...)}).Snapshot()
	for i := range 301 {
		kind := KindOf("doc", fmt.Sprint("role", i), "user", tuple.Ellipsis)
		for doc := range 7 {
			sn.Prefetch(kind, fmt.Sprint(doc), "a")
			_, has := sn.Has(kind, fmt.Sprint(doc), "a")
			subjects := sn.Subjects(kind, fmt.Sprint(doc), "")
			require.Equal(t, i < 300 && doc == i%7, has)
			require.Equal(t, has, subjects.Next())
		}
	}
}

func TestReleasedIDsStayAndDiscardedOnesCostNothing(t *testing.T) {
	st := &State{Tuples: load(t, "doc:acme/a#parent@doc:acme/b", "doc:acme/b#parent@doc:acme/c")}
	kind := KindOf("doc", "parent", "doc", tuple.Ellipsis)
	sn := st.Snapshot()
	kept := sn.Subjects(kind, "acme/a", "")
	require.True(t, kept.Next())
	sn.Release()
	require.Zero(t, testing.AllocsPerRun(1000, func() {
		sn := st.Snapshot()
		if edges := sn.Subjects(kind, "acme/b", ""); !edges.Next() || edges.ID != "acme/c" {
			t.Fail()
		}
		sn.Discard()
	}))
	require.Equal(t, "acme/b", kept.ID)
}

func TestExpiryGoesByTheStatesClock(t *testing.T) {
	end := time.Now().Add(time.Hour).UTC().Truncate(time.Second)
	tuples := load(t, "doc:a#own@user:a[expiration:2999-01-01T00:00:00Z]", "doc:a#own@user:b[expiration:"+end.Format(time.RFC3339)+"]")
	kind := KindOf("doc", "own", "user", tuple.Ellipsis)
	sn := (&State{Tuples: tuples, Ahead: time.Minute}).Snapshot()
	require.Zero(t, sn.Horizon())
	edges := sn.Subjects(kind, "a", "")
	require.True(t, edges.Next() && edges.Seek("b"))
	require.Equal(t, end.Add(-time.Minute), sn.Horizon())
	_, has := (&State{Tuples: tuples, Ahead: 2 * time.Hour}).Snapshot().Has(kind, "a", "b")
	require.False(t, has)
}
