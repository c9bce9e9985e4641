package roles

import (
	"fmt"
	"time"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
)

// A Kind says what a Step is about.
type Kind string

// The kinds of step, with the fields of Step that each uses besides Scope.
const (
	KindOrganization Kind = "organization" // only declared: no one tuple stands for it
	KindProject      Kind = "project"
	KindTeam         Kind = "team"         // Team
	KindTeamMember   Kind = "team_member"  // Team, Subject, Expires
	KindCustomRole   Kind = "custom_role"  // Role
	KindPermission   Kind = "permission"   // Role, Permission
	KindGrant        Kind = "grant"        // Subject, Role, Expires
	KindGuest        Kind = "guest"        // Subject, Expires
	KindDisplayName  Kind = "display_name" // DisplayName; Team, or for a user Subject and no Scope
	KindEmail        Kind = "email"        // Subject, Email; no Scope
	KindInvitation   Kind = "invitation"   // Email, Expires; Role or Team
	KindResource     Kind = "resource"     // Resource: its tie to the project, written by sharing
	KindShare        Kind = "share"        // Resource, Relation, Subject, Expires
	KindTuple        Kind = "tuple"        // Tuple, Expires: one that is outside the role layout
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

	DisplayName string `json:"display_name,omitempty"`
	Email       string `json:"email,omitempty"`
	// Resource is TYPE:ID, in plain names.
	Resource string `json:"resource,omitempty"`
	Relation string `json:"relation,omitempty"`
	// Moved marks a KindProject whose name goes, or comes, because the project is renamed or moved.
	Moved bool `json:"moved,omitempty"`
	// Temporary marks a role that is laid over the user's standing one. The audit trail does not set it.
	Temporary bool `json:"temporary,omitempty"`
	// EndChanged says that the grant, or the membership, was there before with another end. That
	// is PreviousExpires, which is zero if it was for good. The audit trail sets neither.
	EndChanged      bool      `json:"end_changed,omitempty"`
	PreviousExpires time.Time `json:"previous_expires,omitzero"`
}

func stepsOf(plans []rules.Judged) []Step {
	steps := []Step{}
	for _, judged := range plans {
		for _, planned := range judged.Plan().Steps() {
			step := stepIn(judged.SharedIn, planned.Tuple, planned.Now)
			step.Temporary, step.Moved = planned.Temporary, step.Kind == KindProject && judged.Plan().Moves()
			if was, now := planned.Was, planned.Now; was.Exists && now.Exists && !was.Until.Equal(now.Until) {
				step.EndChanged, step.PreviousExpires = true, was.Until
			}
			steps = append(steps, step)
		}
	}
	return steps
}

// stepIn is stepOf in a change that shares a resource of a project, unless that is zero. The same
// tuple written raw stays a KindTuple.
func stepIn(sharedIn state.Object, t state.Tuple, terms state.Terms) Step {
	s := stepOf(t, terms)
	if sharedIn.ID == "" || s.Kind != KindTuple || terms.Caveat != nil {
		return s
	}
	shared := Step{Kind: KindResource, Removed: s.Removed, Scope: scopeOf(sharedIn), Resource: t.Resource.String(), Expires: s.Expires}
	switch subject := (Subject{t.Subject}); {
	case t == state.Tying(t.Resource, sharedIn):
		return shared
	case t == state.Holding(t.Resource, t.Relation, t.Subject) && subject.validate() == nil:
		shared.Kind, shared.Relation, shared.Subject = KindShare, t.Relation, subject
		return shared
	}
	return s
}

func stepOf(t state.Tuple, terms state.Terms) Step {
	s := Step{Kind: Kind(t.Kind()), Removed: !terms.Exists, Scope: scopeOf(t.Resource), Expires: terms.Until}
	if s.Kind == KindTuple || !t.WellNamed() || terms.Caveat != nil {
		s.Kind, s.Scope, s.Tuple = KindTuple, Scope{}, t.String()
		if terms.Caveat != nil {
			s.Tuple += "[" + terms.Caveat.GetCaveatName() + "]"
		}
	}
	switch s.Kind {
	case KindTeamMember:
		s.Subject = Subject{t.Subject}
		fallthrough
	case KindTeam:
		s.Team, s.Scope.Project = s.Scope.Project, ""
	case KindPermission:
		s.Permission = t.Permission()
		fallthrough
	case KindCustomRole:
		s.Role = t.Subject.ShortName()
	case KindGrant:
		s.Subject, s.Role = Subject{t.Subject}, t.Role()
	case KindGuest:
		s.Subject = Subject{t.Subject}
	case KindDisplayName:
		if s.DisplayName = t.Subject.Name(); t.Resource.Type == layout.User {
			s.Subject, s.Scope = Subject{t.Resource}, Scope{}
		} else if t.Resource.Type == layout.Team {
			s.Team, s.Scope.Project = s.Scope.Project, ""
		}
	case KindEmail:
		s.Subject, s.Scope, s.Email = Subject{t.Resource}, Scope{}, t.Subject.Name()
	case KindInvitation:
		_, address, offer := t.Invited()
		s.Email, s.Scope, s.Role = address, scopeOf(offer.Into), offer.Role
		if offer.Into.Type == layout.Team {
			s.Team, s.Scope.Project = s.Scope.Project, ""
		}
	case KindOrganization, KindProject, KindResource, KindShare, KindTuple:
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
	case KindGuest:
		text = fmt.Sprintf("%s %s %s %s as a guest", add, s.Subject, to, s.Scope)
	case KindDisplayName:
		thing := s.Scope.String()
		if s.Team != "" {
			thing = "team " + thing + "/" + s.Team
		} else if s.Subject != (Subject{}) {
			thing = s.Subject.String()
		}
		text = fmt.Sprintf("%s the display name %q %s %s", either("give", "take"), s.DisplayName, to, thing)
	case KindEmail:
		text = fmt.Sprintf("%s the address %s %s %s", either("give", "take"), s.Email, to, s.Subject)
	case KindInvitation:
		into := fmt.Sprintf("%s as %s", s.Scope, s.Role)
		if s.Team != "" {
			into = fmt.Sprintf("team %s/%s", s.Scope, s.Team)
		}
		text = fmt.Sprintf("%s %s to %s", either("invite", "end the invitation of"), s.Email, into)
	case KindResource:
		text = fmt.Sprintf("%s %s %s %s", either("put", "take"), s.Resource, either("into", "out of"), s.Scope)
	case KindShare:
		text = fmt.Sprintf("%s %s with %s as %s", either("share", "stop sharing"), s.Resource, s.Subject, s.Relation)
	case KindTuple:
		text = either("write ", "delete ") + s.Tuple
	}
	if !s.Expires.IsZero() || s.EndChanged {
		text += " " + state.Lasting(s.Expires)
	}
	if s.EndChanged {
		text += " (was " + state.Lasting(s.PreviousExpires) + ")"
	}
	if s.Temporary {
		text += ", as a temporary role"
	}
	return text
}
