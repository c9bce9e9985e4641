package rules

import (
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
)

// lostOwners returns the changes to owners' grants that were for good, and no longer are.
func lostOwners(p *plan.Plan) []plan.Change {
	return state.Where(p.Changes(), func(c plan.Change) bool {
		return c.Resource == p.After.Object && c.Relation == layout.OwnerRole && c.Was.Permanent()
	})
}

// staysOwned refuses a plan that takes away the last owner whose grant does not expire.
func staysOwned(_ *Actor, p *plan.Plan) error {
	if lost := lostOwners(p); len(lost) > 0 && !p.After.Owned() {
		return refusal.LastOwner.Errorf("%s is the last owner of %q whose grant does not expire; make someone else o_owner first", lost[0].Subject, p.After.Object.Name())
	}
	return nil
}

// respectsLastingOwners refuses an actor who is an owner for a while, and takes from one who is for good.
func respectsLastingOwners(a *Actor, p *plan.Plan) error {
	owner, _ := a.Org.Model.Role(layout.OwnerRole)
	for _, c := range lostOwners(p) {
		for _, permission := range owner.Organization {
			if end := a.holds(c.Resource)[permission]; !end.IsZero() && !a.Is(c.Subject) {
				return refusal.Escalation.Errorf("%s is an owner of %q only until %s, and cannot remove, demote or shorten %s, who is one for good",
					a.User, c.Resource.Name(), state.Moment(end), c.Subject)
			}
		}
	}
	return nil
}
