package fastpath_test

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/stretchr/testify/require"
)

var worlds = flag.Int("worlds", 400, "how many random schemas to compare with the naive evaluator")

const stranger = "stranger"

func resourceOf(q *v1.CheckPermissionRequest) tuple.ObjectAndRelation {
	return tuple.ONR(q.GetResource().GetObjectType(), q.GetResource().GetObjectId(), q.GetPermission())
}

func subjectOf(q *v1.CheckPermissionRequest) tuple.ObjectAndRelation {
	s := q.GetSubject()
	return tuple.ONR(s.GetObject().GetObjectType(), s.GetObject().GetObjectId(), cmp.Or(s.GetOptionalRelation(), tuple.Ellipsis))
}

// resources returns the naive answers to a question, by the ID of its resource.
func (m model) resources(q *v1.CheckPermissionRequest) map[string]fact {
	n, at, found := m.naive(q.GetContext()), resourceOf(q), map[string]fact{}
	for _, at.ObjectID = range m.ids(at.ObjectType, at.ObjectID, subjectOf(q).ObjectID) {
		found[at.ObjectID] = n.check(at, subjectOf(q))
	}
	return found
}

// subjects returns them by the ID of its subject.
func (m model) subjects(q *v1.CheckPermissionRequest) map[string]fact {
	n, subject, found := m.naive(q.GetContext()), subjectOf(q), map[string]fact{}
	for _, subject.ObjectID = range m.ids(subject.ObjectType, q.GetResource().GetObjectId(), stranger) {
		found[subject.ObjectID] = n.check(resourceOf(q), subject)
	}
	return found
}

// requireList holds a lookup to the answers of checks. It fails if a check that a finite path leads
// to fails, and else says of every ID what its check says.
func requireList(tb testing.TB, l list, checks map[string]fact, q fmt.Stringer) {
	tb.Helper()
	var failures []verdict
	for _, f := range checks {
		if f.verdict == broken || f.verdict == open && f.reached {
			failures = append(failures, f.verdict)
		}
	}
	if failures != nil || l.failure != "" {
		require.Contains(tb, failures, l.failure, "%v: %v, but checks give %v", q, l, checks)
		return
	}
	l.requireOrder(tb)
	for _, id := range slices.Concat(l.order, slices.Collect(maps.Keys(l.excluded))) {
		require.True(tb, id == tuple.PublicWildcard || checks[id].verdict != "", "%v: %s is unknown", q, id)
	}
	for id, f := range checks {
		want, said := f.verdict, l.says(id)
		if want == open {
			want = no
		}
		// What a wildcard lacks need not be missing for one of its exceptions, or for one who is named.
		if l.found[tuple.PublicWildcard].isConditional() && want.isConditional() && said.isConditional() && id != stranger {
			said = cmp.Or(l.found[id], l.excluded[id], said)
		}
		require.Equal(tb, want, said, "%v: %s in %v", q, id, l)
	}
}

func withResource(q *v1.CheckPermissionRequest, id string) *v1.CheckPermissionRequest {
	other := q.CloneVT()
	other.Resource.ObjectId = id
	return other
}

func withSubject(q *v1.CheckPermissionRequest, id string) *v1.CheckPermissionRequest {
	other := q.CloneVT()
	other.Subject.Object.ObjectId = id
	return other
}

// wildWorld returns a world with any cycles, and its schema and data.
func wildWorld(t *testing.T, seed uint64) (*world, model, []tuple.RelationshipUpdate) {
	t.Helper()
	w := newWorld(seed)
	w.wild, w.ids = true, pick(w, 3, 5, 9)
	w.makeRelations()
	text, lines := w.schema(), make([]string, w.ids*pick(w, 10, 20, 40))
	for i := range lines {
		lines[i] = w.update()
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(text, strings.Join(lines, "\n"))
		}
	})
	updates := updatesOf(enginetest.Updates(t, lines...))
	return w, model{schema: compiled(t, text)}.after(updates...), updates
}

// With a low depth limit, the naive evaluator still settles what is answered. Only whether an answer
// is too deep is left to the fast path, whose methods must then agree with each other.
func TestChecksAndLookupsAgreeWithTheNaiveEvaluator(t *testing.T) {
	seen := map[verdict]int{}
	for seed := range uint64(*worlds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w, m, updates := wildWorld(t, seed)
			depth := pick[int32](w, depthLimit, depthLimit, 4, 7)
			r := rigOf(m.schema, updates, depth)
			var questions []*v1.CheckPermissionRequest
			var alone []verdict
			checks := func(facts map[string]fact, about func(id string) *v1.CheckPermissionRequest) map[string]fact {
				for _, id := range slices.Sorted(maps.Keys(facts)) {
					q, f := about(id), facts[id]
					got := r.one(t.Context(), q)
					if got == open && f.round > int(depth) {
						seen["too deep"]++
						f.verdict = open
					}
					require.Equal(t, f.verdict, got, q)
					facts[id], questions, alone = f, append(questions, q), append(alone, got)
					seen[got[:2]]++
				}
				return facts
			}
			for i := range 10 {
				q := w.question()
				facts := checks(m.resources(q), func(id string) *v1.CheckPermissionRequest { return withResource(q, id) })
				requireList(t, r.allResources(t.Context(), resourcesOf(q, w.IntN(3))), facts, resourcesOf(q, 0))
				if i%2 == 0 {
					facts = checks(m.subjects(q), func(id string) *v1.CheckPermissionRequest { return withSubject(q, id) })
					l := r.allSubjects(t.Context(), subjectsOf(q, w.IntN(3)))
					requireList(t, l, facts, subjectsOf(q, 0))
					seen["excluded"] += len(l.excluded)
				}
			}
			require.Equal(t, alone, r.many(t.Context(), nil, questions), "a bulk check shares what it learns")
		})
	}
	t.Log(seen)
	for _, kind := range []verdict{yes[:2], no, open[:2], broken[:2], "if", "too deep", "excluded"} {
		require.Positive(t, seen[kind], "the comparison never met %q", kind)
	}
}
