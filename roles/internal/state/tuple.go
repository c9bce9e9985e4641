package state

import (
	"cmp"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/layout"
	"google.golang.org/protobuf/types/known/timestamppb"
)

// A Tuple is a relationship without its Terms. With a permission as its relation, it is a question.
type Tuple struct {
	Resource        Object
	Relation        string
	Subject         Object
	SubjectRelation string
}

// Compare sorts tuples as they are stored.
func Compare(a, b Tuple) int {
	return cmp.Or(cmp.Compare(a.Resource.Type, b.Resource.Type), cmp.Compare(a.Resource.ID, b.Resource.ID), cmp.Compare(a.Relation, b.Relation),
		cmp.Compare(a.Subject.Type, b.Subject.Type), cmp.Compare(a.Subject.ID, b.Subject.ID), cmp.Compare(a.SubjectRelation, b.SubjectRelation))
}

// TupleOf takes a relationship apart.
func TupleOf(rel *v1.Relationship) (Tuple, Terms) {
	resource, subject := rel.GetResource(), rel.GetSubject()
	terms := Terms{Exists: true, Caveat: rel.GetOptionalCaveat()}
	if at := rel.GetOptionalExpiresAt(); at != nil {
		terms.Until = at.AsTime()
	}
	return Tuple{
		Object{resource.GetObjectType(), resource.GetObjectId()},
		rel.GetRelation(),
		Object{subject.GetObject().GetObjectType(), subject.GetObject().GetObjectId()},
		subject.GetOptionalRelation(),
	}, terms
}

// SubjectReference is the subject in SpiceDB's API.
func (t Tuple) SubjectReference() *v1.SubjectReference {
	return &v1.SubjectReference{Object: t.Subject.Reference(), OptionalRelation: t.SubjectRelation}
}

// Relationship undoes TupleOf.
func (t Tuple) Relationship(terms Terms) *v1.Relationship {
	rel := &v1.Relationship{Resource: t.Resource.Reference(), Relation: t.Relation, Subject: t.SubjectReference(), OptionalCaveat: terms.Caveat}
	if !terms.Until.IsZero() {
		rel.OptionalExpiresAt = timestamppb.New(terms.Until)
	}
	return rel
}

func (t Tuple) String() string {
	return tuple.V1StringRelationshipWithoutCaveatOrExpiration(t.Relationship(Terms{}))
}

// Holding puts a user, or a team's members, into a relation.
func Holding(resource Object, relation string, subject Object) Tuple {
	t := Tuple{Resource: resource, Relation: relation, Subject: subject}
	if subject.Type == layout.Team {
		t.SubjectRelation = layout.RelMember
	}
	return t
}

// Creating returns the tuple by which a project, a team or a custom role exists.
func Creating(o Object) Tuple {
	if o.Type == layout.CustomRole {
		return Tuple{Resource: Object{layout.Project, o.ParentID()}, Relation: layout.RelCustomRole, Subject: o}
	}
	return Tuple{Resource: o, Relation: layout.RelOrganization, Subject: Object{layout.Organization, o.ParentID()}}
}

// Permitting gives a custom role a permission.
func Permitting(role Object, permission string) Tuple {
	return Tuple{Creating(role).Resource, layout.GrantPrefix + permission, role, layout.RelAssignee}
}

// A Kind is a part of the layout. The values are those of roles.Kind.
type Kind string

// The kinds of tuple.
const (
	KindProject     Kind = "project"
	KindTeam        Kind = "team"
	KindTeamMember  Kind = "team_member"
	KindCustomRole  Kind = "custom_role"
	KindPermission  Kind = "permission"
	KindGrant       Kind = "grant"
	KindGuest       Kind = "guest"
	KindDisplayName Kind = "display_name"
	KindEmail       Kind = "email"
	KindInvitation  Kind = "invitation"
	KindOther       Kind = "tuple"
)

// Kind goes by types and relations, not by IDs.
func (t Tuple) Kind() Kind {
	on, relation, of := t.Resource.Type, t.Relation, t.Subject.Type
	isRole := on == layout.Organization && strings.HasPrefix(relation, layout.OrganizationRolePrefix) ||
		on == layout.Project && strings.HasPrefix(relation, layout.ProjectRolePrefix) ||
		on == layout.CustomRole && relation == layout.RelAssignee
	switch {
	case isRole && (of == layout.User || of == layout.Team):
		return KindGrant
	case on == layout.Organization && relation == layout.RelGuest && of == layout.User:
		return KindGuest
	case (on == layout.User || layout.NamedByPath(on)) && on != layout.CustomRole && relation == layout.RelDisplayName && of == layout.DisplayName:
		return KindDisplayName
	case on == layout.User && relation == layout.Email && of == layout.Email:
		return KindEmail
	case on == layout.Invitation && (relation == layout.RelAddress || relation == layout.RelInviter || relation == layout.RelInto):
		return KindInvitation
	case on == layout.Project && relation == layout.RelOrganization:
		return KindProject
	case on == layout.Team && relation == layout.RelOrganization:
		return KindTeam
	case on == layout.Team && relation == layout.RelMember && of == layout.User:
		return KindTeamMember
	case on == layout.Project && relation == layout.RelCustomRole:
		return KindCustomRole
	case on == layout.Project && strings.HasPrefix(relation, layout.GrantPrefix) && of == layout.CustomRole:
		return KindPermission
	}
	return KindOther
}

// IsShown is false for bookkeeping, which no step tells of: guards, markers, and what an invitation has besides its offers.
func (t Tuple) IsShown() bool {
	return t.Resource.Type != layout.Guard && (t.Kind() != KindInvitation || t.Relation == layout.RelInto)
}

// IsMembership reports whether the tuple is an organization role, or a guest's place.
func (t Tuple) IsMembership() bool {
	return t.Resource.Type == layout.Organization && (t.Kind() == KindGrant || t.Kind() == KindGuest)
}

// Created undoes Creating. It is zero for any other tuple.
func (t Tuple) Created() Object {
	switch kind := t.Kind(); {
	case kind == KindCustomRole && t.WellNamed():
		return t.Subject
	case (kind == KindProject || kind == KindTeam) && t.WellNamed():
		return t.Resource
	}
	return Object{}
}

// GuestRole stands where a guest's organization role would.
const GuestRole = "guest"

// Role names the role of a grant.
func (t Tuple) Role() string {
	if t.Resource.Type == layout.CustomRole {
		return t.Resource.ShortName()
	} else if t.Kind() == KindGuest {
		return GuestRole
	}
	return t.Relation
}

// Permission undoes Permitting.
func (t Tuple) Permission() string { return strings.TrimPrefix(t.Relation, layout.GrantPrefix) }

// Scope is the organization or project in which a grant counts.
func (t Tuple) Scope() Object {
	if t.Resource.Type == layout.CustomRole {
		return Creating(t.Resource).Resource
	}
	return t.Resource
}

var slashes = map[string]int{layout.Project: 1, layout.Team: 1, layout.CustomRole: 2}

// WellNamed reports whether the IDs follow the layout, so that names alone describe the tuple.
func (t Tuple) WellNamed() bool {
	if t.Resource.Type == layout.Invitation {
		return strings.Contains(t.Resource.ID, "/")
	}
	if strings.Count(t.Resource.ID, "/") != slashes[t.Resource.Type] {
		return false
	}
	switch t.Subject.Type {
	case layout.Organization:
		return t.Resource.ParentID() == t.Subject.ID
	case layout.CustomRole:
		return t.Subject.ParentID() == t.Resource.ID
	}
	return true
}

// Where returns the items that keep accepts, in a new slice.
func Where[T any](items []T, keep func(T) bool) []T {
	var kept []T
	for _, item := range items {
		if keep(item) {
			kept = append(kept, item)
		}
	}
	return kept
}
