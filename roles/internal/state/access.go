package state

import (
	"maps"
	"slices"
	"time"

	"github.com/remit-authz/remit/internal/layout"
)

// A Route is a grant with the way that it reaches a subject in one scope.
type Route struct {
	Grant Tuple
	// Inherited marks an organization role, seen in a project.
	Inherited bool
	Until     time.Time
}

// TeamGrants returns the grants that come with a team place, and none for any other tuple.
func (o *Org) TeamGrants(place Tuple) []Tuple {
	if place.Kind() != KindTeamMember {
		return nil
	}
	return Where(o.Of(place.Resource), func(t Tuple) bool { return t.Kind() == KindGrant })
}

// Grants returns those that a user or a team holds anywhere in the organization, directly or through a team.
func (o *Org) Grants(subject Object) []Route {
	var found []Route
	for _, t := range o.Of(subject) {
		if t.Kind() == KindGrant {
			found = append(found, Route{Grant: t, Until: o.Known(t).Until})
		}
		for _, grant := range o.TeamGrants(t) {
			found = append(found, Route{Grant: grant, Until: Earlier(o.Known(t).Until, o.Known(grant).Until)})
		}
	}
	return found
}

func (o *Org) inherits(scope Object) bool {
	return scope == AnyProject || scope != o.Object && o.Has(scope)
}

// Routes returns every way in which a user or a team holds a role in the organization, a project, or AnyProject.
func (o *Org) Routes(scope, subject Object) []Route {
	var found []Route
	if o.inherits(scope) {
		for _, t := range o.OrgRoles(subject) {
			found = append(found, Route{t, true, o.Known(t).Until})
		}
	}
	return append(found, Where(o.Grants(subject), func(r Route) bool { return r.Grant.Scope() == scope })...)
}

// GrantsByScope is Grants, for many calls of HeldIn.
func (o *Org) GrantsByScope(subject Object) map[Object][]Route {
	byScope := map[Object][]Route{}
	for _, r := range o.Grants(subject) {
		byScope[r.Grant.Scope()] = append(byScope[r.Grant.Scope()], r)
	}
	return byScope
}

// HeldIn returns until when a subject's roles give each permission in the organization, a project, or AnyProject.
func (o *Org) HeldIn(scope Object, grants map[Object][]Route) map[string]time.Time {
	held, routes := map[string]time.Time{}, grants[scope]
	if o.inherits(scope) {
		routes = slices.Concat(routes, grants[o.Object])
	}
	for _, r := range routes {
		for _, permission := range o.RoleOf(r.Grant).At(scope.Level()) {
			if other, has := held[permission]; !has || Outlasts(r.Until, other) {
				held[permission] = r.Until
			}
		}
	}
	return held
}

// An Access is who holds roles in a scope. Its size is that of the tuples, though a team's grants reach each of its members.
type Access struct {
	Scope Object
	// grants and places are by subject. A place's Grant is the place itself.
	grants, places map[Object][]Route
}

// Access reads the grants and guests of the organization with all its projects, or the grants of one
// project, with or without the organization roles. The Org keeps none of them.
func (o *Org) Access(scope Object, inherited bool) *Access {
	a := &Access{scope, map[Object][]Route{}, map[Object][]Route{}}
	filters := []Filter{scope.Tuples(""), {Type: layout.CustomRole, Prefix: scope.ID + "/"}}
	if scope == o.Object {
		filters = append(filters, o.within(layout.Project, ""))
	} else if inherited {
		filters = append(filters, o.Object.Tuples(""))
	}
	var teams []Filter
	for _, filter := range filters {
		for t, terms := range o.Each(filter) {
			if t.Kind() != KindGrant && (t.Kind() != KindGuest || scope != o.Object) {
				continue
			}
			if t.Subject.Type == layout.Team && a.grants[t.Subject] == nil {
				teams = append(teams, t.Subject.Tuples(layout.RelMember))
			}
			a.grants[t.Subject] = append(a.grants[t.Subject], Route{t, t.IsMembership() && scope != o.Object, terms.Until})
		}
	}
	for _, place := range o.Match(teams...) {
		a.places[place.Subject] = append(a.places[place.Subject], Route{Grant: place, Until: o.Known(place).Until})
	}
	return a
}

// Subjects returns the users and teams that have any route, in no order.
func (a *Access) Subjects() []Object {
	subjects := slices.Collect(maps.Keys(a.grants))
	for user := range a.places {
		if a.grants[user] == nil {
			subjects = append(subjects, user)
		}
	}
	return subjects
}

// Routes returns those of one subject, in the order of their grants.
func (a *Access) Routes(subject Object) []Route {
	found := slices.Clone(a.grants[subject])
	for _, place := range a.places[subject] {
		for _, r := range a.grants[place.Grant.Resource] {
			found = append(found, Route{Grant: r.Grant, Until: Earlier(r.Until, place.Until)})
		}
	}
	slices.SortFunc(found, func(a, b Route) int { return Compare(a.Grant, b.Grant) })
	return found
}

// Count is the number of a subject's Routes.
func (a *Access) Count(subject Object) int {
	count := len(a.grants[subject])
	for _, place := range a.places[subject] {
		count += len(a.grants[place.Grant.Resource])
	}
	return count
}
