package roles

import (
	"context"
	"crypto/rand"
	"maps"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A moveSnapshot is one move at one revision, with the guards that it has read or left.
type moveSnapshot struct {
	*mover
	ctx    context.Context
	at     *v1.Consistency
	move   schema.Move
	guards map[string][]fact
}

func (s *moveSnapshot) read(filter *v1.RelationshipFilter) (facts []fact, last terms, err error) {
	for resp, err := range wire.Stream(s.ctx, s.client.ReadRelationships, &v1.ReadRelationshipsRequest{Consistency: s.at, RelationshipFilter: filter}) {
		if err != nil {
			return nil, last, err
		}
		var f fact
		f, last = factOf(resp.GetRelationship())
		facts = append(facts, f)
	}
	return facts, last, nil
}

func exactly(f fact) *v1.RelationshipFilter {
	filter := tuple.RelToFilter(f.relationship(terms{}))
	filter.GetOptionalSubjectFilter().OptionalRelation = &v1.SubjectFilter_RelationFilter{Relation: f.subjectRelation}
	return filter
}

// write first takes it that no tuple has a twin under the new name, and looks only if one has.
func (s *moveSnapshot) write(batch []*v1.Relationship) error {
	err := s.try(batch, false)
	if status.Code(err) == codes.AlreadyExists {
		err = s.try(batch, true)
	}
	if status.Code(err) == codes.Aborted || wire.HasReason(err, v1.ErrorReason_ERROR_REASON_WRITE_OR_DELETE_PRECONDITION_FAILURE) {
		return errStale
	}
	return err
}

func (s *moveSnapshot) try(batch []*v1.Relationship, twins bool) error {
	req := &v1.WriteRelationshipsRequest{}
	update := func(op v1.RelationshipUpdate_Operation, f fact, t terms) {
		req.Updates = append(req.Updates, &v1.RelationshipUpdate{Operation: op, Relationship: f.relationship(t)})
	}
	take := func(f fact) {
		req.OptionalPreconditions = append(req.OptionalPreconditions, &v1.Precondition{Operation: v1.Precondition_OPERATION_MUST_MATCH, Filter: exactly(f)})
		update(v1.RelationshipUpdate_OPERATION_DELETE, f, terms{})
	}
	var organizations []string
	for _, rel := range batch {
		f, t := factOf(rel)
		take(f)
		found, err := s.organizationsOf(f)
		if err != nil {
			return err
		}
		if organizations = append(organizations, found...); s.move.OfSubjects {
			f.subjectRelation = s.move.New
		} else {
			f.relation = s.move.New
		}
		if !twins {
			update(v1.RelationshipUpdate_OPERATION_CREATE, f, t)
			continue
		}
		switch _, twin, err := s.read(exactly(f)); {
		case err != nil:
			return err
		case twin.exists && !twin.caveat.EqualVT(t.caveat):
			return refuse(ErrConflict, "%s is stored under both names, with different caveats; delete one", f)
		case !twin.exists || outlasts(t.until, twin.until):
			update(v1.RelationshipUpdate_OPERATION_TOUCH, f, t)
		}
	}
	left := map[string][]fact{}
	for _, id := range slices.Compact(slices.Sorted(slices.Values(organizations))) {
		filter := &v1.RelationshipFilter{ResourceType: typeGuard, OptionalResourceId: id, OptionalRelation: relVersion}
		guards, known := s.guards[id]
		if !known {
			var err error
			if guards, _, err = s.read(filter); err != nil {
				return err
			}
		}
		if len(guards) == 0 {
			req.OptionalPreconditions = append(req.OptionalPreconditions, &v1.Precondition{Operation: v1.Precondition_OPERATION_MUST_NOT_MATCH, Filter: filter})
		}
		for _, guard := range guards {
			take(guard)
		}
		left[id] = []fact{{resource: object{typeGuard, id}, relation: relVersion, subject: object{typeGuard, rand.Text()}}}
		update(v1.RelationshipUpdate_OPERATION_TOUCH, left[id][0], terms{exists: true})
	}
	_, err := s.client.WriteRelationships(s.ctx, req)
	if err == nil {
		maps.Copy(s.guards, left)
	}
	return err
}

// organizationsOf returns the IDs of the organizations whose role changes can touch a tuple.
func (s *moveSnapshot) organizationsOf(f fact) (ids []string, err error) {
	if !s.guarded {
		return nil, nil
	}
	objects := []object{f.resource, f.subject}
	if s.inProject[f.resource.kind] {
		parents, _, err := s.read(&v1.RelationshipFilter{ResourceType: f.resource.kind, OptionalResourceId: f.resource.id, OptionalRelation: typeProject})
		if err != nil {
			return nil, err
		}
		for _, parent := range parents {
			objects = append(objects, parent.subject)
		}
	}
	for _, o := range objects {
		if id := o.organizationID(); id != "" && id != "*" {
			ids = append(ids, id)
		}
	}
	return ids, nil
}
