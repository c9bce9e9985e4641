package roles

import (
	"cmp"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
)

// naming returns every tuple that has a project, team or custom role at either end, in any
// organization and of any type. For a project that includes the tuples of its custom roles.
func (v *view) naming(o object) []fact {
	facts := append(v.fetch(&v1.RelationshipFilter{ResourceType: o.kind, OptionalResourceId: o.id}, 0), v.pointingAt(o)...)
	if o.kind == typeProject {
		facts = append(facts, v.fetch(&v1.RelationshipFilter{ResourceType: typeCustomRole, OptionalResourceIdPrefix: o.id + "/"}, 0)...)
		for _, role := range v.customRoles(o) {
			facts = append(facts, v.pointingAt(role)...)
		}
	}
	return facts
}

func (v *view) pointingAt(o object) []fact {
	return v.fetch(&v1.RelationshipFilter{OptionalSubjectFilter: o.asSubject()}, 0)
}

// removeAll plans removals so that, when they take several transactions and are interrupted, the
// rules still hold and the same actor can run them again. What is held goes before what holds it;
// the actor's own access, one owner and the tuple by which the thing exists go last, together.
func (v *view) removeAll(facts []fact) {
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
		}
		return stages[f.kind()]
	}
	facts = slices.Clone(facts)
	slices.SortStableFunc(facts, func(a, b fact) int { return cmp.Compare(rank(a), rank(b)) })
	split := max(0, len(facts)-wire.MaxUpdates/2)
	v.remove(facts[:split]...)
	v.together(func() { v.remove(facts[split:]...) })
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
