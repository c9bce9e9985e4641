package loadtest

import (
	"context"
	"fmt"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/load/dataset"
	"google.golang.org/grpc/status"
)

// scratch marks the users that writes and role changes add and remove. No question is about them.
const scratch = "scratch"

// A client sends one request at a time.
type client struct {
	*run
	picker  *picker
	number  int
	written *v1.Relationship // what its next write removes
	granted *roleGrant       // what its next role change revokes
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
	case CheckRow:
		return op, c.checkRow()
	case Filter:
		return op, c.filter()
	case RoleChange:
		return op, c.changeRole()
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
	req, asked := &v1.CheckBulkPermissionsRequest{Consistency: c.consistency}, make([]check, c.config.BulkSize)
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

// write makes a grant on some resource, and at its next turn revokes it, so every write is a change.
func (c *client) write() request {
	update := &v1.RelationshipUpdate{Operation: v1.RelationshipUpdate_OPERATION_DELETE, Relationship: c.written}
	if c.written == nil {
		set := c.workload.set
		rel := set.Grant(set.Ask(c.picker.key(), dataset.Allowed), fmt.Sprint(set.Prefix, scratch, c.number))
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
