package rules

import (
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
	"github.com/remit-authz/remit/schema"
)

// Covers refuses an actor who does not hold all that a role gives in a scope.
func (a *Actor) Covers(scope state.Object, role schema.Role) error {
	missing := a.Lacking(scope, role.At(scope.Level())...)
	if a.Acting && scope.Type == layout.Organization {
		// What the role passes down to every project, the actor must get the same way.
		for _, permission := range role.Project {
			if _, inherited := a.holds(state.AnyProject)[permission]; !inherited {
				missing = append(missing, permission)
			}
		}
	}
	if len(missing) > 0 {
		return refusal.Escalation.Errorf("%s cannot give or take %s in %q, because they do not hold %s themselves",
			a.User, role.Name, scope.Name(), strings.Join(missing, ", "))
	}
	return nil
}

// holdsWhatTheyChange refuses an actor who gives or takes a permission that they lack: by a grant,
// a team place, or an edit of a custom role. Asking for what is so already counts too.
func holdsWhatTheyChange(a *Actor, p *plan.Plan) error {
	for _, role := range editedRoles(p) {
		had, has := p.Before.Granted(role), p.After.Granted(role)
		edited := state.Where(slices.Concat(had, has), func(name string) bool { return slices.Contains(had, name) != slices.Contains(has, name) })
		if err := a.Covers(state.Creating(role).Resource, a.Org.Model.CustomRole(role.ShortName(), edited)); err != nil {
			return err
		}
	}
	asked := slices.Clone(p.Unchanged)
	for _, c := range p.Changes() {
		if !c.Takes() || !a.Is(c.Subject) {
			asked = append(asked, c.Tuple)
		}
	}
	teams := map[state.Object]bool{}
	for _, t := range asked {
		if t.Kind() == state.KindTeamMember && !a.Is(t.Subject) {
			if teams[t.Resource] {
				continue
			}
			teams[t.Resource] = true
		}
		org := p.After
		if !org.Known(t).Exists {
			org = p.Before
		}
		for _, grant := range append(org.TeamGrants(t), t) {
			if grant.Kind() != state.KindGrant || !org.Inside(grant.Resource) || a.Is(t.Subject) && !org.Known(t).Exists {
				continue
			}
			if err := a.Covers(grant.Scope(), org.RoleOf(grant)); err != nil {
				return err
			}
		}
	}
	return nil
}

// editedRoles returns the custom roles that a plan creates, deletes, or gives other permissions.
func editedRoles(p *plan.Plan) []state.Object {
	var edited []state.Object
	for _, c := range p.Changes() {
		if (c.Kind() == state.KindCustomRole || c.Kind() == state.KindPermission) && c.WellNamed() {
			edited = append(edited, c.Subject)
		}
	}
	return slices.Compact(edited)
}

// exportsOnlyTheirOwn refuses to take a project to another organization, whose owners get everything
// in it for good, unless the actor has as much.
func exportsOnlyTheirOwn(a *Actor, p *plan.Plan) error {
	if p.Partner == nil {
		return nil
	}
	project := a.request.Scope
	everything := schema.Role{Name: "the project", Project: state.Permissions(a.Org.Model, schema.Project)}
	if err := a.Covers(project, everything); err != nil {
		return err
	}
	for _, permission := range everything.Project {
		if end := a.Until(project.Slot(permission)); !end.IsZero() {
			return refusal.Escalation.Errorf("%s has %s in %q only until %s, and cannot move it to another organization", a.User, permission, project.Name(), state.Moment(end))
		}
	}
	return nil
}
