package plan

import (
	"slices"
	"time"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
)

// maxInvitations is how many an organization can have pending.
const maxInvitations = 1000

// Invite stores an invitation, in place of any to the same address.
func (p *Plan) Invite(inv state.Invitation) error {
	old, next := p.After.InvitationTuples(inv.Address), inv.Tuples()
	if len(old) == 0 && p.After.CountInvitations(maxInvitations) == maxInvitations {
		return refusal.Invalid.Errorf("organization %q has %d pending invitations, which is the limit; cancel some, or wait for them to expire", inv.Organization, maxInvitations)
	}
	if len(old) > 0 && !slices.Contains(old, next[1]) {
		p.Note("this replaces an invitation that someone else made")
		if p.After.Known(next[0]).Until.Equal(inv.Until) {
			inv.Until = inv.Until.Add(-time.Microsecond) // only its offers show as steps, so those must change too
		}
	}
	p.together(func() {
		p.remove(state.Where(old, func(t state.Tuple) bool { return !slices.Contains(next, t) })...)
		for _, t := range next {
			p.write(t, state.Until(inv.Until))
		}
	})
	return nil
}

// Uninvite removes the invitation to an address, and returns it.
func (p *Plan) Uninvite(address string) (state.Invitation, error) {
	found := p.After.Invitations(address)
	if len(found) == 0 {
		return state.Invitation{}, refusal.NotFound.Errorf("organization %q has no pending invitation to %q", p.After.Object.Name(), address)
	}
	p.together(func() { p.remove(p.After.InvitationTuples(address)...) })
	return found[0], nil
}

// Offer gives a user one part of an invitation. A project role makes a guest of someone who is not a member by then.
func (p *Plan) Offer(offer state.Offer, user state.Object) error {
	standing, end, _ := p.After.Standing(user)
	isMember := standing.Kind() == state.KindGrant
	switch {
	case offer.Role == state.GuestRole:
		return nil
	case offer.Into.Type == layout.Team:
		return p.Give(state.Holding(offer.Into, layout.RelMember, user), time.Time{})
	case offer.Into.Type == layout.Project:
		return p.Grant(offer.Into, user, offer.Role, Terms{Guest: !isMember})
	case isMember && !end.IsZero():
		p.Note("%s is a member already, and still leaves at %s", user, state.Moment(end))
		return p.Grant(offer.Into, user, offer.Role, Terms{Until: end})
	}
	return p.Grant(offer.Into, user, offer.Role, Terms{})
}

// TakesAway reports whether anyone loses a permission by the plan, or has it for less long.
func (p *Plan) TakesAway() bool {
	for e := range p.Effects() {
		for permission, was := range e.Had {
			if now, has := e.Has[permission]; !has || state.Outlasts(was, now) {
				return true
			}
		}
	}
	return false
}
