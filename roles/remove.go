package roles

import (
	"cmp"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
)

// named returns every tuple that has a project, team or custom role at either end, in any
// organization and of any type. For a project that includes the tuples of its custom roles.
func (v *view) named(o object) []fact {
	facts := append(v.fetch(o.asResource(), 0), v.pointingAt(o)...)
	if o.kind == typeProject {
		facts = append(facts, v.fetch(&v1.RelationshipFilter{ResourceType: typeCustomRole, OptionalResourceIdPrefix: o.id + "/"}, 0)...)
		for _, role := range v.customRoles(o) {
			facts = append(facts, v.pointingAt(role)...)
		}
	}
	return facts
}

// naming returns what goes when something is deleted: named, and a project's resources.
func (v *view) naming(o object) []fact {
	facts := v.named(o)
	if o.kind != typeProject {
		return facts
	}
	return slices.Concat(facts, v.dependents(facts, func(project object) bool { return project == o }), v.markers(o.id, ""))
}

// consequences returns what must go with these facts: a guest who is left with no role, and a
// leaver's grants on resources.
func (v *view) consequences(facts []fact, guests []object) []fact {
	going := map[fact]bool{}
	for _, f := range facts {
		going[f] = true
	}
	var more []fact
	for _, guest := range guests {
		left := slices.DeleteFunc(v.of(guest), func(f fact) bool { return going[f] })
		if !slices.ContainsFunc(left, func(f fact) bool { return f.kind() == KindGrant }) {
			for _, f := range left {
				more, going[f] = append(more, f), true
			}
		}
	}
	for _, f := range slices.Concat(facts, more) {
		if f.resource == v.org && f.isMembership() && !slices.ContainsFunc(v.memberships(f.subject), func(m fact) bool { return !going[m] }) {
			more = append(more, v.resourceGrants(f.subject)...)
		}
	}
	return more
}

func (v *view) pointingAt(o object) []fact {
	return v.fetch(&v1.RelationshipFilter{OptionalSubjectFilter: o.asSubject()}, 0)
}

// removeAll plans removals so that, when they take several transactions and are interrupted, the
// rules still hold and the same actor can run them again. What is held goes before what holds it;
// the actor's own access, one owner and the tuple by which the thing exists go last, together.
func (v *view) removeAll(facts []fact) {
	var guests []object
	if !v.deleting {
		guests = v.guestsAmong(facts)
		facts = slices.Concat(facts, v.consequences(facts, guests))
	}
	needed := v.actorsAccess()
	if i := slices.IndexFunc(facts, func(f fact) bool { return f.resource == v.org && f.relation == ownerRole && v.facts[f].permanent() }); i >= 0 {
		needed[facts[i]] = true
	}
	const ending, membership, lastOfAll = 3, 4, 5
	stages := map[Kind]int{KindPermission: 1, KindCustomRole: 2, KindTeam: ending, KindProject: ending}
	rank := func(f fact) int {
		switch {
		case f.resource == v.org && needed[f]:
			return lastOfAll
		case f.resource == v.org:
			return membership
		case needed[f] && !v.deleting:
			return ending
		case f.resource.kind == typeGuard, v.inside(f.resource) && v.model.Subtracted(f.relation):
			return ending
		case v.isLink(f):
			return 1
		}
		return stages[f.kind()]
	}
	facts = slices.Clone(facts)
	slices.SortStableFunc(facts, func(a, b fact) int { return cmp.Compare(rank(a), rank(b)) })
	split := max(0, len(facts)-wire.MaxUpdates/2)
	v.remove(facts[:split]...)
	v.together(func() { v.remove(facts[split:]...) })
	for _, guest := range guests {
		v.fitGuest(guest)
	}
}

// actorsAccess returns the facts through which the actor holds anything in the organization.
func (v *view) actorsAccess() map[fact]bool {
	access := map[fact]bool{}
	if !v.acting {
		return access
	}
	for queue := v.of(v.actor.object); len(queue) > 0; queue = queue[1:] {
		f := queue[0]
		if kind := f.resource.kind; !access[f] && (kind == typeTeam || kind == typeCustomRole) {
			queue = append(queue, v.of(f.resource)...)
		}
		access[f] = true
	}
	return access
}
