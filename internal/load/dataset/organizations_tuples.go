package dataset

import (
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/types/known/timestamppb"
)

// farOff gives some grants the cost of an expiry, without their ever reaching it.
var farOff = timestamppb.New(time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC))

func (s *builtIn) grantOn(p int) (*v1.ObjectReference, string) {
	return ref("project", s.resourceID(p)), "p_viewer"
}

func (s *builtIn) emit(add func(*v1.Relationship)) {
	organization := func(o int) *v1.ObjectReference { return ref("organization", s.organizationID(o)) }
	custom := func(p int) *v1.ObjectReference { return ref("custom_role", s.resourceID(p)+"/pc_qa") }
	for u, user := range s.users {
		add(tie(organization(user.organization), s.orgRoles[user.role].name, ref("user", s.UserID(u)), ""))
	}
	for t, team := range s.teams {
		add(tie(ref("team", s.teamID(t)), "organization", organization(team.organization), ""))
		for _, u := range team.members {
			add(tie(ref("team", s.teamID(t)), "member", ref("user", s.UserID(u)), ""))
		}
	}
	for _, g := range s.grants {
		rel := tie(custom(g.project), "assignee", ref("user", s.UserID(g.holder)), "")
		if g.role != customRole {
			rel.Resource, rel.Relation = ref("project", s.resourceID(g.project)), s.projectRoles[g.role].name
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
		self := ref("project", s.resourceID(p))
		if project.custom != 0 {
			add(tie(self, "custom_role", custom(p), ""))
		}
		for i, permission := range s.Permissions {
			if project.custom&(1<<i) != 0 {
				add(tie(self, "grant_"+permission, custom(p), "assignee"))
			}
		}
		add(tie(self, "organization", organization(project.organization), ""))
	}
}
