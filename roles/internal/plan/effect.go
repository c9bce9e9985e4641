package plan

import (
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

// An exposure is a user in a scope where a change may matter to them.
type exposure struct{ scope, user state.Object }

// Effects returns them in no order, and leaves out what people inherit in a new project.
func (p *Plan) Effects() []Effect {
	exposed := map[exposure]bool{}
	for _, c := range p.Changes() {
		if p.After.Inside(c.Resource) {
			expose(p.Before, c.Tuple, exposed)
			expose(p.After, c.Tuple, exposed)
		}
	}
	var effects []Effect
	for e := range exposed {
		effects = append(effects, Effect{p.After.Object, e.scope, e.user, p.Before.Held(e.scope, e.user), p.After.Held(e.scope, e.user)})
	}
	if p.Partner != nil {
		effects = append(effects, p.Partner.Effects()...)
	}
	return effects
}

func expose(org *state.Org, t state.Tuple, exposed map[exposure]bool) {
	switch kind := t.Kind(); {
	case kind == state.KindGrant && t.Subject.Type == layout.Team:
		for _, place := range org.On(t.Subject, layout.RelMember) {
			exposed[exposure{t.Scope(), place.Subject}] = true
		}
	case kind == state.KindGrant:
		exposed[exposure{t.Scope(), t.Subject}] = true
		if t.IsMembership() {
			exposed[exposure{state.AnyProject, t.Subject}] = true
		}
	case kind == state.KindTeamMember:
		for _, grant := range org.TeamGrants(t) {
			exposed[exposure{grant.Scope(), t.Subject}] = true
		}
	case kind == state.KindPermission:
		for _, holder := range org.On(t.Subject, layout.RelAssignee) {
			expose(org, holder, exposed)
		}
	}
}
