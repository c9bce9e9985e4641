package rules

import (
	"slices"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
)

// labelsOnlyThemselves refuses an actor who changes what is known of a user, but for their own display
// name. That shows in all their organizations, so it cannot be set from within one.
func labelsOnlyThemselves(a *Actor, p *plan.Plan) error {
	for _, c := range p.Changes() {
		if c.Resource.Type == layout.User && (c.Kind() != state.KindDisplayName || !a.Is(c.Resource) || a.Confined) {
			return a.OperatorOnly("set a user's address, or another's display name")
		}
	}
	return nil
}

// causes are the removals in a plan that take other tuples with them.
type causes struct {
	deleted map[state.Object]bool // projects, teams and custom roles
	leaving map[state.Object]bool // users who lose a membership, or some of its time
}

func causesIn(p *plan.Plan) causes {
	var found causes
	for _, c := range p.Changes() {
		if !c.Takes() {
			continue
		}
		if found.deleted == nil {
			found = causes{map[state.Object]bool{}, map[state.Object]bool{}}
		}
		if created := c.Created(); created != (state.Object{}) && !c.Now.Exists {
			found.deleted[created] = true
		} else if c.IsMembership() {
			found.leaving[c.Subject] = true
		}
	}
	return found
}

// ofDeleted reports whether a change only follows from the deletion of something else.
func (causes causes) ofDeleted(c plan.Change) bool {
	if c.Kind() == state.KindOther && !layout.NamedByPath(c.Resource.Type) { // a project's resources go with it
		return c.Takes() && len(causes.deleted) > 0
	}
	return c.Takes() && slices.ContainsFunc([]state.Object{c.Resource, c.Subject, c.Scope()}, func(o state.Object) bool {
		return causes.deleted[o] && o != c.Created()
	})
}

func (causes causes) ofLeaver(c plan.Change) bool {
	return c.Takes() && (causes.leaving[c.Subject] || c.Kind() == state.KindInvitation && len(causes.leaving) > 0)
}

// givesUp reports whether a change takes from the actor, or leaves them a plain member in place of a higher role.
func (a *Actor) givesUp(c plan.Change) bool {
	return a.Is(c.Subject) && (c.Takes() || c.IsMembership() && c.Relation == layout.MemberRole && !a.IsGuest())
}

// hasManagingPermission refuses an actor who lacks the managing permission for any changed tuple.
func hasManagingPermission(a *Actor, p *plan.Plan) error {
	org, causes := a.Org.Object, causesIn(p)
	for _, c := range p.Changes() {
		switch kind := c.Kind(); {
		case causes.ofDeleted(c), a.givesUp(c), c.Resource.Type == layout.User:
			continue
		case causes.ofLeaver(c) && (kind == state.KindGuest || kind == state.KindOther || kind == state.KindInvitation || a.Require(org, MemberManage) == nil):
			// Whoever may remove a member removes all that they hold. A guest leaves with their last role.
			continue
		}
		needed := managedBy(org, c)
		err := a.Require(needed.Object, needed.Name)
		if err != nil && c.IsMembership() && !p.Before.Belongs(c.Subject) {
			as := map[state.Kind]string{state.KindGrant: "member", state.KindGuest: "guest"}[c.Kind()]
			return refusal.Forbidden.Errorf("%q is not yet a %s, so %v", c.Subject.Name(), as, err)
		} else if err != nil {
			return err
		}
	}
	return nil
}

// liftsNoBan refuses an actor who ends a ban by the way: by leaving the team or the role that it names,
// by taking a permission that it names out of a role, or by deleting what it names. That needs the
// permission that manages who is in the set. Anyone can still leave the organization.
func liftsNoBan(a *Actor, p *plan.Plan) error {
	causes := causesIn(p)
	for _, c := range p.Changes() {
		set, isBan := c.Resource.Slot(c.Relation), p.Before.IsBan(c.Tuple)
		switch {
		case !c.Takes():
			continue
		case isBan && causes.deleted[c.Subject] || isBan && causes.deleted[state.Tuple{Resource: c.Subject}.Scope()]:
			if causes.deleted[c.Resource] || p.After.IsResource(c.Resource) && len(p.After.ProjectsOf(c.Resource)) == 0 {
				continue // it goes with what it is on
			}
			set = c.Subject.Slot(c.SubjectRelation)
		case causes.ofDeleted(c) || c.Kind() == state.KindOther || !p.After.Belongs(a.User):
			continue
		case c.Kind() != state.KindPermission && !a.Is(c.Subject):
			continue
		}
		needed := managedBy(a.Org.Object, plan.Change{Tuple: state.Tuple{Resource: set.Object}})
		if err := a.Require(needed.Object, needed.Name); err != nil && (isBan || p.Before.IsBanned(set)) {
			return refusal.Forbidden.Errorf("a ban names %s#%s, so for this change %v", set.Object, set.Name, err)
		}
	}
	return nil
}

// managedBy returns the permission that a change needs.
func managedBy(org state.Object, c plan.Change) state.Slot {
	switch kind := c.Kind(); {
	case c.Resource.Type == layout.Team:
		return org.Slot(teamManage)
	case kind == state.KindProject && c.Takes():
		return c.Resource.Slot(projectDelete)
	case kind == state.KindProject:
		return org.Slot(projectCreate)
	case kind == state.KindCustomRole || kind == state.KindPermission:
		return c.Resource.Slot(roleManage)
	case kind == state.KindDisplayName:
		return c.Resource.Slot(c.Resource.Type + "_update")
	case layout.NamedByPath(c.Resource.Type):
		return c.Scope().Slot(MemberManage)
	}
	return org.Slot(MemberManage)
}

// notDuringMove refuses a change in a project that exists under two names: a grant revoked under
// one would live on. What goes with a leaver or a team goes under both.
func notDuringMove(a *Actor, p *plan.Plan) error {
	if p.Resumes() {
		return nil
	}
	projects, causes := []state.Object{a.request.Scope}, causesIn(p)
	for _, c := range p.Changes() {
		if scope := c.Scope(); scope != projects[len(projects)-1] && !causes.ofDeleted(c) && !causes.ofLeaver(c) {
			projects = append(projects, scope)
		}
	}
	for _, project := range projects {
		if project.Type != layout.Project || !a.Org.Inside(project) || len(p.Before.Markers(project)) == 0 {
			continue
		}
		from, to := state.MovedBetween(p.Before.Markers(project)[0])
		if a.Acting && from.ParentID() != to.ParentID() {
			return refusal.Conflict.Errorf("project %q is being moved; if that was interrupted, it must be run again", project.Name())
		}
		return refusal.Conflict.Errorf("project %q is being moved to %q; if that was interrupted, run it again", from.Name(), to.Name())
	}
	return nil
}
