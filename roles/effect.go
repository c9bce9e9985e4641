package roles

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/remit-authz/remit/schema"
)

// An Effect is what a change does to one user's permissions in one place.
type Effect struct {
	User  Subject `json:"user"`
	Scope Scope   `json:"scope"`
	// EveryProject marks what the organization in Scope passes down. A project role may still
	// give the user one of the permissions that they lose here.
	EveryProject bool     `json:"every_project,omitempty"`
	Gains        []string `json:"gains"`
	Loses        []string `json:"loses"`
}

// An exposure is a user in a place where a change may matter to them.
type exposure struct {
	user, place  object
	everyProject bool
}

func (v *view) permissionsOf(e exposure) []string {
	if !e.everyProject {
		return slices.Collect(maps.Keys(v.held(e.place, e.user)))
	}
	var permissions []string
	for _, f := range v.orgRoles(e.user) {
		permissions = append(permissions, v.roleOf(f).Project...)
	}
	return permissions
}

func (v *view) expose(f fact, exposed map[exposure]bool) {
	switch f.kind() {
	case KindGrant:
		users := []fact{f}
		if f.subject.kind == typeTeam {
			users = v.on(f.subject, relMember)
		}
		for _, user := range users {
			exposed[exposure{user.subject, f.place(), false}] = true
			if f.resource == v.org {
				exposed[exposure{user.subject, v.org, true}] = true
			}
		}
	case KindTeamMember:
		for _, g := range v.teamGrants(f) {
			exposed[exposure{f.subject, g.place(), false}] = true
		}
	case KindPermission:
		for _, holder := range v.on(f.subject, relAssignee) {
			v.expose(holder, exposed)
		}
	case KindOrganization, KindProject, KindTeam, KindCustomRole, KindTuple:
	}
}

func (v *view) effects() []Effect {
	exposed, changes := map[exposure]bool{}, v.changes()
	collect := func() {
		for _, p := range changes {
			if v.inside(p.fact.resource) {
				v.expose(p.fact, exposed)
			}
		}
	}
	collect()
	had := map[exposure][]string{}
	v.asBefore(func() {
		collect()
		for e := range exposed {
			had[e] = v.permissionsOf(e)
		}
	})

	effects := []Effect{}
	for e := range exposed {
		effect := Effect{Subject{e.user}, e.place.scope(), e.everyProject, []string{}, []string{}}
		has, level := v.permissionsOf(e), schema.Level(e.place.kind)
		if e.everyProject {
			level = schema.Project
		}
		for _, p := range v.model.Permissions {
			switch before, after := slices.Contains(had[e], p.Name), slices.Contains(has, p.Name); {
			case p.Level != level || before == after:
			case after:
				effect.Gains = append(effect.Gains, p.Name)
			default:
				effect.Loses = append(effect.Loses, p.Name)
			}
		}
		if len(effect.Gains)+len(effect.Loses) > 0 {
			effects = append(effects, effect)
		}
	}
	slices.SortFunc(effects, func(a, b Effect) int {
		return cmp.Or(strings.Compare(a.User.object.id, b.User.object.id), strings.Compare(a.Where(), b.Where()))
	})
	return effects
}

// Where is the scope as text, with ORG/* for every project.
func (e Effect) Where() string {
	if e.EveryProject {
		return e.Scope.String() + "/*"
	}
	return e.Scope.String()
}
