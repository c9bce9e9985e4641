package plan

import (
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/state"
)

// An Effect is until when a user has each permission in a scope, which may be state.AnyProject,
// before and after a plan. The two may be the same.
type Effect struct {
	Organization, Scope, User state.Object
	Had, Has                  map[string]time.Time
}

// Effects yields them by user, each as it is worked out: a team's change has one for each member in
// each of its projects. It leaves out what people inherit in a new project.
func (p *Plan) Effects() iter.Seq[Effect] {
	return func(yield func(Effect) bool) {
		for p := p; p != nil; p = p.Partner {
			changed, users := p.exposed()
			for _, user := range users {
				had, has := p.Before.GrantsByScope(user), p.After.GrantsByScope(user)
				for _, scope := range changedScopes(user, changed, had, has) {
					if !yield(Effect{p.After.Object, scope, user, p.Before.HeldIn(scope, had), p.After.HeldIn(scope, has)}) {
						return
					}
				}
			}
		}
	}
}

// exposed returns the grants and team places that the plan changes, or whose custom role it does,
// and the users whom they reach, sorted.
func (p *Plan) exposed() (changed map[state.Tuple]bool, users []state.Object) {
	changed = map[state.Tuple]bool{}
	holders := map[state.Object]bool{}
	for _, c := range p.Changes() {
		held := []state.Tuple{c.Tuple}
		if c.Kind() == state.KindPermission {
			held = append(p.Before.On(c.Subject, layout.RelAssignee), p.After.On(c.Subject, layout.RelAssignee)...)
		}
		for _, t := range held {
			if p.After.Inside(t.Resource) && (t.Kind() == state.KindGrant || t.Kind() == state.KindTeamMember) {
				changed[t], holders[t.Subject] = true, true
			}
		}
	}
	for holder := range holders {
		if holder.Type == layout.User {
			users = append(users, holder)
			continue
		}
		for _, place := range append(p.Before.On(holder, layout.RelMember), p.After.On(holder, layout.RelMember)...) {
			users = append(users, place.Subject)
		}
	}
	slices.SortFunc(users, byID)
	return changed, slices.Compact(users)
}

func byID(a, b state.Object) int { return strings.Compare(a.ID, b.ID) }

// changedScopes returns, sorted, those in which any of a user's routes runs over a changed tuple.
func changedScopes(user state.Object, changed map[state.Tuple]bool, states ...map[state.Object][]state.Route) []state.Object {
	var scopes []state.Object
	for _, byScope := range states {
		for scope, routes := range byScope {
			if !slices.ContainsFunc(routes, func(r state.Route) bool {
				return changed[r.Grant] || changed[state.Holding(r.Grant.Subject, layout.RelMember, user)]
			}) {
				continue
			}
			scopes = append(scopes, scope)
			if scope.Type == layout.Organization {
				scopes = append(scopes, state.AnyProject)
			}
		}
	}
	slices.SortFunc(scopes, byID)
	return slices.Compact(scopes)
}
