package fastpath_test

import (
	"context"
	"fmt"
	"slices"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A meter is a context that measures work. The fast path looks at its context once for every
// unitsPerLook vertices and edges.
type meter struct {
	context.Context
	looks, cancelAt int
}

const unitsPerLook = 64

func (m *meter) Err() error {
	if m.looks++; m.cancelAt > 0 && m.looks >= m.cancelAt {
		return context.Canceled
	}
	return nil
}

func work(t *testing.T, do func(ctx context.Context)) int {
	t.Helper()
	m := &meter{Context: t.Context()}
	do(m)
	return m.looks * unitsPerLook
}

// lines returns format filled in with each number below count.
func lines(count int, format string) []string {
	all := make([]string, count)
	for i := range all {
		all[i] = fmt.Sprintf(format, i)
	}
	return all
}

const nested = `definition user {}
	definition group {
		relation member: user | group#member
		relation banned: user | group#member
		permission active = member - banned
	}
	definition role { relation can_read: user:*; }
	definition binding {
		relation role: role
		relation subject: user
		permission read = subject & role->can_read
	}
	definition tenant { relation member: user; }
	definition folder {
		relation parent: folder
		relation binding: binding
		relation tenant: tenant
		relation viewer: user
		permission read = binding->read + parent->read
		permission inside = viewer & tenant->member
	}`

// layers has 5^8 paths from its top to its bottom.
func layers() []string {
	all := []string{"group:8-0#member@user:ada"}
	for i := range 8 * 25 {
		all = append(all, fmt.Sprintf("group:%d-%d#member@group:%d-%d#member", i/25, i/5%5, i/25+1, i%5))
	}
	return all
}

func clique(size int) []string {
	all := append(lines(size, "group:0-%d#member@user:u%[1]d"), "group:0-1#member@user:ada")
	for i := range size * size {
		all = append(all, fmt.Sprintf("group:0-%d#member@group:0-%d#member", i/size, i%size))
	}
	return all
}

func TestWorkIsBoundedByTheGraphNotByItsPaths(t *testing.T) {
	for name, c := range map[string]struct {
		data    []string
		outside verdict
	}{"layers": {layers(), no}, "clique": {clique(70), open}} {
		t.Run(name, func(t *testing.T) {
			r, bound := newRig(t, nested, c.data...), 4*len(c.data)
			in, out := enginetest.Question(t, "group:0-0#member@user:ada"), enginetest.Question(t, "group:0-0#active@user:nobody")
			for method, ask := range map[string]func(context.Context){
				"allow":     func(ctx context.Context) { require.Equal(t, yes, r.one(ctx, in)) },
				"deny":      func(ctx context.Context) { require.Equal(t, c.outside, r.one(ctx, out)) },
				"resources": func(ctx context.Context) { require.Equal(t, yes, r.allResources(ctx, resourcesOf(in, 0)).says("0-0")) },
				"subjects":  func(ctx context.Context) { require.Equal(t, yes, r.allSubjects(ctx, subjectsOf(in, 0)).says("ada")) },
				"bulk": func(ctx context.Context) {
					require.Equal(t, c.outside, r.many(ctx, nil, slices.Repeat([]*v1.CheckPermissionRequest{in, out}, 20))[39])
				},
			} {
				require.Less(t, work(t, ask), bound, method)
			}
		})
	}
}

func TestWorkDoesNotDoubleWithEachLevelOfASchema(t *testing.T) {
	text := "definition user {}\ndefinition doc {\nrelation level0: user\nrelation other0: user\n"
	for i := 1; i <= 40; i++ {
		text += fmt.Sprintf("permission level%d = level%d & other%[2]d\npermission other%[1]d = other%[2]d & level%[2]d\n", i, i-1)
	}
	r, q := newRig(t, text+"}", "doc:a#level0@user:ada", "doc:a#other0@user:ada"), enginetest.Question(t, "doc:a#level40@user:ada")
	require.Less(t, work(t, func(ctx context.Context) {
		require.Equal(t, yes, r.one(ctx, q))
		require.Equal(t, yes, r.allResources(ctx, resourcesOf(q, 0)).says("a"))
		require.Equal(t, yes, r.allSubjects(ctx, subjectsOf(q, 0)).says("ada"))
	}), 2000)
}

func TestManyEdgesOnOneSideCostNothing(t *testing.T) {
	const many = 5000
	teams := slices.Concat(lines(many, "project:big#p_member@team:t%d#member"), lines(many, "team:t%d#member@user:u%[1]d"), []string{"team:t2500x#member@user:ada"})
	roles := slices.Concat(lines(many, "project:big#custom_role@custom_role:r%d"), lines(many, "custom_role:r%d#assignee@team:t%[1]d#member"), teams[many:])
	bindings := slices.Concat(lines(many, "folder:big#binding@binding:b%d"), lines(many, "binding:b%d#subject@user:u%[1]d"),
		lines(many, "binding:b%d#role@role:reader"), []string{"role:reader#can_read@user:*"})
	for _, c := range []struct {
		rig      *rig
		question string
	}{
		{newRig(t, schema.BuiltIn(), teams...), "project:big#label_read@user:"},
		{newRig(t, schema.BuiltIn(), roles...), "project:big#project_read@user:"},
		{newRig(t, nested, bindings...), "folder:big#read@user:"},
	} {
		for user, want := range map[string]verdict{"ada": no, "u999": yes} {
			q := enginetest.Question(t, c.question+user)
			require.LessOrEqual(t, work(t, func(ctx context.Context) { require.Equal(t, want, c.rig.one(ctx, q)) }), unitsPerLook, q)
			require.LessOrEqual(t, work(t, func(ctx context.Context) {
				require.Equal(t, want, c.rig.allResources(ctx, resourcesOf(q, 0)).says("big"))
			}), unitsPerLook, q)
		}
	}
}

func TestLookupsTakeTheSelectiveSideOfAnIntersection(t *testing.T) {
	const many = 5000
	r := newRig(t, nested, slices.Concat(
		lines(many, "folder:big%d#tenant@tenant:big"), lines(many, "tenant:big#member@user:u%d"), []string{"folder:big7#viewer@user:u7"},
		lines(many, "folder:big%d#viewer@user:guest"), []string{"folder:small#viewer@user:guest", "folder:small#tenant@tenant:small", "tenant:small#member@user:guest"},
	)...)
	for line, want := range map[string]string{"folder:big7#inside@user:u7": "big7", "folder:small#inside@user:guest": "small"} {
		q := enginetest.Question(t, line)
		require.Less(t, work(t, func(ctx context.Context) {
			require.Equal(t, []string{want}, r.allResources(ctx, resourcesOf(q, 0)).order)
			require.Equal(t, []string{q.GetSubject().GetObject().GetObjectId()}, r.allSubjects(ctx, subjectsOf(q, 0)).order)
		}), many/5, line)
	}
}

// tree has folders with ten children each, which ada may read from the root.
func tree(folders int) []string {
	all := []string{"folder:0#binding@binding:b", "binding:b#subject@user:ada", "binding:b#role@role:reader", "role:reader#can_read@user:*"}
	for i := 1; i < folders; i++ {
		all = append(all, fmt.Sprintf("folder:%d#parent@folder:%d", i, (i-1)/10))
	}
	return all
}

func TestPagesTogetherCostAboutOneLookup(t *testing.T) {
	const count = 10_000
	r := newRig(t, nested, append(tree(count), lines(count, "group:all#member@user:u%d")...)...)
	flat := newRig(t, schema.BuiltIn(), append(lines(count, "project:p%d#organization@organization:o"), "organization:o#o_admin@user:ada")...)
	folders, projects := enginetest.Question(t, "folder:0#read@user:ada"), enginetest.Question(t, "project:p#label_read@user:ada")
	members := enginetest.Question(t, "group:all#active@user:ada")
	for name, ask := range map[string]func(ctx context.Context, limit int) list{
		"folders":  func(ctx context.Context, limit int) list { return r.allResources(ctx, resourcesOf(folders, limit)) },
		"projects": func(ctx context.Context, limit int) list { return flat.allResources(ctx, resourcesOf(projects, limit)) },
		"members":  func(ctx context.Context, limit int) list { return r.allSubjects(ctx, subjectsOf(members, limit)) },
	} {
		var whole, paged list
		once := work(t, func(ctx context.Context) { whole = ask(ctx, 0) })
		require.Less(t, work(t, func(ctx context.Context) { paged = ask(ctx, 200) }), 2*once, name)
		require.Len(t, whole.order, count, name)
		require.Equal(t, whole.order, paged.order, name)
	}
}

func TestCancelledWorkStopsAndGivesNoAnswer(t *testing.T) {
	cancelled := verdictOfError(status.Error(codes.Canceled, ""))
	for _, c := range []struct {
		rig      *rig
		question string
	}{
		{newRig(t, nested, append(layers(), "group:0-0#banned@group:1-1#member")...), "group:0-0#active@user:ada"},
		{newRig(t, nested, append(clique(12), "group:x#member@user:ada", "group:x#banned@group:0-0#member")...), "group:x#active@user:ada"},
	} {
		q := enginetest.Question(t, c.question)
		for method, ask := range map[string]func(context.Context) verdict{
			"bulk": func(ctx context.Context) verdict {
				return c.rig.many(ctx, nil, slices.Repeat([]*v1.CheckPermissionRequest{q, withSubject(q, "bob")}, 50))[0]
			},
			"check":     func(ctx context.Context) verdict { return c.rig.one(ctx, withSubject(q, "bob")) },
			"resources": func(ctx context.Context) verdict { return c.rig.allResources(ctx, resourcesOf(q, 0)).failure },
			"subjects":  func(ctx context.Context) verdict { return c.rig.allSubjects(ctx, subjectsOf(q, 0)).failure },
		} {
			var answer verdict
			looks := work(t, func(ctx context.Context) { answer = ask(ctx) }) / unitsPerLook
			for at := 1; at <= looks; at++ {
				m := &meter{Context: t.Context(), cancelAt: at}
				require.Equal(t, cancelled, ask(m), "%s at %d", method, at)
				require.LessOrEqual(t, m.looks, at+1, "%s went on", method)
			}
			require.Equal(t, answer, ask(t.Context()), "%s is affected by the cancelled ones", method)
		}
	}
}

func BenchmarkNestedGroups(b *testing.B) {
	r, q := newRig(b, nested, layers()...), enginetest.Question(b, "group:0-0#member@user:nobody")
	for b.Loop() {
		must(r.path.CheckPermission(b.Context(), q))
	}
}

func BenchmarkDenyAmongTeams(b *testing.B) {
	for _, teams := range []int{5, 5000} {
		r := newRig(b, schema.BuiltIn(), append(lines(teams, "project:big#p_member@team:t%d#member"), "team:t3x#member@user:ada")...)
		q := enginetest.Question(b, "project:big#label_read@user:ada")
		b.Run(fmt.Sprint(teams), func(b *testing.B) {
			for b.Loop() {
				must(r.path.CheckPermission(b.Context(), q))
			}
		})
	}
}

func BenchmarkFolders(b *testing.B) {
	r, q := newRig(b, nested, tree(200_000)...), enginetest.Question(b, "folder:0#read@user:ada")
	for _, limit := range []int{0, 1000} {
		b.Run(fmt.Sprint("limit ", limit), func(b *testing.B) {
			for b.Loop() {
				require.Len(b, r.allResources(b.Context(), resourcesOf(q, limit)).order, 200_000)
			}
		})
	}
}
