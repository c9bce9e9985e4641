// Package doctor finds where raw writes have broken the role rules.
package doctor

import (
	"fmt"
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/state"
)

type examination struct {
	stored      map[state.Tuple]state.Terms
	parents     map[state.Object][]string // of each project and team that any tuple names
	memberships map[[2]string][]state.Tuple
	holding     map[[2]string]bool // the users who have a grant in an organization
	owned       map[string]bool
	projects    map[state.Object][]state.Object // of each resource
	found       func(code, where, message string)
}

// Examine passes what is wrong to found, in no order.
func Examine(s *state.Snapshot, found func(code, where, message string)) {
	e := &examination{map[state.Tuple]state.Terms{}, map[state.Object][]string{}, map[[2]string][]state.Tuple{}, map[[2]string]bool{}, map[string]bool{}, map[state.Object][]state.Object{}, found}
	for _, kind := range []string{layout.Organization, layout.Project, layout.Team, layout.CustomRole} {
		for t, terms := range s.Each(state.Filter{Type: kind}) {
			e.add(t, terms)
		}
	}
	for _, held := range e.memberships {
		slices.SortFunc(held, func(a, b state.Tuple) int { return state.LongestFirst(e.stored[a].Until, e.stored[b].Until) })
	}
	e.checkResources(s)
	if s.HasGuards() {
		for t := range s.Each(state.Filter{Type: layout.Guard}) {
			e.checkMarker(t)
		}
	}
	e.checkObjects()
	for t := range e.stored {
		e.checkTuple(t)
	}
}

func (e *examination) report(code, where, format string, args ...any) {
	e.found(code, where, fmt.Sprintf(format, args...))
}

func (e *examination) add(t state.Tuple, terms state.Terms) {
	e.stored[t] = terms
	if t.Kind() == state.KindGrant {
		e.holding[[2]string{layout.OrganizationOf(t.Resource.ID), t.Subject.ID}] = true
	}
	for _, o := range []state.Object{t.Resource, t.Subject} {
		if _, known := e.parents[o]; !known && (o.Type == layout.Project || o.Type == layout.Team) {
			e.parents[o] = nil
		} else if o.Type == layout.Organization {
			e.owned[o.ID] = e.owned[o.ID] || t.Relation == layout.OwnerRole && terms.Permanent()
		}
	}
	if kind := t.Kind(); kind == state.KindProject || kind == state.KindTeam {
		e.parents[t.Resource] = append(e.parents[t.Resource], t.Subject.ID)
	} else if t.IsMembership() {
		key := [2]string{t.Resource.ID, t.Subject.ID}
		e.memberships[key] = append(e.memberships[key], t)
	}
}

func (e *examination) checkObjects() {
	for child, parents := range e.parents {
		switch where := child.Type + ":" + child.ID; {
		case len(parents) == 0:
			e.report("no_parent", where, "has no parent organization; create it with remit %s create, or remove it with remit relationship purge", child.Type)
		case len(parents) > 1:
			e.report("several_parents", where, "has %d parent organizations (%s); delete all but one of its organization tuples", len(parents), strings.Join(parents, ", "))
		case child.ParentID() != parents[0]:
			e.report("misnamed", where, "belongs to %s but is not named %[1]s/NAME, so role commands cannot manage it", parents[0])
		}
	}
	for id, owned := range e.owned {
		if !owned {
			e.report("no_owner", layout.Organization+":"+id, "has no owner whose grant does not expire; make one with remit grant")
		}
	}
	for key, held := range e.memberships {
		where, user := layout.Organization+":"+key[0], held[0].Subject
		if len(held) > 2 || len(held) == 2 && (!state.Outlasts(e.stored[held[0]].Until, e.stored[held[1]].Until) || held[1].Kind() == state.KindGuest) {
			e.report("several_roles", where, "gives %s %d organization roles; choose one with remit grant", user, len(held))
		}
		if strings.HasPrefix(user.Name(), layout.User+":") {
			e.report("prefixed_user", where, "has %s, whose name starts with the prefix, so %q does not find them; run remit user rename %[1]q %[2]q", user, user.Name())
		}
	}
}

// tenant is the organization of an object: its parent if it has just one, else by its name.
func (e *examination) tenant(o state.Object) string {
	if parents := e.parents[o]; len(parents) == 1 {
		return parents[0]
	}
	return o.OrganizationID()
}

// checkJoin reports a tuple outside the layout whose ends are in more than one organization.
func (e *examination) checkJoin(t state.Tuple) {
	subjects := append([]state.Object{t.Subject}, e.projects[t.Subject]...)
	switch {
	case len(subjects) == 1 && e.tenant(t.Subject) == "":
	case !state.SpansOrganizations(slices.Concat(subjects, e.projects[t.Resource], []state.Object{t.Resource}), e.tenant):
	case t.Subject.Type == layout.Team:
		e.report("cross_tenant", t.String(), "gives access to a team of another organization; delete the tuple")
	default:
		e.report("cross_tenant", t.String(), "joins two organizations; delete the tuple")
	}
}

func (e *examination) checkTuple(t state.Tuple) {
	kind, tenant := t.Kind(), e.tenant(t.Scope())
	switch {
	case kind == state.KindOther:
		e.checkJoin(t)
	case kind == state.KindGuest && !e.holding[[2]string{t.Resource.ID, t.Subject.ID}]:
		e.report("idle_guest", t.String(), "keeps a guest who has no role; give them one, or run remit revoke")
	case t.Resource.Type == layout.Organization || kind == state.KindDisplayName || kind == state.KindProject || kind == state.KindTeam:
	case t.Subject.Type == layout.CustomRole && t.Subject.ParentID() != t.Resource.ID:
		e.report("cross_tenant", t.String(), "uses a custom role of another project; delete the tuple")
	case t.Subject.Type == layout.Team && e.tenant(t.Subject) != tenant:
		e.report("cross_tenant", t.String(), "gives a role to a team of another organization; delete the tuple")
	case kind == state.KindPermission && !e.stored[state.Creating(t.Subject)].Exists,
		t.Resource.Type == layout.CustomRole && !e.stored[state.Creating(t.Resource)].Exists:
		e.report("undefined_role", t.String(), "uses a custom role that its project does not define; run remit role set or remit role delete")
	case t.Subject.Type != layout.User:
	case len(e.memberships[[2]string{tenant, t.Subject.ID}]) == 0:
		e.report("non_member", t.String(), "gives access to someone who is not a member of the organization; grant them o_member, or run remit revoke")
	case state.Outlasts(e.stored[t].Until, e.stored[e.memberships[[2]string{tenant, t.Subject.ID}][0]].Until):
		e.report("outlasts_membership", t.String(), "lasts longer than the user's membership; grant their organization role again to cut it short")
	}
}

// checkResources goes through them twice, so as to hold only which projects each is in.
func (e *examination) checkResources(s *state.Snapshot) {
	types := state.Where(s.Model.Types(), func(name string) bool { return s.CanBeTied(state.Object{Type: name}) })
	for _, objectType := range types {
		for t := range s.Each(state.Filter{Type: objectType, Relation: layout.RelProject}) {
			if t.Subject.Type == layout.Project {
				e.projects[t.Resource] = append(e.projects[t.Resource], t.Subject)
				if _, known := e.parents[t.Subject]; !known && s.IsResource(t.Resource) {
					e.parents[t.Subject] = nil
				}
			}
		}
	}
	for _, objectType := range types {
		for t := range s.Each(state.Filter{Type: objectType}) {
			belongs := func(project state.Object) bool {
				return len(e.memberships[[2]string{e.tenant(project), t.Subject.ID}]) > 0
			}
			switch projects := e.projects[t.Resource]; {
			case !s.IsResource(t.Resource):
				e.checkJoin(t)
			case len(projects) == 0:
				e.report("no_parent", t.String(), "is on a resource that has no project; give it one, or delete the tuple")
			case t.Subject.Type != layout.User:
				e.checkJoin(t)
			case t.Subject.ID != "*" && !s.IsBan(t) && !slices.ContainsFunc(projects, belongs):
				e.report("non_member", t.String(), "gives access to someone who is not a member of the organization; grant them o_member, or run remit revoke")
			}
		}
	}
}

func (e *examination) checkMarker(t state.Tuple) {
	if from, to := state.MovedBetween(t); strings.HasPrefix(t.Resource.ID, "/") {
		e.report("unfinished", t.String(), "marks a user's rename that is under way or was interrupted; run remit user rename again")
	} else if t == state.MoveMarkers(from, to)[0] {
		e.report("unfinished", layout.Project+":"+from.ID, "is being moved to %q; if that was interrupted, run remit project move again", to.Name())
	}
}
