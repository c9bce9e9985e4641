package plan

import (
	"time"

	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
)

// setOrgRole makes a role the user's standing one. If it cannot last as long as the user is to
// stay, it is laid over the standing one instead, so that the user does not leave with it.
func (p *Plan) setOrgRole(role state.Tuple, until time.Time) error {
	limit := p.limits.End(p, role, until)
	standing, end, belongs := p.After.Standing(role.Subject)
	if limit.Equal(until) || !belongs || !state.Outlasts(end, limit) {
		p.stand(role, limit)
		return nil
	}
	if state.Outlasts(end, until) {
		p.stand(standing, until)
	}
	return p.overlay(role, limit)
}

// stand replaces a user's standing tuple, and cuts their other access to its end.
func (p *Plan) stand(next state.Tuple, end time.Time) {
	org, user, sooner := p.After, next.Subject, justBefore(end)
	var old, shortened []state.Tuple
	for _, t := range org.Memberships(user) {
		switch {
		case t == next:
		case !org.IsTemporary(t):
			old = append(old, t)
		case state.Outlasts(end, org.Known(t).Until):
		case sooner.After(time.Now()):
			shortened = append(shortened, t)
		default:
			old = append(old, t)
		}
	}
	if was, _, belonged := org.Standing(user); belonged && was != next {
		p.succeed(was, next)
	}
	for _, t := range org.HeldBy(user) {
		if t.Resource != org.Object && state.Outlasts(org.Known(t).Until, end) {
			p.endAt(t, end)
		}
	}
	p.together(func() {
		for _, t := range shortened {
			p.endAt(t, sooner)
		}
		p.remove(old...)
		p.Set(next, state.Until(end))
	})
}

func (p *Plan) succeed(old, next state.Tuple) {
	if p.succeeds == nil {
		p.succeeds = map[state.Tuple]state.Tuple{}
	}
	p.succeeds[next] = old
}

// justBefore is the latest end of a temporary role over a standing one that ends then.
func justBefore(end time.Time) time.Time { return end.Add(-time.Second) }

// overlay replaces a user's temporary role. They belong already, by another tuple.
func (p *Plan) overlay(role state.Tuple, until time.Time) error {
	if held := p.After.Memberships(role.Subject); len(held) == 2 && held[0].Kind() == state.KindGuest &&
		p.After.Known(held[0]).Until.Equal(p.After.Known(held[1]).Until.Add(state.GuestMargin)) && until.After(p.After.Known(held[1]).Until) {
		p.endAt(held[0], until.Add(state.GuestMargin)) // the guest stays for their temporary role alone
	}
	if _, end, _ := p.After.Standing(role.Subject); !state.Outlasts(end, until) {
		until = justBefore(end)
		if !until.After(time.Now()) {
			return refusal.Invalid.Errorf("the membership of %s in %q is ending", role.Subject, role.Resource.Name())
		}
		p.Note("%s ends with the membership of %s, at %s", role.Relation, role.Subject, state.Moment(end))
	}
	p.together(func() {
		p.remove(p.temporaryRolesBut(role)...)
		p.Set(role, state.Until(until))
	})
	p.fitGuest(role.Subject)
	return nil
}

func (p *Plan) temporaryRolesBut(role state.Tuple) []state.Tuple {
	return state.Where(p.After.Memberships(role.Subject), func(t state.Tuple) bool { return t != role && p.After.IsTemporary(t) })
}
