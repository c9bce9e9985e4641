package fastpath_test

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
)

var (
	seeds     = flag.Int("seeds", 4, "how many random schemas to compare with SpiceDB, write by write")
	questions = flag.Int("questions", 10_000, "how many questions to compare with SpiceDB in bulk")
	firstSeed = flag.Uint64("first-seed", 0, "the seed of the first random schema")
)

func (w *world) mode(p *pair) mode {
	r := p.past[1+w.IntN(len(p.past)-1)]
	return pick(w, p.full(), p.same(nil), p.same(wire.MinimizeLatency()),
		mode{[2]*v1.Consistency{wire.AtLeast(r.tokens[0]), wire.AtLeast(r.tokens[1])}, p.head()},
		mode{[2]*v1.Consistency{wire.At(r.tokens[0]), wire.At(r.tokens[1])}, r.model})
}

// A story is a world that is written to a pair. It is told if the test fails.
type story struct {
	*world
	*pair
	history []string
}

func newStory(t *testing.T, w *world, c counts) *story {
	t.Helper()
	s := &story{world: w, pair: newPair(t, c)}
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(strings.Join(s.history, "\n"))
		}
	})
	for w.makeRelations(); !s.changeSchema(); {
		w.makeRelations()
	}
	return s
}

func (s *story) changeSchema() bool {
	text := s.schema()
	ok := s.writeSchema(text)
	if ok {
		s.history = append(s.history, text)
	}
	return ok
}

// change makes up to count updates at once. A write may not name a relationship twice.
func (s *story) change(count int) {
	var lines []string
	named := map[string]bool{}
	for range count {
		line := s.update()
		if name, _, _ := strings.Cut(strings.TrimPrefix(line, "-"), "["); !named[name] {
			named[name], lines = true, append(lines, line)
		}
	}
	for chunk := range slices.Chunk(lines, 1000) {
		require.True(s.t, s.writeTuples(enginetest.Updates(s.t, chunk...)), chunk)
	}
	s.history = append(s.history, lines...)
}

func TestRandomSchemasAgreeWithSpiceDB(t *testing.T) {
	c := counts{}
	for i := range uint64(*seeds) {
		t.Run(fmt.Sprint("seed ", *firstSeed+i), func(t *testing.T) {
			w := newWorld(*firstSeed + i)
			w.rings = w.recursion
			s := newStory(t, w, c)
			if w.rings {
				s.patience = time.Second
			}
			for round := range 6 {
				for range 5 {
					s.change(6)
				}
				if round%2 == 1 {
					s.changeSchema()
				}
				for range 20 {
					s.check(w.question(), w.mode(s.pair))
				}
				for range 6 {
					s.lookups(w.question(), w.IntN(3), w.mode(s.pair))
				}
				s.bulk([]*v1.CheckPermissionRequest{w.question(), w.question(), w.question()}, w.mode(s.pair))
			}
		})
	}
	t.Log(c)
	require.Greater(t, c["allows"], 5**seeds, "the comparison means little without many allows")
}

// SpiceDB checks many resources for one subject almost as quickly as one, so this is the way to ask
// it millions of questions. No question is asked twice of the same schema and data.
func TestManyRandomQuestionsAgreeWithSpiceDB(t *testing.T) {
	c := counts{}
	for seed := 1000 + *firstSeed; c["checks"] < *questions; seed++ {
		before := c["checks"]
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := newWorld(seed)
			w.ids = 100 // as many as SpiceDB checks in one dispatch
			rounds := min(8, 1+*questions/100_000)
			if w.recursion = seed%11 == 0; w.recursion { // there SpiceDB is ten times as slow
				rounds = 1
			}
			s := newStory(t, w, c)
			s.change(w.ids * pick(w, 12, 18, 24))
			for round := range rounds {
				for changed := round == 0; !changed; {
					changed = s.changeSchema()
				}
				var batch []*v1.CheckPermissionRequest
				asked := map[string]bool{}
				for range 100 {
					q := w.question()
					key := fmt.Sprint(resourceOf(q).RelationReference(), subjectOf(q), q.GetContext().AsMap())
					for id := 0; id < w.ids && !asked[key]; id++ {
						batch = append(batch, &v1.CheckPermissionRequest{
							Resource:   &v1.ObjectReference{ObjectType: q.GetResource().GetObjectType(), ObjectId: fmt.Sprint("id", id)},
							Permission: q.GetPermission(), Subject: q.GetSubject(), Context: q.GetContext(),
						})
					}
					asked[key] = true
				}
				s.bulk(batch, s.full())
				s.lookups(w.question(), w.IntN(20), s.full())
			}
		})
		t.Log("up to seed", seed, c)
		require.Greater(t, c["checks"], before)
	}
	require.Greater(t, c["allows"], *questions/100, "the comparison means little without many allows")
}
