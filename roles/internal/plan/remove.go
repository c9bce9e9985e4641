package plan

import (
	"slices"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/text/suggest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
)

// Delete removes every tuple that names the organization, or a project, team or custom role of it.
func (p *Plan) Delete(o state.Object) error {
	found := p.After.GoesWith(o)
	if o.Type == layout.CustomRole && len(found) == 0 {
		project, name := state.Creating(o).Resource, o.ShortName()
		return refusal.NotFound.Errorf("project %q has no custom role %q%s", project.Name(), name, suggest.Nearest(name, state.ShortNames(p.After.CustomRoles(project))))
	}
	p.Deletes = o == p.After.Object
	p.RemoveAll(found)
	return nil
}

// RemoveAll removes tuples with their consequences. When that takes several transactions and is
// interrupted, the rules still hold, and the same actor can run it again.
func (p *Plan) RemoveAll(found []state.Tuple) {
	var guests []state.Object
	if !p.Deletes {
		guests = p.After.GuestsAmong(found)
		found = slices.Concat(found, p.consequences(found, guests))
	}
	found = p.inOrderOfRemoval(found)
	split := max(0, len(found)-wire.MaxUpdates/2)
	p.remove(found[:split]...)
	p.together(func() { p.remove(found[split:]...) })
	for _, guest := range guests {
		p.fitGuest(guest)
	}
}

// consequences returns what must go with these tuples: a guest who is left with no role, a
// leaver's grants on resources, and any invitation that would let a removed user in again.
func (p *Plan) consequences(found []state.Tuple, guests []state.Object) []state.Tuple {
	going := map[state.Tuple]bool{}
	for _, t := range found {
		going[t] = true
	}
	stays := func(t state.Tuple) bool { return !going[t] }
	var more []state.Tuple
	for _, guest := range guests {
		left := state.Where(p.After.HeldBy(guest), stays)
		if !slices.ContainsFunc(left, func(t state.Tuple) bool { return t.Kind() == state.KindGrant }) {
			for _, t := range left {
				more, going[t] = append(more, t), true
			}
		}
	}
	var leavers []state.Object
	for i, t := range slices.Concat(found, more) {
		if t.Resource == p.After.Object && t.IsMembership() && !slices.ContainsFunc(p.After.Memberships(t.Subject), stays) {
			more = append(more, p.After.ResourceGrants(t.Subject)...)
			if i < len(found) {
				leavers = append(leavers, t.Subject)
			}
		}
	}
	return append(more, p.After.InvitationTuplesFor(leavers)...)
}

// inOrderOfRemoval puts what is held before what holds it. The tuple by which a thing exists goes
// last, with one owner and with what is needed to run the change again.
func (p *Plan) inOrderOfRemoval(found []state.Tuple) []state.Tuple {
	const (
		held = iota
		giving
		defining
		existing
		belonging
		lastOfAll
	)
	org, needed := p.After, p.limits.Needed()
	if i := slices.IndexFunc(found, func(t state.Tuple) bool {
		return t.Resource == org.Object && t.Relation == layout.OwnerRole && org.Known(t).Permanent()
	}); i >= 0 {
		needed[found[i]] = true
	}
	var stages [lastOfAll + 1][]state.Tuple
	for _, t := range found {
		stage := held
		switch kind := t.Kind(); {
		case t.Resource == org.Object && needed[t]:
			stage = lastOfAll
		case t.Resource == org.Object:
			stage = belonging
		case needed[t] && !p.Deletes, kind == state.KindTeam, kind == state.KindProject,
			t.Resource.Type == layout.Guard, org.Inside(t.Resource) && org.Model.Subtracted(t.Relation):
			stage = existing
		case kind == state.KindCustomRole:
			stage = defining
		case kind == state.KindPermission, org.IsTie(t):
			stage = giving
		}
		stages[stage] = append(stages[stage], t)
	}
	return slices.Concat(stages[:]...)
}
