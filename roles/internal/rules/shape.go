package rules

import (
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
)

// These rules are about the shape of the tuples, which package plan is meant to keep by itself. None
// refuses what raw writes had broken already, so that a change can mend that a part at a time.

// oneStandingRole refuses a plan that leaves a user more than a standing role and one that ends sooner.
func oneStandingRole(_ *Actor, p *plan.Plan) error {
	keeps := func(org *state.Org, user state.Object) bool {
		held := org.Memberships(user)
		return len(held) < 2 || len(held) == 2 && org.IsTemporary(held[1])
	}
	for _, c := range p.Changes() {
		if c.IsMembership() && c.Now.Exists && !keeps(p.After, c.Subject) && keeps(p.Before, c.Subject) {
			return refusal.Invalid.Errorf("%s would have several standing roles in %q", c.Subject, c.Resource.Name())
		}
	}
	return nil
}

// withinMembership refuses a plan after which a user holds anything for longer than they belong.
func withinMembership(_ *Actor, p *plan.Plan) error {
	outlasts := func(org *state.Org, t state.Tuple) bool {
		_, end, belongs := org.Standing(t.Subject)
		terms := org.Known(t)
		return terms.Exists && (!belongs || t.Kind() != state.KindOther && state.Outlasts(terms.Until, end))
	}
	for _, c := range p.Changes() {
		var held []state.Tuple
		switch {
		case c.Subject.Type != layout.User || c.Kind() == state.KindInvitation || c.Subject.ID == "*" || p.After.Object.ID == "":
		case c.IsMembership() && !p.After.Belongs(c.Subject):
			held = append(p.After.Of(c.Subject), p.After.ResourceGrants(c.Subject)...)
		case c.IsMembership():
			held = p.After.Of(c.Subject)
		case c.Now.Exists:
			held = []state.Tuple{c.Tuple}
		}
		for _, t := range held {
			if !p.After.IsBan(t) && outlasts(p.After, t) && !outlasts(p.Before, t) {
				return refusal.Invalid.Errorf("%s would outlast the membership of %s in %q", t, c.Subject, p.After.Object.Name())
			}
		}
	}
	return nil
}

// guestLeavesWithLastRole refuses a plan after which a guest stays beyond all their grants.
func guestLeavesWithLastRole(_ *Actor, p *plan.Plan) error {
	lingers := func(org *state.Org, guest state.Object) bool {
		stay := org.Known(org.GuestPlace(guest))
		last, holds := org.LastGrantEnd(guest)
		return stay.Exists && (!holds || state.Outlasts(stay.Until, last))
	}
	for _, c := range p.Changes() {
		guest := c.Subject
		if c.Kind() != state.KindGrant || guest.Type != layout.User || !p.After.IsGuest(guest) {
			continue
		}
		if lingers(p.After, guest) && !lingers(p.Before, guest) {
			return refusal.Invalid.Errorf("%s would stay a guest of %q beyond their last role", guest, p.After.Object.Name())
		}
	}
	return nil
}

// staysInItsOrganization refuses a new tuple that joins two organizations, or takes a custom role out of its project.
func staysInItsOrganization(_ *Actor, p *plan.Plan) error {
	for _, c := range p.Changes() {
		if !c.Now.Exists || c.Was.Exists {
			continue
		}
		homes := append(p.After.Homes(c.Resource), p.After.Homes(c.Subject)...)
		if state.SpansOrganizations(homes, state.Object.OrganizationID) || c.Kind() != state.KindOther && !c.WellNamed() {
			return refusal.CrossTenant.Errorf("%s would join what belongs to different organizations or projects", c.Tuple)
		}
	}
	return nil
}

// leavesNoTrace refuses a deletion after which a tuple still names the thing, so that its name starts empty again.
func leavesNoTrace(_ *Actor, p *plan.Plan) error {
	deleted := causesIn(p).deleted
	if len(deleted) == 0 {
		return nil
	}
	if left := p.After.All(func(t state.Tuple) bool { return deleted[t.Resource] || deleted[t.Subject] }); len(left) > 0 {
		return refusal.Invalid.Errorf("%s would still name what is deleted", left[0])
	}
	return nil
}
