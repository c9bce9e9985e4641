package rules

import (
	"time"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
)

// A Caller is whoever asks. The zero value is the operator, who needs no permission and sees all.
type Caller struct {
	// User is for whom it acts, if Acting.
	User   state.Object
	Acting bool
	// Within is the name of the only organization that it sees, if Confined.
	Within   string
	Confined bool
}

// Restricted is false for the operator.
func (c Caller) Restricted() bool { return c.Acting || c.Confined }

// Is reports whether the caller acts for that subject.
func (c Caller) Is(subject state.Object) bool { return c.Acting && c.User == subject }

// OperatorOnly refuses anyone else. what goes on from "only the operator can".
func (c Caller) OperatorOnly(what string) error {
	if c.Restricted() {
		return refusal.Forbidden.Errorf("only the operator can %s", what)
	}
	return nil
}

// Reaches refuses the name of an organization that is invalid, or beyond Within.
func (c Caller) Reaches(organization string) error {
	if err := state.CheckName(layout.Organization, organization); err != nil || !c.Confined || organization == c.Within {
		return err
	}
	return c.stranger(organization)
}

func (c Caller) stranger(organization string) error {
	if !c.Acting {
		return refusal.NotFound.Errorf("there is no organization %q", organization)
	}
	return refusal.NotFound.Errorf("%s is not a member of any organization named %q", c.User, organization)
}

// An Actor is a caller in one organization. Their rights are those of its stored state, whatever has been planned since.
type Actor struct {
	Caller
	Org *state.Org

	checked map[state.Slot]bool
	grants  map[state.Object][]state.Route
	held    map[state.Object]map[string]time.Time
	request Request // the one being judged
}

// In returns the caller in an organization.
func (c Caller) In(org *state.Org) *Actor {
	return &Actor{Caller: c, Org: org.Stored(), checked: map[state.Slot]bool{}, held: map[state.Object]map[string]time.Time{}}
}

// Lacking returns those of the permissions that the actor does not have in a scope.
func (a *Actor) Lacking(scope state.Object, permissions ...string) []string {
	if !a.Acting {
		return nil
	}
	unknown := state.Where(permissions, func(p string) bool {
		_, known := a.checked[scope.Slot(p)]
		return !known
	})
	for i, has := range a.Org.Allowed(scope, a.User, unknown) {
		if !has && scope.Type == layout.Project && !a.Org.Has(scope) { // the server does not know the project yet
			_, has = a.holds(scope)[unknown[i]]
		}
		a.checked[scope.Slot(unknown[i])] = has
	}
	return state.Where(permissions, func(p string) bool { return !a.checked[scope.Slot(p)] })
}

// Require refuses an actor who lacks a permission. All have the empty one.
func (a *Actor) Require(scope state.Object, permission string) error {
	if permission != "" && len(a.Lacking(scope, permission)) > 0 {
		return refusal.Forbidden.Errorf("%s needs the permission %s in %s %q", a.User, permission, scope.Type, scope.Name())
	}
	return nil
}

// holds returns until when the actor's roles give each permission in a scope. In a new project, that is what they inherit.
func (a *Actor) holds(scope state.Object) map[string]time.Time {
	if scope.Type == layout.Project && !a.Org.Has(scope) {
		scope = state.AnyProject
	}
	if a.held[scope] == nil {
		if a.grants == nil {
			a.grants = a.Org.GrantsByScope(a.User)
		}
		a.held[scope] = a.Org.HeldIn(scope, a.grants)
	}
	return a.held[scope]
}

// Until is when the actor loses a permission that they have. If no role gives it to them, all that is
// known is when they leave.
func (a *Actor) Until(permission state.Slot) time.Time {
	if until, known := a.holds(permission.Object)[permission.Name]; known {
		return until
	}
	_, end, _ := a.Org.Standing(a.User)
	return end
}

// Needed returns the tuples through which the actor holds anything in the organization.
func (a *Actor) Needed() map[state.Tuple]bool {
	access := map[state.Tuple]bool{}
	if !a.Acting {
		return access
	}
	for queue := a.Org.Of(a.User); len(queue) > 0; queue = queue[1:] {
		t := queue[0]
		if on := t.Resource.Type; !access[t] && (on == layout.Team || on == layout.CustomRole) {
			queue = append(queue, a.Org.Of(t.Resource)...)
		}
		access[t] = true
	}
	return access
}
