package rules

import (
	"slices"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
)

// Enter refuses a scope that does not exist in a state of the actor's organization. To an actor,
// nor do the organizations of others, and to a guest, nor do the projects that they cannot see.
// It leaves the state Discreet for a guest.
func (a *Actor) Enter(org *state.Org, scope state.Object) error {
	switch {
	case a.Acting && !org.Belongs(a.User), a.Restricted() && !org.Exists():
		return a.stranger(org.Object.Name())
	case !org.Exists():
		return org.Missing()
	}
	org.Discreet = a.IsGuest() || a.Acting && len(org.OrgRoles(a.User)) == 0
	switch {
	case scope == org.Object:
		return nil
	case org.Discreet && len(org.Routes(scope, a.User)) == 0:
		return org.Lacks(scope)
	}
	return org.Find(scope)
}

// IsGuest reports whether the organization's projects, teams and people are hidden from the actor.
func (a *Actor) IsGuest() bool { return a.Acting && len(a.Org.OrgRoles(a.User)) == 0 }

// MayAskAbout refuses a guest who asks about anyone else: the answer would tell who is a member.
func (a *Actor) MayAskAbout(subject state.Object) error {
	if a.IsGuest() && !a.Is(subject) {
		return refusal.Forbidden.Errorf("%s is a guest of %q, and can ask only about themselves", a.User, a.Org.Object.Name())
	}
	return nil
}

// MayList refuses to list someone else's resources in a scope, unless the actor has its
// member_manage or the organization's audit_read.
func (a *Actor) MayList(scope state.Object, resourceType string, subject state.Object) error {
	if err := a.MayAskAbout(subject); err != nil || a.Is(subject) || layout.NamedByPath(resourceType) || a.Require(scope, MemberManage) == nil {
		return err
	}
	return a.Require(a.Org.Object, AuditRead)
}

// Knows reports whether a user belongs to the organization, and is one whom the actor can see there.
// Of a team it reports whether the actor can see the organization's teams.
func (a *Actor) Knows(user state.Object) bool {
	if user.Type == layout.Team {
		return !a.IsGuest()
	}
	if belongs := a.Org.Belongs(user); !belongs || !a.IsGuest() || a.Is(user) {
		return belongs
	}
	return slices.ContainsFunc(a.Org.Grants(a.User), func(own state.Route) bool {
		return slices.ContainsFunc(a.Org.Routes(own.Grant.Scope(), user), func(r state.Route) bool { return !r.Inherited })
	})
}

// Shows reports whether the caller may learn the name of an object, in whichever organization it is.
func (c Caller) Shows(s *state.Snapshot, o state.Object) bool {
	if !c.Restricted() || !layout.NamedByPath(o.Type) {
		return true
	}
	org := s.Org(layout.OrganizationOf(o.ID))
	scope := state.Tuple{Resource: o}.Scope()
	if o.Type == layout.Team {
		scope = org.Object
	}
	return c.Reaches(org.Object.Name()) == nil && c.In(org).Enter(org, scope) == nil
}

// A Gate says which questions a caller may ask at one snapshot.
type Gate struct {
	caller Caller
	loose  *state.Org
	actors map[string]*Actor
}

// Gate returns one for the caller.
func (c Caller) Gate(s *state.Snapshot) *Gate { return &Gate{c, s.Org(""), map[string]*Actor{}} }

// Hides reports whether the resource of a question about the actor does not exist to the caller. For
// a question about someone else, that is an error: it needs member_read in the resource's organization.
// homes returns the resource's projects, or the object itself if it is named by its organization.
func (g *Gate) Hides(question state.Tuple, homes func() []state.Object) (bool, error) {
	c, own := g.caller, g.caller.Is(question.Subject)
	if !c.Restricted() || own && !c.Confined {
		return false, nil
	}
	for _, home := range homes() {
		id := home.OrganizationID()
		if g.actors[id] == nil {
			g.actors[id] = c.In(g.loose.Org(id))
		}
		// A guest must not learn from the kind of refusal what exists.
		a := g.actors[id]
		if c.Reaches(a.Org.Object.Name()) == nil && (!c.Acting || a.Org.Belongs(c.User)) && (own || a.Require(a.Org.Object, MemberRead) == nil) {
			return false, nil
		}
	}
	if own {
		return true, nil
	}
	return true, refusal.NotFound.Errorf("%s is in no organization whose members can be seen here", question.Resource)
}
