package roles

import (
	"cmp"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"google.golang.org/protobuf/types/known/timestamppb"
)

// A fact is a tuple, without its expiry and caveat.
type fact struct {
	resource        object
	relation        string
	subject         object
	subjectRelation string
}

func compareFacts(a, b fact) int {
	return cmp.Or(cmp.Compare(a.resource.kind, b.resource.kind), cmp.Compare(a.resource.id, b.resource.id), cmp.Compare(a.relation, b.relation),
		cmp.Compare(a.subject.kind, b.subject.kind), cmp.Compare(a.subject.id, b.subject.id), cmp.Compare(a.subjectRelation, b.subjectRelation))
}

// terms are the rest of a tuple. The zero value is one that does not exist.
type terms struct {
	exists bool
	until  time.Time // zero for good
	caveat *v1.ContextualizedCaveat
}

func (t terms) permanent() bool { return t.exists && t.until.IsZero() && t.caveat == nil }

func (t terms) equal(other terms) bool {
	return t.exists == other.exists && t.until.Equal(other.until) && t.caveat.EqualVT(other.caveat)
}

// outlasts compares two expiries, of which the zero one never comes.
func outlasts(a, b time.Time) bool { return !b.IsZero() && (a.IsZero() || a.After(b)) }

func earlier(a, b time.Time) time.Time {
	if outlasts(a, b) {
		return b
	}
	return a
}

func factOf(rel *v1.Relationship) (fact, terms) {
	resource, subject := rel.GetResource(), rel.GetSubject()
	t := terms{exists: true, caveat: rel.GetOptionalCaveat()}
	if at := rel.GetOptionalExpiresAt(); at != nil {
		t.until = at.AsTime()
	}
	return fact{
		object{resource.GetObjectType(), resource.GetObjectId()},
		rel.GetRelation(),
		object{subject.GetObject().GetObjectType(), subject.GetObject().GetObjectId()},
		subject.GetOptionalRelation(),
	}, t
}

func (o object) reference() *v1.ObjectReference {
	return &v1.ObjectReference{ObjectType: o.kind, ObjectId: o.id}
}

func (f fact) relationship(t terms) *v1.Relationship {
	rel := &v1.Relationship{
		Resource:       f.resource.reference(),
		Relation:       f.relation,
		Subject:        &v1.SubjectReference{Object: f.subject.reference(), OptionalRelation: f.subjectRelation},
		OptionalCaveat: t.caveat,
	}
	if !t.until.IsZero() {
		rel.OptionalExpiresAt = timestamppb.New(t.until)
	}
	return rel
}

func (f fact) String() string {
	return tuple.V1StringRelationshipWithoutCaveatOrExpiration(f.relationship(terms{}))
}

// holding is the fact that a user or a team is in a relation.
func holding(resource object, relation string, subject object) fact {
	f := fact{resource: resource, relation: relation, subject: subject}
	if subject.kind == typeTeam {
		f.subjectRelation = relMember
	}
	return f
}

func parentFact(child, organization object) fact {
	return fact{resource: child, relation: relParent, subject: organization}
}

func definitionFact(role object) fact {
	return fact{resource: object{typeProject, role.parentID()}, relation: relDefines, subject: role}
}

func permissionFact(role object, permission string) fact {
	return fact{object{typeProject, role.parentID()}, grantPrefix + permission, role, relAssignee}
}

// kind tells which part of the layout a fact is. It goes by types and relations, not by IDs.
func (f fact) kind() Kind {
	holder := f.subject.kind == typeUser || f.subject.kind == typeTeam
	switch kind := f.resource.kind; {
	case holder && (kind == typeOrganization && strings.HasPrefix(f.relation, "o_") ||
		kind == typeProject && strings.HasPrefix(f.relation, "p_") ||
		kind == typeCustomRole && f.relation == relAssignee):
		return KindGrant
	case kind == typeOrganization && f.relation == relGuest && f.subject.kind == typeUser:
		return KindGuest
	case (kind == typeUser || isLayoutType(kind)) && kind != typeCustomRole && f.relation == relDisplayName && f.subject.kind == typeDisplayName:
		return KindDisplayName
	case kind == typeProject && f.relation == relParent:
		return KindProject
	case kind == typeTeam && f.relation == relParent:
		return KindTeam
	case kind == typeTeam && f.relation == relMember && f.subject.kind == typeUser:
		return KindTeamMember
	case kind == typeProject && f.relation == relDefines:
		return KindCustomRole
	case kind == typeProject && strings.HasPrefix(f.relation, grantPrefix) && f.subject.kind == typeCustomRole:
		return KindPermission
	}
	return KindTuple
}

// role names the role of a grant.
func (f fact) role() string {
	if f.resource.kind == typeCustomRole {
		return f.resource.last()
	} else if f.kind() == KindGuest {
		return GuestRole
	}
	return f.relation
}

// place is the organization or project in which a grant counts.
func (f fact) place() object {
	if f.resource.kind == typeCustomRole {
		return object{typeProject, f.resource.parentID()}
	}
	return f.resource
}

// wellNamed reports whether the IDs follow the layout, so that names alone describe the fact.
func (f fact) wellNamed() bool {
	slashes := map[string]int{typeOrganization: 0, typeProject: 1, typeTeam: 1, typeCustomRole: 2}
	if strings.Count(f.resource.id, "/") != slashes[f.resource.kind] {
		return false
	}
	switch f.subject.kind {
	case typeOrganization:
		return f.resource.parentID() == f.subject.id
	case typeCustomRole:
		return f.subject.parentID() == f.resource.id
	}
	return true
}
