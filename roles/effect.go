package roles

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/remit-authz/remit/schema"
)

// An Effect is what a change does to one user's permissions in one place.
type Effect struct {
	User  Subject `json:"user"`
	Scope Scope   `json:"scope"`
	// EveryProject marks what the organization in Scope passes down. A project role may still
	// give the user one of the permissions that they lose here.
	EveryProject bool        `json:"every_project,omitempty"`
	Gains        []string    `json:"gains"`
	Loses        []string    `json:"loses"`
	Ends         []EndChange `json:"ends,omitempty"`
}

// An EndChange is permissions that a user keeps, but with another end. A zero time is for good.
type EndChange struct {
	Permissions []string  `json:"permissions"`
	Was         time.Time `json:"was,omitzero"`
	Now         time.Time `json:"now,omitzero"`
}

// String is a phrase such as "label_read until 2031-01-31T00:00:00Z (was for good)".
func (c EndChange) String() string {
	return strings.Join(c.Permissions, ", ") + " " + lasting(c.Now) + " (was " + lasting(c.Was) + ")"
}

func (e *Effect) moveEnd(permission string, was, now time.Time) {
	i := slices.IndexFunc(e.Ends, func(c EndChange) bool { return c.Was.Equal(was) && c.Now.Equal(now) })
	if i < 0 {
		i, e.Ends = len(e.Ends), append(e.Ends, EndChange{Was: was, Now: now})
	}
	e.Ends[i].Permissions = append(e.Ends[i].Permissions, permission)
}

// An exposure is a user in a place where a change may matter to them.
type exposure struct {
	user, place  object
	everyProject bool
}

func (v *view) permissionsOf(e exposure) map[string]time.Time {
	if e.everyProject {
		return v.held(anyProject, e.user)
	}
	return v.held(e.place, e.user)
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
	case KindOrganization, KindProject, KindTeam, KindCustomRole, KindGuest, KindDisplayName, KindTuple:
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
	had := map[exposure]map[string]time.Time{}
	v.asBefore(func() {
		collect()
		for e := range exposed {
			had[e] = v.permissionsOf(e)
		}
	})

	effects := []Effect{}
	if v.partner != nil {
		effects = v.partner.effects()
	}
	for e := range exposed {
		effect := Effect{Subject{e.user}, e.place.scope(), e.everyProject, []string{}, []string{}, nil}
		has, level := v.permissionsOf(e), schema.Level(e.place.kind)
		if e.everyProject {
			level = schema.Project
		}
		for _, p := range v.model.Permissions {
			was, before := had[e][p.Name]
			switch now, after := has[p.Name]; {
			case p.Level != level || before == after && was.Equal(now):
			case before && after:
				effect.moveEnd(p.Name, was, now)
			case after:
				effect.Gains = append(effect.Gains, p.Name)
			default:
				effect.Loses = append(effect.Loses, p.Name)
			}
		}
		if len(effect.Gains)+len(effect.Loses)+len(effect.Ends) > 0 {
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
