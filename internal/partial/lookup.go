package partial

import (
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// found holds the subject's results on the objects of one type, by stored ID. On all others it is a no.
type found map[string]result

// maxFound bounds one lookup. It is more than a filter holds, since other organizations' projects
// are found too.
const maxFound = 10 * maxValues

// lookup returns the objects on which the subject may have a relation or a permission.
func (f *filterer) lookup(ref tuple.RelationReference) found {
	objects, known := f.lookups[ref]
	if known || f.err != nil || f.member(ref) == nil {
		return objects
	}
	objects, err := f.fetch(&v1.LookupResourcesRequest{
		Consistency: wire.At(f.At), ResourceObjectType: ref.ObjectType, Permission: ref.Relation, Subject: subjectReference(f.Subject), Context: f.Context,
	})
	if err != nil {
		f.fail(err)
	}
	f.lookups[ref] = objects
	return objects
}

func (f *filterer) fetch(req *v1.LookupResourcesRequest) (found, error) {
	whole, err := wire.Remit(f.client).LookupIDs(f.ctx, req)
	switch {
	case err != nil && status.Code(err) != codes.Unimplemented:
		return nil, err
	case len(whole.GetIds()) > maxFound:
		return nil, errTooManyValues
	}
	objects := make(found, len(whole.GetIds()))
	for _, id := range whole.GetIds() {
		objects[id] = result{value: yes}
	}
	if whole.GetAnswered() {
		return objects, nil
	}
	for resp, err := range wire.Stream(f.ctx, f.client.LookupResources, req) {
		if err != nil {
			return nil, err
		}
		r := result{value: yes}
		if resp.GetPermissionship() != v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION {
			r = result{value: unsure, missing: sortedSet(resp.GetPartialCaveatInfo().GetMissingRequiredContext())}
		}
		objects[resp.GetResourceObjectId()] = objects[resp.GetResourceObjectId()].or(r) // SpiceDB repeats results
		if len(objects) > maxFound {
			return nil, errTooManyValues
		}
	}
	return objects, nil
}

// holdsOn is the condition that the goal holds, given the results on its table's objects.
func (f *filterer) holdsOn(g goal, objects found) Condition {
	names := make([]string, 0, len(objects))
	for id, r := range objects {
		name, ok := f.nameOf(g.ObjectType, id)
		if !ok {
			continue
		} else if r.err != nil {
			return f.fail(r.err)
		}
		if r.value == yes || r.value == unsure && !g.want {
			names = append(names, name)
		}
		if r.value == unsure {
			f.missing = sortedSet(f.missing, r.missing)
		}
	}
	slices.Sort(names)
	return among(g.column, names, g.want)
}

// nameOf returns what a column holds for an object. It reports false if no column can name it.
func (f *filterer) nameOf(objectType, id string) (string, bool) {
	name, ok := PlainName(objectType, id)
	if ok && f.Organization != "" && (objectType == layout.Project || objectType == layout.Team) {
		organization, short, _ := strings.Cut(name, "/")
		return short, organization == f.Organization && short != ""
	}
	return name, ok
}

// requireUnaffected refuses stored relationships that lead to an answer which depends on columns.
// It would be that of another row, and a condition sees only its own.
func (f *filterer) requireUnaffected(t *table, relation string, to form, name string) {
	if f.err != nil || !f.affected[tuple.RR(to.ObjectType, name)] {
		return
	}
	for _, err := range f.read(f.ctx, tuplesTo(t, relation, to, ""), 1, &f.context) {
		if err == nil {
			err = Invalid("the stored relation %s#%s leads back to relations that columns supply, by %s#%s, so it cannot be a flat condition",
				t.ObjectType, relation, to.ObjectType, name)
		}
		f.fail(err)
	}
}

// tuplesTo selects a relation's tuples whose subject has a form, and the ID if that is not "".
func tuplesTo(t *table, relation string, to form, id string) *v1.RelationshipFilter {
	return &v1.RelationshipFilter{ResourceType: t.ObjectType, OptionalRelation: relation, OptionalSubjectFilter: &v1.SubjectFilter{
		SubjectType: to.ObjectType, OptionalSubjectId: id,
		OptionalRelation: &v1.SubjectFilter_RelationFilter{Relation: strings.TrimPrefix(to.Relation, tuple.Ellipsis)},
	}}
}

// storedArrow is lookup for an arrow over a stored relation, which has no name that the server could
// look up. It looks up the arrow's targets, and reads the relationships that lead to them.
func (f *filterer) storedArrow(t *table, e *expression) found {
	objects, targets := found{}, map[string]found{}
	along := func(edge edge) result {
		return edge.caveat.and(targets[edge.subject.ObjectType][edge.subject.ObjectID])
	}
	for _, to := range f.member(tuple.RR(t.ObjectType, e.relation)).forms {
		if f.requireUnaffected(t, e.relation, to, e.name); f.affected[tuple.RR(to.ObjectType, e.name)] {
			continue
		}
		targets[to.ObjectType] = f.lookup(tuple.RR(to.ObjectType, e.name))
		for id := range targets[to.ObjectType] {
			f.eachEdge(tuplesTo(t, e.relation, to, id), func(edge edge) {
				if objects[edge.resourceID] = objects[edge.resourceID].or(along(edge)); len(objects) > maxValues {
					f.fail(errTooManyValues)
				}
			})
		}
	}
	if e.op == opArrowAll {
		for id := range objects {
			objects[id] = result{value: yes}
			f.eachEdge(tuplesOf(tuple.ONR(t.ObjectType, id, e.relation)), func(edge edge) { objects[id] = objects[id].and(along(edge)) })
		}
	}
	return objects
}

func (f *filterer) eachEdge(filter *v1.RelationshipFilter, visit func(edge)) {
	if f.err != nil {
		return
	}
	for e, err := range f.read(f.ctx, filter, 0, &f.context) {
		if err != nil {
			f.fail(err)
		} else if visit(e); f.err != nil {
			return
		}
	}
}
