package plan

import (
	"time"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
)

// giveGuest plans a project grant, and has the guest stay for as long as their roles last.
func (p *Plan) giveGuest(t state.Tuple, until time.Time) error {
	if standing, _, _ := p.After.Standing(t.Subject); standing.Kind() == state.KindGrant {
		return refusal.Invalid.Errorf("%s is a member of %q, and so no guest; grant the role to them as they are, or remove them from the organization first", t.Subject, p.After.Object.Name())
	}
	if t.Kind() != state.KindGrant {
		return refusal.Invalid.Errorf("%s is a guest of %q, and only members join teams; grant them %s first", t.Subject, p.After.Object.Name(), layout.MemberRole)
	}
	until = p.limits.End(p, t, until)
	place := p.After.GuestPlace(t.Subject)
	if stay := p.After.Get(place); !stay.Exists || state.Outlasts(until, stay.Until) {
		until = p.limits.End(p, place, until)
		p.Set(place, state.Until(until))
	}
	p.Set(t, state.Until(until))
	p.fitGuest(t.Subject)
	return nil
}

// fitGuest ends a guest's stay with their last grant, if that is sooner.
func (p *Plan) fitGuest(user state.Object) {
	place := p.After.GuestPlace(user)
	stay := p.After.Known(place)
	if end, holds := p.After.LastGrantEnd(user); stay.Exists && holds {
		p.endAt(place, state.Earlier(stay.Until, end))
	}
}
