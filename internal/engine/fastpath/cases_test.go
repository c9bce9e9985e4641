package fastpath_test

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

func TestDeepNestingIsExactUpToAndBeyondTheDepthLimit(t *testing.T) {
	p := newPair(t, counts{})
	require.True(t, p.writeSchema(`definition user {}
		definition group {
			relation member: user | group#member
		}
		definition folder {
			relation parent: folder
			relation viewer: group#member
			permission inner = viewer + parent->view
			permission view = inner + nil
		}`))
	for depth := 1; depth <= 56; depth++ {
		require.True(t, p.writeTuples(enginetest.Updates(t,
			"group:0#member@user:ada", "folder:0#viewer@group:top#member", "group:top#member@user:bob",
			fmt.Sprintf("group:%d#member@group:%d#member", depth, depth-1), fmt.Sprintf("folder:%d#parent@folder:%d", depth, depth-1))))
		for _, line := range []string{"group:%d#member@user:ada", "group:%d#member@user:nobody", "folder:%d#view@user:bob"} {
			q := enginetest.Question(t, fmt.Sprintf(line, depth))
			ours, theirs, fast := askBoth(p, q, p.full(), func(ctx context.Context, a asker, _ int) verdict { return a.one(ctx, q) })
			require.Equal(t, theirs, ours, q)
			require.True(t, fast, q)
			if !strings.Contains(line, "nobody") {
				l := askerOf(p.clients[0]).allResources(t.Context(), resourcesOf(q, 0))
				require.Equal(t, ours, cmp.Or(l.failure, l.says(q.GetResource().GetObjectId())), q)
				l = askerOf(p.clients[0]).allSubjects(t.Context(), subjectsOf(q, 0))
				require.Equal(t, ours, cmp.Or(l.failure, l.says(q.GetSubject().GetObject().GetObjectId())), q)
			}
		}
	}
	_, err := p.engine.Check(t.Context(), "group:56", "member", "user:ada")
	require.True(t, wire.HasReason(err, v1.ErrorReason_ERROR_REASON_MAXIMUM_DEPTH_EXCEEDED), err)
}

func TestInvalidRequestsGetSpiceDBsErrors(t *testing.T) {
	p := newPair(t, counts{})
	require.True(t, p.writeSchema(schema.BuiltIn()))
	require.True(t, p.writeTuples(enginetest.Updates(t, "project:a#p_owner@user:ada")))
	ask := func(q *v1.CheckPermissionRequest, m mode) {
		p.check(q, m)
		p.lookups(q, 0, m)
		p.lookups(q, 1, m)
		p.bulk([]*v1.CheckPermissionRequest{q}, m)
		p.bulk([]*v1.CheckPermissionRequest{enginetest.Question(t, "project:a#label_read@user:ada"), q}, m)
	}
	for _, spoil := range spoilers {
		q := enginetest.Question(t, "project:a#debug_run@user:ada")
		spoil(q)
		ask(q, p.full())
	}
	q := enginetest.Question(t, "project:a#debug_run@user:ada")
	for _, bad := range []*v1.Consistency{
		{},
		{Requirement: &v1.Consistency_FullyConsistent{}},
		{Requirement: &v1.Consistency_MinimizeLatency{}},
		wire.AtLeast(&v1.ZedToken{}),
		wire.AtLeast(&v1.ZedToken{Token: "nonsense"}),
		wire.At(&v1.ZedToken{Token: "nonsense"}),
	} {
		ask(q, p.same(bad))
	}
	own := p.past[len(p.past)-1].tokens
	ask(q, mode{[2]*v1.Consistency{wire.AtLeast(own[1]), wire.AtLeast(own[0])}, p.head()})
	ask(q, mode{[2]*v1.Consistency{wire.At(own[1]), wire.At(own[0])}, p.head()})

	p.lookups(q, 1001, p.full())
	p.bulk(nil, p.full())

	// Too many items are refused before they are decoded, so the fast path never sees them.
	before, m := p.engine.Stats(), p.full()
	ours, theirs, _ := askBoth(p, q, m, func(ctx context.Context, a asker, side int) verdict {
		return a.many(ctx, m.consistency[side], slices.Repeat([]*v1.CheckPermissionRequest{q}, 10_001))[0]
	})
	require.True(t, theirs.isRefusal())
	require.Equal(t, theirs, ours)
	require.Equal(t, before, p.engine.Stats())
}

func TestPagesStayOnOneSnapshotAndCursorsStayWithTheirRequest(t *testing.T) {
	dir := t.TempDir()
	engine := enginetest.Open(t, remit.Config{DataDir: dir})
	enginetest.Write(t, engine.Client(), "project:a#p_owner@user:ada", "project:b#p_viewer@user:ada", "project:c#p_member@user:ada")
	req := resourcesOf(enginetest.Question(t, "project:a#report_read@user:ada"), 2)
	page := func(req *v1.LookupResourcesRequest) (ids []string, cursor *v1.Cursor, code codes.Code) {
		for resp, err := range wire.Stream(t.Context(), engine.Client().LookupResources, req) {
			if err != nil {
				return ids, nil, status.Code(err)
			}
			ids, cursor = append(ids, resp.GetResourceObjectId()), resp.GetAfterResultCursor()
		}
		return ids, cursor, codes.OK
	}
	ids, cursor, _ := page(req)
	require.Equal(t, []string{"a", "b"}, ids)

	enginetest.Write(t, engine.Client(), "-project:c#p_member@user:ada", "project:d#p_member@user:ada")
	require.NoError(t, engine.Close())
	engine = enginetest.Open(t, remit.Config{DataDir: dir})
	req.OptionalCursor = cursor
	ids, _, _ = page(req)
	require.Equal(t, []string{"c"}, ids)
	require.Zero(t, engine.Stats().HandOvers)

	misused := req.CloneVT()
	misused.Permission = "label_read"
	ids, _, code := page(misused)
	require.Empty(t, ids)
	require.Equal(t, codes.InvalidArgument, code)

	require.NoError(t, engine.Close())
	engine = enginetest.Open(t, remit.Config{DataDir: dir, DisableFastPath: true})
	ids, _, code = page(req)
	require.Empty(t, ids)
	require.Equal(t, codes.InvalidArgument, code)
}

// SpiceDB v1.56.2 miscounts which subjects of such a relation can expire or be caveated, and tells
// the datastore to ignore both. On its own datastores, that makes an expired grant an allow.
func TestTraitsCountBesideASubjectSetOfTheSameType(t *testing.T) {
	for _, config := range []remit.Config{{}, {DisableFastPath: true}, {Datastore: "memory"}} {
		client := enginetest.Open(t, config).Client()
		enginetest.WriteSchema(t, client, `use expiration
			caveat flag(on bool) { on }
			definition group {
				relation member: group with expiration | group#member
				relation guest: group with flag | group#member
			}`)
		enginetest.Write(t, client, "group:a#member@group:b[expiration:2001-01-01T00:00:00Z]",
			`group:a#guest@group:off[flag:{"on":false}]`, `group:a#guest@group:on[flag:{"on":true}]`)
		require.False(t, enginetest.Allowed(t, client, "group:a#member@group:b"), "%+v", config)
		require.False(t, enginetest.Allowed(t, client, "group:a#guest@group:off"), "%+v", config)
		require.True(t, enginetest.Allowed(t, client, "group:a#guest@group:on"), "%+v", config)
	}
}
