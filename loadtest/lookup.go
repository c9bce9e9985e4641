package loadtest

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/load/dataset"
	"github.com/remit-authz/remit/internal/wire"
)

func (c *client) lookupResources() request {
	set := c.workload.set
	q := set.Ask(c.picker.key(), dataset.Allowed)
	asked := set.Check(q)
	req := &v1.LookupResourcesRequest{
		Consistency: c.consistency, ResourceObjectType: asked.GetResource().GetObjectType(), Permission: asked.GetRelation(), Subject: asked.GetSubject(),
		Context: asked.GetOptionalCaveat().GetContext(),
	}
	return func(ctx context.Context) (func() string, error) {
		var got []dataset.Result
		for resp, err := range wire.Stream(ctx, c.server.LookupResources, req) {
			if err != nil {
				return nil, err
			}
			got = append(got, resultOf(resp.GetResourceObjectId(), resp.GetPermissionship()))
		}
		return func() string {
			if wrong := judgeList(got, set.Resources(q)); wrong != "" {
				return fmt.Sprintf("the lookup of %ss with %s for %s %s", req.GetResourceObjectType(), req.GetPermission(), tuple.V1StringSubjectRef(req.GetSubject()), wrong)
			}
			return ""
		}, nil
	}
}

func (c *client) lookupSubjects() request {
	set := c.workload.set
	q := set.Ask(c.picker.key(), dataset.Allowed)
	asked := set.Check(q)
	req := &v1.LookupSubjectsRequest{
		Consistency: c.consistency, Resource: asked.GetResource(), Permission: asked.GetRelation(), SubjectObjectType: "user",
		Context: asked.GetOptionalCaveat().GetContext(),
	}
	return func(ctx context.Context) (func() string, error) {
		var got []dataset.Result
		for resp, err := range wire.Stream(ctx, c.server.LookupSubjects, req) {
			if err != nil {
				return nil, err
			}
			got = append(got, resultOf(resp.GetSubject().GetSubjectObjectId(), resp.GetSubject().GetPermissionship()))
		}
		return func() string {
			got = slices.DeleteFunc(got, func(r dataset.Result) bool { return strings.HasPrefix(r.ID, set.Prefix+scratch) })
			if wrong := judgeList(got, set.Users(q)); wrong != "" {
				return fmt.Sprintf("the lookup of users with %s in %s %s", req.GetPermission(), tuple.V1StringObjectRef(req.GetResource()), wrong)
			}
			return ""
		}, nil
	}
}

func resultOf(id string, how v1.LookupPermissionship) dataset.Result {
	return dataset.Result{ID: id, Conditional: how != v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION}
}

// asSet sorts results and drops repeats. SpiceDB may send one twice, and once of those as conditional.
func asSet(results []dataset.Result) []dataset.Result {
	certainFirst := func(r dataset.Result) int {
		if r.Conditional {
			return 1
		}
		return 0
	}
	slices.SortFunc(results, func(a, b dataset.Result) int {
		return cmp.Or(strings.Compare(a.ID, b.ID), certainFirst(a)-certainFirst(b))
	})
	return slices.CompactFunc(results, func(a, b dataset.Result) bool { return a.ID == b.ID })
}

// judgeList names the first difference.
func judgeList(got, want []dataset.Result) string {
	got, want = asSet(got), asSet(want)
	for i := range max(len(got), len(want)) {
		switch {
		case i == len(want) || i < len(got) && got[i].ID < want[i].ID:
			return fmt.Sprintf("has %s, and should not", got[i].ID)
		case i == len(got) || got[i].ID > want[i].ID:
			return "lacks " + want[i].ID
		case got[i].Conditional && !want[i].Conditional:
			return fmt.Sprintf("has %s as conditional, which is certain", got[i].ID)
		case got[i] != want[i]:
			return fmt.Sprintf("has %s as certain, which is conditional", got[i].ID)
		}
	}
	return ""
}
