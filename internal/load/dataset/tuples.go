package dataset

import (
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/tuples"
	"google.golang.org/protobuf/types/known/timestamppb"
)

// farOff gives some grants the cost of an expiry, without their ever reaching it.
var farOff = timestamppb.New(time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC))

func ref(objectType, id string) *v1.ObjectReference {
	return &v1.ObjectReference{ObjectType: objectType, ObjectId: id}
}

func link(resource *v1.ObjectReference, relation string, subject *v1.ObjectReference, subjectRelation string) *v1.Relationship {
	return &v1.Relationship{Resource: resource, Relation: relation, Subject: &v1.SubjectReference{Object: subject, OptionalRelation: subjectRelation}}
}

// Source makes the tuples as they are read.
func (s *Set) Source() tuples.Source {
	return tuples.Source{Name: "generated data", Records: func(yield func(tuples.Record, error) bool) {
		line, open := 0, true
		s.emit(func(rel *v1.Relationship) {
			line++
			open = open && yield(tuples.Record{Relationship: rel, Line: line}, nil)
		})
	}}
}

func (s *Set) emit(add func(*v1.Relationship)) {
	organization := func(o int) *v1.ObjectReference { return ref("organization", s.organizationID(o)) }
	custom := func(p int) *v1.ObjectReference { return ref("custom_role", s.ProjectID(p)+"/pc_qa") }
	for u, user := range s.users {
		add(link(organization(user.organization), s.orgRoles[user.role].name, ref("user", s.UserID(u)), ""))
	}
	for t, team := range s.teams {
		add(link(ref("team", s.teamID(t)), "organization", organization(team.organization), ""))
		for _, u := range team.members {
			add(link(ref("team", s.teamID(t)), "member", ref("user", s.UserID(u)), ""))
		}
	}
	for _, g := range s.grants {
		rel := link(custom(g.project), "assignee", ref("user", s.UserID(g.holder)), "")
		if g.role != customRole {
			rel.Resource, rel.Relation = ref("project", s.ProjectID(g.project)), s.projectRoles[g.role].name
		}
		if g.team {
			rel.Subject = &v1.SubjectReference{Object: ref("team", s.teamID(g.holder)), OptionalRelation: "member"}
		}
		if g.expires {
			rel.OptionalExpiresAt = farOff
		}
		add(rel)
	}
	for p, project := range s.projects {
		self := ref("project", s.ProjectID(p))
		if project.custom != 0 {
			add(link(self, "custom_role", custom(p), ""))
		}
		for i, permission := range s.Permissions {
			if project.custom&(1<<i) != 0 {
				add(link(self, "grant_"+permission, custom(p), "assignee"))
			}
		}
		add(link(self, "organization", organization(project.organization), ""))
	}
}
