package roles

import (
	"cmp"
	"fmt"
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

// A Kind says what a Step is about.
type Kind string

// The kinds of step, with the fields of Step that each uses besides Scope.
const (
	KindOrganization Kind = "organization" // only declared: no one tuple stands for it
	KindProject      Kind = "project"
	KindTeam         Kind = "team"        // Team
	KindTeamMember   Kind = "team_member" // Team, Subject, Expires
	KindCustomRole   Kind = "custom_role" // Role
	KindPermission   Kind = "permission"  // Role, Permission
	KindGrant        Kind = "grant"       // Subject, Role, Expires
	KindTuple        Kind = "tuple"       // Tuple, Expires: one that is outside the role layout
)

// A Step is the writing or removal of one tuple, in the words of roles.
type Step struct {
	Kind       Kind      `json:"kind"`
	Removed    bool      `json:"removed"`
	Scope      Scope     `json:"scope,omitzero"`
	Team       string    `json:"team,omitempty"`
	Subject    Subject   `json:"subject,omitzero"`
	Role       string    `json:"role,omitempty"`
	Permission string    `json:"permission,omitempty"`
	Expires    time.Time `json:"expires,omitzero"`
	Tuple      string    `json:"tuple,omitempty"`
}

// kind tells which part of the layout a fact is. It goes by types and relations, not by IDs.
func (f fact) kind() Kind {
	holder := f.subject.kind == typeUser || f.subject.kind == typeTeam
	switch kind := f.resource.kind; {
	case holder && (kind == typeOrganization && strings.HasPrefix(f.relation, "o_") ||
		kind == typeProject && strings.HasPrefix(f.relation, "p_") ||
		kind == typeCustomRole && f.relation == relAssignee):
		return KindGrant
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

func (f fact) step(t terms) Step {
	s := Step{Kind: f.kind(), Removed: !t.exists, Scope: f.resource.scope(), Expires: t.until}
	if s.Kind == KindTuple || !f.wellNamed() || t.caveat != nil {
		s.Kind, s.Scope, s.Tuple = KindTuple, Scope{}, f.String()
		if t.caveat != nil {
			s.Tuple += "[" + t.caveat.GetCaveatName() + "]"
		}
	}
	switch s.Kind {
	case KindTeamMember:
		s.Subject = Subject{f.subject}
		fallthrough
	case KindTeam:
		s.Team, s.Scope.Project = s.Scope.Project, ""
	case KindPermission:
		s.Permission = strings.TrimPrefix(f.relation, grantPrefix)
		fallthrough
	case KindCustomRole:
		s.Role = f.subject.last()
	case KindGrant:
		s.Subject, s.Role = Subject{f.subject}, f.role()
	case KindOrganization, KindProject, KindTuple:
	}
	return s
}

// String is a short phrase, such as "grant o_admin to user:bob in acme".
func (s Step) String() string {
	either := func(adding, removing string) string {
		if s.Removed {
			return removing
		}
		return adding
	}
	var text string
	switch create, add, to := either("create", "delete"), either("add", "remove"), either("to", "from"); s.Kind {
	case KindOrganization, KindProject:
		text = fmt.Sprintf("%s %s %s", create, s.Kind, s.Scope)
	case KindTeam:
		text = fmt.Sprintf("%s team %s/%s", create, s.Scope, s.Team)
	case KindTeamMember:
		text = fmt.Sprintf("%s %s %s team %s/%s", add, s.Subject, to, s.Scope, s.Team)
	case KindCustomRole:
		text = fmt.Sprintf("%s custom role %s in %s", create, s.Role, s.Scope)
	case KindPermission:
		text = fmt.Sprintf("%s %s %s %s in %s", add, s.Permission, to, s.Role, s.Scope)
	case KindGrant:
		text = fmt.Sprintf("%s %s %s %s in %s", either("grant", "revoke"), s.Role, to, s.Subject, s.Scope)
	case KindTuple:
		text = either("write ", "delete ") + s.Tuple
	}
	if !s.Expires.IsZero() {
		text += " until " + s.Expires.UTC().Format(time.RFC3339)
	}
	return text
}
