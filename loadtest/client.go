package loadtest

import (
	"context"
	"fmt"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/load/dataset"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc/status"
)

const (
	bulkSize = 20
	// scratch marks the users that writes add and remove. No question is about them.
	scratch = "scratch"
)

// A client sends one request at a time.
type client struct {
	*run
	picker  *picker
	number  int
	written *v1.Relationship // what its next write removes
}

// A request is made ready before its clock starts. It returns a function that, after the clock
// has stopped, says what is wrong with the answer, or "".
type request func(context.Context) (judge func() string, err error)

func (c *client) next() (Operation, request) {
	n := c.picker.IntN(c.totalWeight)
	i := slices.IndexFunc(operations, func(op Operation) bool {
		n -= c.config.Mix[op]
		return n < 0
	})
	switch op := operations[i]; op {
	case BulkCheck:
		return op, c.bulkCheck()
	case LookupResources:
		return op, c.lookupResources()
	case LookupSubjects:
		return op, c.lookupSubjects()
	case Write:
		return op, c.write()
	default:
		return Check, c.check(c.workload.nextCheck(c.picker))
	}
}

func (q check) judge(got v1.CheckPermissionResponse_Permissionship) string {
	if q.want == 0 || q.want == got {
		return ""
	}
	return fmt.Sprintf("%s is %s, and should be %s", tuple.V1StringRelationshipWithoutCaveatOrExpiration(q.Relationship), got, q.want)
}

func (r *run) check(q check) request {
	req := &v1.CheckPermissionRequest{
		Consistency: r.consistency, Resource: q.GetResource(), Permission: q.GetRelation(), Subject: q.GetSubject(),
		Context: q.GetOptionalCaveat().GetContext(),
	}
	return func(ctx context.Context) (func() string, error) {
		resp, err := r.server.CheckPermission(ctx, req)
		return func() string { return q.judge(resp.GetPermissionship()) }, err
	}
}

func (c *client) bulkCheck() request {
	req, asked := &v1.CheckBulkPermissionsRequest{Consistency: c.consistency}, make([]check, bulkSize)
	for i := range asked {
		q := c.workload.nextCheck(c.picker)
		asked[i], req.Items = q, append(req.Items, &v1.CheckBulkPermissionsRequestItem{
			Resource: q.GetResource(), Permission: q.GetRelation(), Subject: q.GetSubject(), Context: q.GetOptionalCaveat().GetContext(),
		})
	}
	return func(ctx context.Context) (func() string, error) {
		resp, err := c.server.CheckBulkPermissions(ctx, req)
		for _, pair := range resp.GetPairs() {
			if pair.GetError() != nil {
				err = status.ErrorProto(pair.GetError())
			}
		}
		return func() string {
			if len(resp.GetPairs()) != len(asked) {
				return fmt.Sprintf("a bulk check of %d items got %d answers", len(asked), len(resp.GetPairs()))
			}
			for i, pair := range resp.GetPairs() {
				if wrong := asked[i].judge(pair.GetItem().GetPermissionship()); wrong != "" {
					return wrong
				}
			}
			return ""
		}, err
	}
}

// judgeList compares as sets: SpiceDB may send a result twice.
func judgeList(got []string, want []int, idOf func(int) string) string {
	wanted := make([]string, len(want))
	for i, n := range want {
		wanted[i] = idOf(n)
	}
	slices.Sort(wanted)
	slices.Sort(got)
	if got = slices.Compact(got); slices.Equal(got, wanted) {
		return ""
	}
	return fmt.Sprintf("got %d results and should have got %d, or others", len(got), len(wanted))
}

func (c *client) lookupResources() request {
	set := c.workload.set
	q := set.Ask(c.picker.key(), dataset.Allowed)
	asked := c.workload.checkOf(q)
	req := &v1.LookupResourcesRequest{Consistency: c.consistency, ResourceObjectType: "project", Permission: asked.GetRelation(), Subject: asked.GetSubject()}
	return func(ctx context.Context) (func() string, error) {
		var got []string
		for resp, err := range wire.Stream(ctx, c.server.LookupResources, req) {
			if err != nil {
				return nil, err
			}
			if resp.GetPermissionship() == v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION {
				got = append(got, resp.GetResourceObjectId())
			}
		}
		return func() string {
			if wrong := judgeList(got, set.ProjectsOf(q.User, q.Permission), set.ProjectID); wrong != "" {
				return fmt.Sprintf("the lookup of projects with %s for user:%s %s", asked.GetRelation(), set.UserID(q.User), wrong)
			}
			return ""
		}, nil
	}
}

func (c *client) lookupSubjects() request {
	set := c.workload.set
	q := set.Ask(c.picker.key(), dataset.Allowed)
	asked := c.workload.checkOf(q)
	req := &v1.LookupSubjectsRequest{Consistency: c.consistency, Resource: asked.GetResource(), Permission: asked.GetRelation(), SubjectObjectType: "user"}
	return func(ctx context.Context) (func() string, error) {
		var got []string
		for resp, err := range wire.Stream(ctx, c.server.LookupSubjects, req) {
			if err != nil {
				return nil, err
			}
			got = append(got, resp.GetSubject().GetSubjectObjectId())
		}
		return func() string {
			got = slices.DeleteFunc(got, func(id string) bool { return strings.HasPrefix(id, set.Prefix+scratch) })
			if wrong := judgeList(got, set.UsersOf(q.Project, q.Permission), set.UserID); wrong != "" {
				return fmt.Sprintf("the lookup of users with %s in project:%s %s", asked.GetRelation(), set.ProjectID(q.Project), wrong)
			}
			return ""
		}, nil
	}
}

// write grants a role in some project, and at its next turn revokes it, so every write is a change.
func (c *client) write() request {
	update := &v1.RelationshipUpdate{Operation: v1.RelationshipUpdate_OPERATION_DELETE, Relationship: c.written}
	if c.written == nil {
		rel := c.workload.checkOf(c.workload.set.Ask(c.picker.key(), dataset.Allowed)).Relationship
		rel.Relation, rel.Subject.Object.ObjectId = "p_viewer", fmt.Sprint(c.workload.set.Prefix, scratch, c.number)
		update = &v1.RelationshipUpdate{Operation: v1.RelationshipUpdate_OPERATION_TOUCH, Relationship: rel}
	}
	return func(ctx context.Context) (func() string, error) {
		c.written = update.GetRelationship() // even a write that fails may have landed
		_, err := c.server.WriteRelationships(ctx, &v1.WriteRelationshipsRequest{Updates: []*v1.RelationshipUpdate{update}})
		if err == nil && update.GetOperation() == v1.RelationshipUpdate_OPERATION_DELETE {
			c.written = nil
		}
		return func() string { return "" }, err
	}
}
