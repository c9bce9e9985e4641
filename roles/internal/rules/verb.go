package rules

import (
	"cmp"

	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
)

// A Verb is a kind of change. It says what an actor needs before anything is planned, so that no
// other refusal, and no "nothing changed", tells them what they may not know. The rules come on top.
type Verb struct {
	// needs is a permission in the request's scope.
	needs string
	// freeForSelf waives it when the actor is the request's subject.
	freeForSelf bool
	// anywhere marks a verb whose scope need not exist.
	anywhere bool
}

// The verbs.
var (
	CreateOrganization = &Verb{anywhere: true}
	NameOrganization   = &Verb{needs: "organization_update"}
	DeleteOrganization = &Verb{needs: "organization_delete"}
	CreateProject      = &Verb{needs: projectCreate}
	NameProject        = &Verb{needs: "project_update"}
	RenameProject      = &Verb{needs: projectDelete}
	MoveProject        = &Verb{needs: projectDelete}
	DeleteProject      = &Verb{needs: projectDelete}
	ChangeTeam         = &Verb{needs: teamManage}
	RemoveFromTeam     = &Verb{needs: teamManage, freeForSelf: true}
	ChangeCustomRole   = &Verb{needs: roleManage}
	Grant              = &Verb{needs: MemberManage}
	Revoke             = &Verb{needs: MemberManage, freeForSelf: true}
	Invite             = &Verb{needs: MemberManage}
	// Share and Unshare are admitted by MayShare.
	Share       = &Verb{}
	Unshare     = &Verb{}
	TieResource = &Verb{anywhere: true}
	// Declare is one row of a manifest or a member list, which is admitted as a whole.
	Declare    = &Verb{anywhere: true}
	LabelUser  = &Verb{anywhere: true}
	RenameUser = &Verb{anywhere: true}
	RemoveUser = &Verb{anywhere: true}
)

// The permissions that the rules use by name.
const (
	MemberRead    = "member_read"
	MemberManage  = "member_manage"
	AuditRead     = "audit_read"
	teamManage    = "team_manage"
	roleManage    = "role_manage"
	projectCreate = "project_create"
	projectDelete = "project_delete"
)

// A Request is what a verb is asked to do.
type Request struct {
	Verb *Verb
	// Scope is the organization or the project.
	Scope state.Object
	// Subject is whose access is to change, and Team a team that must exist. Either may be zero.
	Subject, Team state.Object
	// Into is the organization that a project is moved to.
	Into *state.Org
	// Resource is the one whose tuples are to change.
	Resource *Shareable
}

func (a *Actor) admit(org *state.Org, r Request) error {
	if r.Verb == CreateOrganization && a.Acting && !a.Is(r.Subject) {
		return refusal.Escalation.Errorf("%s can create an organization only with themselves as its owner", a.User)
	}
	if r.Verb.anywhere {
		return nil
	}
	if err := a.Enter(org, r.Scope); err != nil {
		return err
	}
	if r.Into != nil {
		there := a.In(r.Into)
		if err := cmp.Or(there.Enter(r.Into, r.Into.Object), a.Require(r.Scope, r.Verb.needs), there.Require(r.Into.Object, projectCreate)); err != nil {
			return err
		}
	}
	if !r.Verb.freeForSelf || !a.Is(r.Subject) {
		if err := a.Require(r.Scope, r.Verb.needs); err != nil {
			return err
		}
	}
	if r.Resource != nil {
		if err := a.MayShare(r.Scope, r.Resource); err != nil {
			return err
		}
	}
	if r.Verb == Share && !a.Knows(r.Subject) {
		return refusal.NotFound.Errorf("%q is not a member of organization %q", r.Subject.Name(), org.Object.Name())
	}
	if r.Team == (state.Object{}) {
		return nil
	}
	if err := a.MayAskAbout(r.Team); err != nil {
		return err
	}
	return org.Find(r.Team)
}
