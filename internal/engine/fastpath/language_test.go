package fastpath_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/zedtoken"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/structpb"
)

func TestACycleAllowsWhatAFinitePathAllowsAndIsNamedOtherwise(t *testing.T) {
	r := newRig(t, nested, "group:a#member@group:b#member", "group:b#member@group:a#member", "group:a#member@user:in",
		"group:c#member@user:in", "group:c#member@user:out", "group:c#banned@group:a#member")
	for line, want := range map[string]verdict{
		"group:a#member@user:in": yes, "group:b#member@user:in": yes, "group:b#member@user:out": open,
		"group:c#active@user:in": no, "group:c#active@user:out": open, "group:c#active@user:nobody": no,
	} {
		require.Equal(t, want, r.one(t.Context(), enginetest.Question(t, line)), line)
	}
	in, out := enginetest.Question(t, "group:b#member@user:in"), enginetest.Question(t, "group:c#active@user:out")
	require.Equal(t, []string{"a", "b", "c"}, r.allResources(t.Context(), resourcesOf(in, 1)).order)
	require.Equal(t, []string{"in"}, r.allSubjects(t.Context(), subjectsOf(in, 0)).order)
	require.Equal(t, open, r.allResources(t.Context(), resourcesOf(out, 0)).failure)
	require.Equal(t, open, r.allSubjects(t.Context(), subjectsOf(out, 0)).failure)
	_, err := r.check(t.Context(), out)
	require.ErrorContains(t, err, "a cycle leaves group:c#active open: group:a#member -> group:b#member -> group:a#member")
}

// The ban is reached by a long way and by a short one, in either order. What is learnt of it on one
// must not decide the other.
func TestTheDepthLimitCountsTheShortestProof(t *testing.T) {
	for _, long := range []string{"a", "z"} {
		chain := func(name string, length int, end string) (all []string) {
			for i := range length {
				all = append(all, fmt.Sprintf("group:%s%d#member@group:%[1]s%[3]d#member", name, i, i+1))
			}
			return append(all, fmt.Sprintf("group:%s%d#member@%s", name, length, end))
		}
		r := newRig(t, nested, slices.Concat(chain(long, 30, "group:m0#member"), chain("m", 30, "user:ada"), []string{
			"group:both#member@user:ada", "group:both#banned@group:" + long + "0#member", "group:both#banned@group:m0#member",
			"group:far#member@user:ada", "group:far#member@user:bob", "group:far#banned@group:" + long + "0#member",
		})...)
		var questions []*v1.CheckPermissionRequest
		for _, line := range []string{"group:m0#member@user:", "group:both#active@user:", "group:far#active@user:"} {
			questions = append(questions, enginetest.Question(t, line+"ada"), enginetest.Question(t, line+"bob"))
		}
		want := []verdict{yes, no, no, no, open, open}
		for range 2 {
			require.Equal(t, want, r.many(t.Context(), nil, questions))
			slices.Reverse(want)
			slices.Reverse(questions)
		}
	}
}

const public = `caveat flag(on bool) { on }
	definition user {}
	definition team { relation member: user; }
	definition doc {
		relation viewer: user | user:* | team:*
		relation banned: user | user with flag
		relation reader: user
		permission limited = viewer - banned
		permission both = limited & reader
	}`

var publicData = []string{
	"doc:1#viewer@user:*", "doc:1#viewer@user:a", "doc:1#viewer@user:d", "doc:1#viewer@user:e", "doc:1#banned@user:b", "doc:1#banned@user:c[flag]",
	"doc:1#reader@user:a", "doc:1#reader@user:b", "doc:1#viewer@team:*",
}

func TestSubjectsPageAndHonourTheWildcardOption(t *testing.T) {
	for _, config := range []remit.Config{{}, {DisableFastPath: true}, {Datastore: "memory"}} {
		engine := enginetest.Open(t, config)
		enginetest.WriteSchema(t, engine.Client(), public)
		enginetest.Write(t, engine.Client(), publicData...)
		a, q := askerOf(engine.Client()), enginetest.Question(t, "doc:1#limited@user:a")
		q.Consistency = wire.FullyConsistent()
		for _, limit := range []int{1, 2, 3, 5000} {
			l := a.allSubjects(t.Context(), subjectsOf(q, limit))
			require.Equal(t, []string{"*", "a", "d", "e"}, l.order, "%+v", config)
			require.Equal(t, map[string]verdict{"b": yes, "c": "if on"}, l.excluded)

			req := subjectsOf(q, limit-1)
			req.WildcardOption = v1.LookupSubjectsRequest_WILDCARD_OPTION_EXCLUDE_WILDCARDS
			require.Equal(t, "map[a:yes d:yes e:yes] but map[]", a.allSubjects(t.Context(), req).String())
		}
		require.Zero(t, engine.Stats().HandOvers)

		req := subjectsOf(q, 1)
		var cursor *v1.Cursor
		for resp, err := range a.subjects(t.Context(), req) {
			require.NoError(t, err)
			cursor = resp.GetAfterResultCursor()
		}
		enginetest.Write(t, engine.Client(), "-doc:1#viewer@user:d")
		req.OptionalCursor = cursor
		require.Equal(t, []string{"d", "e"}, a.allSubjects(t.Context(), req).order, "the pages stay on one snapshot")
		req.Permission = "viewer"
		require.Equal(t, verdictOfError(status.Error(codes.InvalidArgument, "")), a.allSubjects(t.Context(), req).failure)
	}
}

func TestAWildcardStandsForObjectsButNotForSubjectSets(t *testing.T) {
	r := newRig(t, public, publicData...)
	require.Equal(t, yes, r.one(t.Context(), enginetest.Question(t, "doc:1#viewer@team:t")))
	require.Equal(t, no, r.one(t.Context(), enginetest.Question(t, "doc:1#viewer@team:t#member")))
}

func TestTheExperimentalBulkCheckIsFast(t *testing.T) {
	engine := enginetest.Open(t, remit.Config{})
	enginetest.WriteSchema(t, engine.Client(), nested)
	enginetest.Write(t, engine.Client(), "group:a#member@group:a#member", "group:a#member@user:in")
	var items []*v1.BulkCheckPermissionRequestItem
	for _, line := range []string{"group:a#active@user:in", "group:b#active@user:in", "group:a#active@user:out"} {
		q := enginetest.Question(t, line)
		items = append(items, &v1.BulkCheckPermissionRequestItem{Resource: q.GetResource(), Permission: q.GetPermission(), Subject: q.GetSubject()})
	}
	conn := must(grpc.NewClient(enginetest.Serve(t, engine, remit.ServeConfig{}).GRPC, grpc.WithTransportCredentials(insecure.NewCredentials()), wire.Bearer(enginetest.Token)))
	defer conn.Close()
	resp, err := v1.NewExperimentalServiceClient(conn).BulkCheckPermission(t.Context(), &v1.BulkCheckPermissionRequest{Items: items}) //nolint:staticcheck // deprecated, but served
	require.NoError(t, err)
	require.Equal(t, yes, verdictOf(resp.GetPairs()[0].GetItem().GetPermissionship(), nil))
	require.Equal(t, no, verdictOf(resp.GetPairs()[1].GetItem().GetPermissionship(), nil))
	require.Equal(t, open, verdictOfError(status.ErrorProto(resp.GetPairs()[2].GetError())))
	require.Equal(t, remit.Stats{FastAnswers: 1}, engine.Stats())
}

func TestPagesThatWereWorkedOutAheadEndWithAGrant(t *testing.T) {
	end := time.Now().Add(time.Hour)
	r := newRig(t, `use expiration
		definition user {}
		definition folder {
			relation parent: folder
			relation viewer: user with expiration
			permission read = viewer + parent->read
		}`, append(lines(1000, "folder:f%d#parent@folder:root"), "folder:root#viewer@user:ada[expiration:"+end.UTC().Format(time.RFC3339Nano)+"]")...)
	req := resourcesOf(enginetest.Question(t, "folder:root#read@user:ada"), 10)
	for left := time.Second; req.GetOptionalCursor() == nil; left *= 2 { // longer, on a machine that stalls
		r.state.Ahead = time.Until(end) - left
		for resp, err := range r.resources(t.Context(), req.CloneVT()) {
			require.NoError(t, err)
			req.OptionalCursor = resp.GetAfterResultCursor().CloneVT()
		}
	}
	time.Sleep(time.Until(end) - r.state.Ahead + time.Millisecond)
	require.Equal(t, newList(), r.allResources(t.Context(), req))
}

func TestAnErrorOfTheSourceGoesToTheCaller(t *testing.T) {
	r, q := newRig(t, public, publicData...), enginetest.Question(t, "doc:1#viewer@user:a")
	r.err = status.Error(codes.Unavailable, "the database is gone")
	want := verdictOfError(r.err)
	require.Equal(t, want, r.one(t.Context(), q))
	require.Equal(t, []verdict{want}, r.many(t.Context(), nil, []*v1.CheckPermissionRequest{q}))
	require.Equal(t, want, r.allResources(t.Context(), resourcesOf(q, 0)).failure)
	require.Equal(t, want, r.allSubjects(t.Context(), subjectsOf(q, 0)).failure)
	allowed, _, err := r.path.Check(t.Context(), new(resourceOf(q)), new(subjectOf(q)), nil)
	require.False(t, allowed)
	require.ErrorIs(t, err, r.err)
}

// The cursor is one that release c698f78 gave for this request.
func TestCursorsOfTheFirstReleaseGoOn(t *testing.T) {
	r := newRig(t, public, "doc:1#viewer@user:a", "doc:2#viewer@user:a", "doc:3#viewer@user:a")
	req := resourcesOf(enginetest.Question(t, "doc:1#viewer@user:a"), 1)
	req.Context, req.OptionalCursor = must(structpb.NewStruct(map[string]any{"on": true})), &v1.Cursor{Token: "CigKEzE3OTc3OTU2MTQ4NDQ4MDg1NTcaDnIyYzNoY2I4cGk3b3ZnEgEx"}
	require.Equal(t, []string{"2", "3"}, r.allResources(t.Context(), req).order)
}

func TestACursorGoesOnWithoutAnIndex(t *testing.T) {
	engine := enginetest.Open(t, remit.Config{Datastore: "memory"})
	enginetest.WriteSchema(t, engine.Client(), public)
	data := append(lines(5, "doc:%d#viewer@user:a"), "doc:3#viewer@user:*", "doc:4#banned@user:a[flag]")
	token := enginetest.Write(t, engine.Client(), data...)
	enginetest.Write(t, engine.Client(), "-doc:2#viewer@user:a")

	r := newRig(t, public, data...)
	r.state.Revision = must(zedtoken.DecodeRevision(token, r)).Revision
	req := resourcesOf(enginetest.Question(t, "doc:1#limited@user:a"), 2)
	for resp, err := range r.resources(t.Context(), req.CloneVT()) {
		require.NoError(t, err)
		req.OptionalCursor = resp.GetAfterResultCursor().CloneVT()
	}
	l := askerOf(engine.Client()).allResources(t.Context(), req)
	require.Equal(t, "map[2:yes 3:yes 4:if on] but map[]", l.String())
	l.requireOrder(t)
}
