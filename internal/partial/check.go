package partial

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/caveat"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/structpb"
)

// A Question has stored IDs, except in Relations. The resource's relation is the permission.
type Question struct {
	Resource, Subject tuple.ObjectAndRelation
	// Relations holds subjects in plain names, under a relation or a path of relations.
	Relations map[string][]string
	Context   *structpb.Struct
}

// A Check is a valid question.
type Check struct {
	Question
	supplied supplied
}

// Prepare holds a question to the schema. It asks the server nothing.
func (s *Snapshot) Prepare(q Question) (*Check, error) {
	err := cmp.Or(s.findQuestion(q.Resource.RelationReference(), q.Subject.RelationReference()), checkID(q.Resource), checkID(q.Subject), checkContext(q.Context))
	if err != nil {
		return nil, err
	}
	supplied, err := s.supply(q.Resource, q.Relations)
	if err != nil {
		return nil, err
	}
	return &Check{q, supplied}, nil
}

// Supplied returns the subjects that were supplied for a relation of this name: on the resource
// itself if it has one, and otherwise on the objects that paths lead to.
func (c *Check) Supplied(relation string) (subjects []tuple.ObjectAndRelation, onResource bool) {
	if own, ok := c.supplied[c.Resource.WithRelation(relation)]; ok {
		return own, true
	}
	for at, given := range c.supplied {
		if at.Relation == relation {
			subjects = append(subjects, given...)
		}
	}
	slices.SortFunc(subjects, compareObjects)
	return slices.Compact(subjects), false
}

// An Answer is allowed only if that is certain.
type Answer struct {
	Allowed bool
	// Missing names the caveat parameters that could turn a no into a yes.
	Missing []string
	// Err is the fault of this question alone, such as a cycle that leaves it open.
	Err error

	root *gate
}

// Answer returns the answers in the order of the checks. Checks share the leaves that they have in
// common, if they have the same Context.
func (s *Snapshot) Answer(ctx context.Context, checks []*Check) ([]Answer, error) {
	c := &circuit{Snapshot: s, ctx: ctx, leaves: map[leafKey]*gate{}}
	answers := make([]Answer, len(checks))
	for i, check := range checks {
		relations := map[tuple.RelationReference]bool{}
		for at := range check.supplied {
			relations[at.RelationReference()] = true
		}
		u := unfolder{circuit: c, Check: check, affected: s.affectedBy(relations), context: caveat.Context{Values: check.Context}}
		if answers[i].root = u.unfold(); c.err != nil {
			return nil, c.err
		}
	}
	if err := c.askLeaves(); err != nil {
		return nil, err
	}
	c.propagate()
	for i, a := range answers {
		r := a.root.result
		if !a.root.settled {
			r = result{value: unsure, err: a.root.cycleError()}
		}
		if answers[i].Allowed, answers[i].Err = r.value == yes, r.err; r.err == nil {
			answers[i].Missing = r.missing
		}
	}
	return answers, nil
}

// Permissionship is the answer in the terms of SpiceDB's API.
func (a Answer) Permissionship() (v1.CheckPermissionResponse_Permissionship, *v1.PartialCaveatInfo) {
	switch {
	case a.Allowed:
		return v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION, nil
	case a.Missing != nil:
		return v1.CheckPermissionResponse_PERMISSIONSHIP_CONDITIONAL_PERMISSION, &v1.PartialCaveatInfo{MissingRequiredContext: a.Missing}
	}
	return v1.CheckPermissionResponse_PERMISSIONSHIP_NO_PERMISSION, nil
}

// bulkSize keeps a bulk check of the longest IDs and contexts within the size limit of a message.
const bulkSize = 500

func (c *circuit) askLeaves() error {
	for part := range slices.Chunk(c.asked, bulkSize) {
		req := &v1.CheckBulkPermissionsRequest{Consistency: wire.At(c.At)}
		for _, key := range part {
			req.Items = append(req.Items, &v1.CheckBulkPermissionsRequestItem{
				Resource: objectReference(key.at), Permission: key.at.Relation, Subject: subjectReference(key.subject), Context: key.context,
			})
		}
		resp, err := c.client.CheckBulkPermissions(c.ctx, req)
		if err != nil {
			return err
		} else if len(resp.GetPairs()) != len(part) {
			return fmt.Errorf("the server gave %d answers to %d checks", len(resp.GetPairs()), len(part))
		}
		for i, pair := range resp.GetPairs() {
			r := result{unsure, sortedSet(pair.GetItem().GetPartialCaveatInfo().GetMissingRequiredContext()), status.ErrorProto(pair.GetError())}
			if answer := pair.GetItem().GetPermissionship(); answer == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION {
				r = result{value: yes}
			} else if answer == v1.CheckPermissionResponse_PERMISSIONSHIP_NO_PERMISSION {
				r = result{}
			}
			c.settle(c.leaves[part[i]], r)
		}
	}
	return nil
}

// A Step is a relation or a permission of an object, by which a check was allowed.
type Step struct {
	tuple.ObjectAndRelation
	// Stored means that stored relationships alone give it, so a traced check can tell how.
	Stored bool
	// Depth is how many steps lie above it.
	Depth int
}

// Path returns the steps of an allowed answer, from the resource down.
func (a Answer) Path() (path []Step) {
	seen := map[*gate]bool{}
	var visit func(g *gate, depth int)
	visit = func(g *gate, depth int) {
		if seen[g] || !g.settled || g.result.value != yes || g.op == opNot {
			return
		}
		if seen[g] = true; g.at.Relation != "" {
			path, depth = append(path, Step{g.at, g.leaf, depth}), depth+1
		}
		for _, input := range g.inputs {
			if g.op == opIntersection || input == g.last {
				visit(input, depth)
			}
		}
	}
	if a.Allowed {
		visit(a.root, 0)
	}
	return path
}
