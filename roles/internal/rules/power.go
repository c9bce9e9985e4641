package rules

import (
	"slices"
	"time"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
	"github.com/remit-authz/remit/schema"
)

// Whoever can manage members, teams or roles can hand their whole role back to the one who gave it.
// So an actor hands out such a managing role only for as long as they have every one of its permissions.

func isManaging(role schema.Role) bool {
	return slices.ContainsFunc(slices.Concat(role.Organization, role.Project), func(permission string) bool {
		return permission == MemberManage || permission == teamManage || permission == roleManage
	})
}

// A power is one permission of a managing role in a scope, with the end of the team's grant that it comes by.
type power struct {
	state.Slot
	until time.Time
}

// powers returns those that a grant or a team place gives.
func powers(org *state.Org, t state.Tuple) []power {
	var found []power
	for _, grant := range append(org.TeamGrants(t), t) {
		if grant.Kind() != state.KindGrant || !isManaging(org.RoleOf(grant)) {
			continue
		}
		role, scope := org.RoleOf(grant), grant.Scope()
		var until time.Time
		if grant != t {
			until = org.Known(grant).Until
		}
		for _, permission := range role.Organization {
			found = append(found, power{org.Object.Slot(permission), until})
		}
		if scope == org.Object {
			scope = state.AnyProject
		}
		for _, permission := range role.Project {
			found = append(found, power{scope.Slot(permission), until})
		}
	}
	return found
}

// powerLimit returns the latest end, up to asked, that the actor can give a grant or a team place. It
// takes away nothing that the subject has by it, or by the organization role that it replaces. Where
// asked would lengthen the actor's own power, it refuses.
func (a *Actor) powerLimit(p *plan.Plan, t state.Tuple, asked time.Time) (time.Time, error) {
	had := []state.Tuple{t}
	if t.IsMembership() {
		had = p.Before.OrgRoles(t.Subject)
	}
	kept := map[power]time.Time{}
	for _, old := range slices.Backward(had) { // the longest comes last
		if terms := p.Before.Get(old); terms.Exists {
			for _, power := range powers(p.After, old) {
				kept[power] = terms.Until
			}
		}
	}
	limit := asked
	for _, power := range powers(p.After, t) {
		own := a.Until(power.Slot)
		end := own
		if until, has := kept[power]; has && state.Outlasts(until, end) {
			end = until
		}
		if !state.Outlasts(state.Earlier(asked, power.until), end) {
			continue
		}
		place := p.After.Get(state.Holding(t.Subject, layout.RelMember, a.User))
		if a.Is(t.Subject) || place.Exists && state.Outlasts(place.Until, own) {
			return asked, a.selfExtension(t.Scope(), own)
		}
		limit = state.Earlier(limit, end)
	}
	return limit, nil
}

// ownLimit returns the latest end, up to asked, of a place that the actor gives themselves: that of
// the permission that it needs. Any tuple can name a team, so a place may give more than roles show. The
// same goes for a project role of their own or their team's, if the app has shared something with it.
func (a *Actor) ownLimit(p *plan.Plan, t state.Tuple, asked time.Time) (limit time.Time, permission string) {
	kind := t.Kind()
	if kind != state.KindTeamMember && (kind != state.KindGrant || t.IsMembership()) {
		return asked, ""
	}
	needed := managedBy(a.Org.Object, plan.Change{Tuple: t})
	limit = a.Until(needed)
	if had := p.Before.Get(t); had.Exists && state.Outlasts(had.Until, limit) {
		limit = had.Until
	}
	isOwn := a.Is(t.Subject) || p.After.Get(state.Holding(t.Subject, layout.RelMember, a.User)).Exists
	if !isOwn || !state.Outlasts(asked, limit) || kind == state.KindGrant && !a.Org.IsSharedWith(t.Resource.Slot(t.Relation)) {
		return asked, ""
	}
	return limit, needed.Name
}

// limit returns the latest end, up to asked, that the actor can give a tuple, and if that is sooner, why.
func (a *Actor) limit(p *plan.Plan, t state.Tuple, asked time.Time) (end time.Time, why string, err error) {
	own, needed := a.ownLimit(p, t, asked)
	end, err = a.powerLimit(p, t, own)
	if !end.Equal(own) {
		why = "cannot hand out the power to manage members, teams or roles beyond the end of their own"
	} else if !end.Equal(asked) {
		why = "cannot give themselves anything beyond the end of their " + needed
	}
	return end, why, err
}

// End cuts a tuple to what the rules allow, where a shorter one is of use to whoever asked.
func (a *Actor) End(p *plan.Plan, t state.Tuple, asked time.Time) time.Time {
	if !a.Acting {
		return asked
	}
	if stay := p.Before.Get(t); t.Kind() == state.KindGuest && stay.Exists && a.Require(a.Org.Object, MemberManage) != nil {
		p.Note("%s is a guest until %s, and the grant ends then; keeping them longer needs the organization's member_manage", t.Subject, state.Moment(stay.Until))
		return stay.Until
	}
	end, why, _ := a.limit(p, t, asked) // endsInTime gives the refusal
	if why != "" {
		p.Note("what %s gets ends at %s, because %s %s", t.Subject, state.Moment(end), a.User, why)
	}
	return end
}

// endsInTime refuses a grant or a team place that lasts beyond its limit.
func endsInTime(a *Actor, p *plan.Plan) error {
	for _, c := range p.Changes() {
		if !c.Now.Exists || c.Takes() {
			continue
		}
		end, why, err := a.limit(p, c.Tuple, c.Now.Until)
		if err != nil {
			return err
		} else if why != "" {
			return refusal.Escalation.Errorf("what %s gets must end at %s, because %s %s", c.Subject, state.Moment(end), a.User, why)
		}
	}
	return nil
}

// empowersNoLongerHolder refuses an edit by which someone comes to hold a permission in a managing
// custom role for longer than the actor has it: a role's permissions carry no end. If the edit makes
// the role a managing one, that is all of its permissions.
func empowersNoLongerHolder(a *Actor, p *plan.Plan) error {
	for _, role := range editedRoles(p) {
		project, had, has := state.Creating(role).Resource, p.Before.CustomRole(role), p.After.CustomRole(role)
		if !isManaging(has) || len(p.After.On(role, layout.RelAssignee)) == 0 {
			continue
		}
		if !isManaging(had) {
			had = a.Org.Model.CustomRole("", nil)
		}
		has.Project = state.Where(has.Project, func(name string) bool { return !slices.Contains(had.Project, name) })
		if err := a.Covers(project, has); err != nil {
			return err
		}
		for _, permission := range has.Project {
			end := a.Until(project.Slot(permission))
			for _, holder := range p.After.On(role, layout.RelAssignee) {
				if state.Outlasts(p.After.Known(holder).Until, end) {
					return refusal.Escalation.Errorf("%s cannot have %s give %s together with the power to manage: their own ends at %s, and %s holds the role for longer",
						a.User, role.ShortName(), permission, state.Moment(end), holder.Subject)
				}
			}
		}
	}
	return nil
}

// notLengthened refuses a plan after which the actor holds any permission for longer than before,
// whether by a grant to themselves, to their team, or an edit of a role that they hold.
func notLengthened(a *Actor, p *plan.Plan) error {
	var scopes []state.Object
	seen := map[state.Object]bool{}
	for _, c := range p.Changes() {
		if !c.Now.Exists || c.Subject.Type == layout.User && !a.Is(c.Subject) {
			continue
		}
		for _, t := range append(p.After.TeamGrants(c.Tuple), c.Tuple) {
			if scope := t.Scope(); scope.Type != layout.Team && a.Org.Inside(scope) && !seen[scope] {
				scopes, seen[scope] = append(scopes, scope), true
			}
		}
	}
	if len(scopes) == 0 {
		return nil
	}
	grants := p.After.GrantsByScope(a.User)
	for _, scope := range scopes {
		for permission, until := range p.After.HeldIn(scope, grants) {
			if was, had := a.holds(scope)[permission]; had && state.Outlasts(until, was) {
				return a.selfExtension(scope, was)
			}
		}
	}
	return nil
}

func (a *Actor) selfExtension(scope state.Object, end time.Time) error {
	return refusal.SelfExtension.Errorf("%s cannot lengthen their own access to %q, which ends at %s; ask someone else", a.User, scope.Name(), state.Moment(end))
}
