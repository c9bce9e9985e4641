package fastpath_test

import (
	"fmt"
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
	p := newPair(t)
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
			p.check(q, full)
			p.lookup(lookupOf(q, 0), full)
		}
	}
	require.Greater(t, p.fastAllows, 100)
	_, err := p.engine.Check(t.Context(), "group:56", "member", "user:ada")
	require.True(t, wire.HasReason(err, v1.ErrorReason_ERROR_REASON_MAXIMUM_DEPTH_EXCEEDED), err)
}

func TestInvalidRequestsGetSpiceDBsErrors(t *testing.T) {
	p := newPair(t)
	require.True(t, p.writeSchema(schema.BuiltIn()))
	require.True(t, p.writeTuples(enginetest.Updates(t, "project:a#p_owner@user:ada")))
	ask := func(q *v1.CheckPermissionRequest, m mode) {
		p.check(q, m)
		p.lookup(lookupOf(q, 0), m)
		p.bulk(&v1.CheckBulkPermissionsRequest{Items: []*v1.CheckBulkPermissionsRequestItem{itemOf(q)}}, m)
	}
	for _, spoil := range spoilers {
		q := enginetest.Question(t, "project:a#debug_run@user:ada")
		spoil(q)
		ask(q, full)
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
		ask(q, func(int) *v1.Consistency { return bad })
	}
	others := func(side int) *v1.ZedToken { return p.tokens[1][1-side] }
	ask(q, func(side int) *v1.Consistency { return wire.AtLeast(others(side)) })
	ask(q, func(side int) *v1.Consistency { return wire.At(others(side)) })

	p.lookup(lookupOf(q, 1001), full)
	p.bulk(&v1.CheckBulkPermissionsRequest{}, full)
	tooMany := &v1.CheckBulkPermissionsRequest{}
	for range 10_001 {
		tooMany.Items = append(tooMany.Items, itemOf(q))
	}
	p.bulk(tooMany, full)
}

func TestPagesStayOnOneSnapshotAndCursorsStayWithTheirRequest(t *testing.T) {
	dir := t.TempDir()
	engine := enginetest.Open(t, remit.Config{DataDir: dir})
	enginetest.Write(t, engine.Client(), "project:a#p_owner@user:ada", "project:b#p_viewer@user:ada", "project:c#p_member@user:ada")
	req := lookupOf(enginetest.Question(t, "project:a#report_read@user:ada"), 2)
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
