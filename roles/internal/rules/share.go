package rules

import (
	"slices"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
)

// sharePermission, if a resource's type has it, lets its holder change the resource's tuples.
const sharePermission = "share"

// A Shareable is one of the app's resources. Check asks whether the actor has a permission on it,
// with the relations that the app has supplied.
type Shareable struct {
	state.Object
	Check func(permission string) (bool, error)
}

// MayShare refuses an actor who may not see or change a resource's tuples, and a resource that is not the project's.
func (a *Actor) MayShare(project state.Object, resource *Shareable) error {
	if err := a.Org.CheckResource(resource.Object); err != nil {
		return err
	}
	refused := a.Require(project, MemberManage)
	if a.Acting && a.Org.Model.Relation(resource.Type, sharePermission) != nil {
		allowed, err := resource.Check(sharePermission)
		switch {
		case err != nil:
			return err
		case allowed:
			refused = nil
		case refused != nil:
			refused = refusal.Forbidden.Errorf("%s needs the permission share on %s, or member_manage in project %q", a.User, resource.Object, project.Name())
		}
	}
	if refused != nil {
		return refused
	}
	if slices.ContainsFunc(a.Org.ProjectsOf(resource.Object), func(other state.Object) bool { return other != project }) {
		return refusal.Conflict.Errorf("%s is stored as a resource of another project than %q; if it has moved, the operator must tie it to this one first", resource.Object, project.Name())
	}
	return nil
}

// sharesFairly refuses an actor who lifts a ban on themselves without the project's member_manage,
// or who shares with themselves or their team beyond the end of any permission that they have in the project: the
// right to share may rest on it.
func sharesFairly(a *Actor, p *plan.Plan) error {
	if a.request.Resource == nil {
		return nil
	}
	project := a.request.Scope
	_, leaves, _ := a.Org.Standing(a.User)
	for _, c := range p.Changes() {
		own := a.reachedBy(c.Tuple)
		if err := a.Require(project, MemberManage); err != nil && own.Exists && c.Takes() && a.Org.IsBan(c.Tuple) {
			return refusal.Forbidden.Errorf("%s may be a ban on the actor, so to lift it %v", c.Tuple, err)
		}
		if !own.Exists || c.Takes() || a.Org.IsBan(c.Tuple) || a.Org.IsTie(c.Tuple) {
			continue
		}
		for _, end := range a.holds(project) {
			if state.Outlasts(state.Earlier(c.Now.Until, own.Until), end) && state.Outlasts(leaves, end) {
				return a.selfExtension(project, end)
			}
		}
	}
	return nil
}

// reachedBy returns for how long the actor may be among a tuple's subjects. Of any set but a team, it takes it that they are.
func (a *Actor) reachedBy(t state.Tuple) state.Terms {
	switch {
	case t.Subject.Type == layout.Team && t.SubjectRelation == layout.RelMember:
		return a.Org.Get(state.Holding(t.Subject, layout.RelMember, a.User))
	case t.Subject.Type == layout.User && t.Subject.ID != "*" && !a.Is(t.Subject):
		return state.Terms{}
	}
	return state.ForGood
}
