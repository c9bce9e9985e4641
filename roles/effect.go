package roles

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
	"github.com/remit-authz/remit/schema"
)

// An Effect is what a change does to one user's permissions in one scope.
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
	return strings.Join(c.Permissions, ", ") + " " + state.Lasting(c.Now) + " (was " + state.Lasting(c.Was) + ")"
}

func (e *Effect) changeEnd(permission string, was, now time.Time) {
	i := slices.IndexFunc(e.Ends, func(c EndChange) bool { return c.Was.Equal(was) && c.Now.Equal(now) })
	if i < 0 {
		i, e.Ends = len(e.Ends), append(e.Ends, EndChange{Was: was, Now: now})
	}
	e.Ends[i].Permissions = append(e.Ends[i].Permissions, permission)
}

// effectsOf reports true if it has stopped at the manager's limit.
func (m *Manager) effectsOf(plans []rules.Judged) (effects []Effect, more bool) {
	effects = []Effect{}
	looked := 0
	for _, judged := range plans {
		first := len(effects)
		for e := range judged.Plan().Effects() {
			looked++
			more = m.maxEffects > 0 && looked > m.maxEffects
			if more {
				break
			}
			if effect := effectOf(judged.Plan().After.Model, e); len(effect.Gains)+len(effect.Loses)+len(effect.Ends) > 0 {
				effects = append(effects, effect)
			}
		}
		slices.SortFunc(effects[first:], func(a, b Effect) int {
			return cmp.Or(strings.Compare(a.User.object.ID, b.User.object.ID), strings.Compare(a.Where(), b.Where()))
		})
	}
	return effects, more
}

// LimitEffects returns a manager whose previews look at no more than so many pairs of a user and a
// scope. A team's change has one for each member in each of its projects.
func (m *Manager) LimitEffects(pairs int) *Manager {
	limited := *m
	limited.maxEffects = pairs
	return &limited
}

func effectOf(model *schema.Model, e plan.Effect) Effect {
	effect := Effect{Subject{e.User}, scopeOf(e.Scope), e.Scope == state.AnyProject, []string{}, []string{}, nil}
	if effect.EveryProject {
		effect.Scope = scopeOf(e.Organization)
	}
	for _, permission := range state.Permissions(model, e.Scope.Level()) {
		was, had := e.Had[permission]
		now, has := e.Has[permission]
		switch {
		case had == has && was.Equal(now):
		case had && has:
			effect.changeEnd(permission, was, now)
		case has:
			effect.Gains = append(effect.Gains, permission)
		default:
			effect.Loses = append(effect.Loses, permission)
		}
	}
	return effect
}

// Where is the scope as text, with ORG/* for every project.
func (e Effect) Where() string {
	if e.EveryProject {
		return e.Scope.String() + "/*"
	}
	return e.Scope.String()
}
