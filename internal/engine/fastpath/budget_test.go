package fastpath_test

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

// allocated returns the bytes that the process allocates during do.
func allocated(do func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	do()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}

const inherited = `definition user {}
	definition group { relation member: user | group#member; }
	definition doc {
		relation parent: doc
		relation viewer: user | group#member
		relation banned: user | group#member
		permission own = viewer - banned
		permission near = parent->own
		permission view = (viewer + parent->view) - banned
	}`

// sharedGroup is a document whose parents all have one group as viewer. Each bans one member, and all ban u0.
func sharedGroup(parents, members int) []string {
	return slices.Concat(lines(parents, "doc:d#parent@doc:p%d"), lines(parents, "doc:p%d#viewer@group:all#member"),
		lines(parents, "doc:p%d#banned@user:u%[1]d"), lines(parents, "doc:p%d#banned@user:u0"), lines(members, "group:all#member@user:u%d"))
}

// manyGroups is a document whose parent has a group of groups as viewer. It bans u0.
func manyGroups(groups int, more string) []string {
	return slices.Concat(lines(groups, "group:all#member@group:g%d#member"), lines(groups, "group:g%d#member@user:u%[1]d"),
		[]string{"doc:d#parent@doc:p", "doc:p#viewer@group:all#member", "doc:d#banned@user:u0", more})
}

var subjectShapes = map[string]struct {
	permission string
	data       func(size int) []string // with size users
}{
	"shared group":           {"near", func(size int) []string { return sharedGroup(size/20, size) }},
	"shared group, any deep": {"view", func(size int) []string { return sharedGroup(size/20, size) }},
	"no cycle":               {"view", func(size int) []string { return manyGroups(size, "doc:x#parent@doc:p") }},
	"group in itself":        {"view", func(size int) []string { return manyGroups(size, "group:g1#member@group:g1#member") }},
	"group in its member":    {"view", func(size int) []string { return manyGroups(size, "group:g1#member@group:all#member") }},
	"cyclic parents":         {"view", func(size int) []string { return manyGroups(size, "doc:p#parent@doc:d") }},
}

func TestSubjectsCostInProportionToTheGraph(t *testing.T) {
	for name, shape := range subjectShapes {
		t.Run(name, func(t *testing.T) {
			var units, bytes []int
			for _, size := range []int{400, 4000} {
				r, q := newRig(t, inherited, shape.data(size)...), enginetest.Question(t, "doc:d#"+shape.permission+"@user:u1")
				want := slices.Sorted(slices.Values(lines(size, "u%d")[1:]))
				bytes = append(bytes, allocated(func() {
					units = append(units, work(t, func(ctx context.Context) { require.Equal(t, want, r.allSubjects(ctx, subjectsOf(q, 0)).order) }))
				}))
			}
			require.Less(t, bytes[1], 20*bytes[0])
			require.Less(t, units[1], 40*4000)
		})
	}
}

func BenchmarkFirstSubject(b *testing.B) {
	for name, shape := range subjectShapes {
		r, req := newRig(b, inherited, shape.data(10_000)...), subjectsOf(enginetest.Question(b, "doc:d#"+shape.permission+"@user:u1"), 1)
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				require.NoError(b, r.path.LookupSubjects(b.Context(), req, func(*v1.LookupSubjectsResponse) error { return nil }))
			}
		})
	}
}

const costly = `caveat before(now timestamp, end int) { int(now) < end }
	caveat listed(names list<string>, name string) { name in names }
	caveat slow(items list<int>) { items.all(a, items.all(b, items.all(c, items.all(d, a + b + c + d >= 0)))) }
	definition user {}
	definition doc { relation viewer: user with before | user with listed | user with slow; }`

func TestALargeContextIsConvertedOnceAndQuotedBriefly(t *testing.T) {
	const size = 1 << 20
	r := newRig(t, costly, append(lines(200, `doc:a%d#viewer@user:ada[before:{"end":%[1]d}]`), lines(200, `doc:b%d#viewer@user:bob[listed:{"name":"n%[1]d"}]`)...)...)
	req := resourcesOf(enginetest.Question(t, "doc:a#viewer@user:ada"), 0)
	for _, now := range []any{strings.Repeat("x", size), []any{strings.Repeat("x", size)}} {
		req.Context = must(structpb.NewStruct(map[string]any{"now": now}))
		var err error
		require.Less(t, allocated(func() { err = r.path.LookupResources(t.Context(), req, nil) }), 20*size)
		require.Equal(t, broken, verdictOfError(err))
		require.Less(t, proto.Size(status.Convert(err).Proto()), 1000)
	}

	req = resourcesOf(enginetest.Question(t, "doc:a#viewer@user:bob"), 0)
	names := make([]any, 20_000)
	for i := range names {
		names[i] = fmt.Sprint("n", i)
	}
	req.Context = must(structpb.NewStruct(map[string]any{"names": names}))
	require.Less(t, allocated(func() { require.Len(t, r.allResources(t.Context(), req).order, 200) }), 20*size)
}

// Each of these would run for hours.
func TestCaveatsCannotHoldTheEngine(t *testing.T) {
	for _, config := range []remit.Config{{}, {DisableFastPath: true}} {
		engine := enginetest.Open(t, config)
		enginetest.WriteSchema(t, engine.Client(), costly)
		enginetest.Write(t, engine.Client(), "doc:a#viewer@user:ada[before]", "doc:a#viewer@user:bob[slow]")
		tiny := map[string]any{"end": "1e-9999999"}
		_, err := engine.CheckWithContext(t.Context(), "doc:a", "viewer", "user:ada", tiny)
		require.Equal(t, broken, verdictOfError(err))
		req := resourcesOf(enginetest.Question(t, "doc:a#viewer@user:ada"), 0)
		req.Context = must(structpb.NewStruct(tiny))
		require.Equal(t, broken, askerOf(engine.Client()).allResources(t.Context(), req).failure)
		_, err = engine.Client().WriteRelationships(t.Context(), enginetest.Updates(t, `doc:b#viewer@user:ada[before:{"end":"1e-9999999"}]`))
		require.ErrorContains(t, err, "found numeric value `1e-9999999`")

		if !config.DisableFastPath {
			ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
			_, err = engine.CheckWithContext(ctx, "doc:a", "viewer", "user:bob", map[string]any{"items": make([]int, 300)})
			cancel()
			require.ErrorIs(t, err, context.DeadlineExceeded)
		}
	}
}

func TestCachedPagesStayWithinTheirLimit(t *testing.T) {
	const limit = 64 << 20
	r := newRig(t, nested, lines(10_000, "group:all#member@user:%d"+strings.Repeat("x", 1000))...)
	heap := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	before := heap()
	for size := 1; size <= 12; size++ { // each is another lookup, of 10 MB
		req := subjectsOf(enginetest.Question(t, "group:all#member@user:a"), size)
		require.NoError(t, r.path.LookupSubjects(t.Context(), req, func(*v1.LookupSubjectsResponse) error { return nil }))
	}
	require.InDelta(t, limit*7/8, heap()-before, limit/8)
	runtime.KeepAlive(r)
}

func TestRequestsThatWaitForASchemaShareOneCompilation(t *testing.T) {
	q, text := enginetest.Question(t, "project:a#label_read@user:ada"), schema.BuiltIn()
	for i := range 200 { // so that compiling takes longer than a goroutine's turn
		text += fmt.Sprintf("definition kind%d {\nrelation project: project\n%s\n}\n", i, strings.Join(lines(20, "permission perm%d = project->label_read"), "\n"))
	}
	large := compiled(t, text)
	cost := func(requests int) int {
		r := rigOf(large, nil, depthLimit)
		return allocated(func() {
			var all sync.WaitGroup
			for range requests {
				all.Go(func() { r.one(t.Context(), q) })
			}
			all.Wait()
		})
	}
	require.Less(t, cost(16), cost(1)*3/2)
}

func TestReadSchemaFollowsEachWrite(t *testing.T) {
	p := newPair(t, counts{})
	for _, text := range []string{nested, public, nested} {
		require.True(t, p.writeSchema(text))
		want := must(p.clients[1].ReadSchema(t.Context(), &v1.ReadSchemaRequest{})).GetSchemaText()
		for i := range 3 {
			written := p.past[len(p.past)-1].tokens[0]
			resp := must(p.clients[0].ReadSchema(t.Context(), &v1.ReadSchemaRequest{}))
			require.Equal(t, want, resp.GetSchemaText())
			require.Equal(t, written.GetToken(), resp.GetReadAt().GetToken())
			if text == public {
				require.True(t, p.writeTuples(enginetest.Updates(t, fmt.Sprintf("%sdoc:1#viewer@user:a", "-"[:i%2]))))
			}
		}
		p.clear()
	}
}
