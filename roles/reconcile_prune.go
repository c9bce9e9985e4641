package roles

import "slices"

// Coverage says how much of an organization a declaration's source can express, and so may prune.
type Coverage int

// An organization is pruned by all that its declarations cover. Only a review covers temporary roles.
const (
	CoversAll     Coverage = iota
	CoversReview           // as CoversGrants, and temporary roles
	CoversGrants           // members, guests, and the project roles of users and teams
	CoversMembers          // who is a member
)

func covers(declared []*Declaration, c Coverage) bool {
	return slices.ContainsFunc(declared, func(d *Declaration) bool { return d.Covers == c })
}

// declaredFact returns the grant or the team place of a declaration.
func (r *reconciler) declaredFact(d *Declaration) (fact, error) {
	if d.Kind == KindGrant {
		return r.grantFact(d.Scope.object(), d.Role, d.Subject.object)
	}
	return holding(Team{d.Scope.Organization, d.Team}.Subject().object, relMember, d.Subject.object), nil
}

// subtract plans the ends that are declared, and then any pruning.
func (r *reconciler) subtract(declared []*Declaration) {
	for _, d := range declared {
		if !d.Removed {
			continue
		}
		if err := r.take(r.ended(d)); err != nil {
			r.faults.add(d, err)
		}
	}
	if !r.prune {
		return
	}
	if err := r.take(r.unwanted(declared)); err != nil {
		r.faults.add(declared[0], err)
	}
}

// ended returns what a Removed declaration names, unless another one wants it.
func (r *reconciler) ended(d *Declaration) []fact {
	if user := d.Subject.object; d.isMembership() && r.members[user] == nil {
		return r.of(user)
	}
	// A file outlives the roles that its ended grants name.
	if f, err := r.declaredFact(d); err == nil && r.get(f).exists && r.wanted[f] == nil && (f.resource != r.org || r.isTemporary(f)) {
		return []fact{f}
	}
	return nil
}

func (r *reconciler) unwanted(declared []*Declaration) []fact {
	all, review := covers(declared, CoversAll), covers(declared, CoversReview)
	grants := all || review || covers(declared, CoversGrants)
	unwanted := r.all(func(f fact) bool {
		if f.kind() == KindPermission && f.wellNamed() {
			f = definitionFact(f.subject)
		}
		switch kind := f.kind(); {
		case !r.inside(f.resource) || r.wanted[f] != nil || kind == KindTuple:
			return false
		case r.isTemporary(f):
			return review
		case kind == KindGrant || kind == KindGuest:
			return grants || kind == KindGrant && f.resource == r.org
		case kind == KindDisplayName:
			return all && r.named[f.resource] == nil
		}
		return all
	})
	for _, f := range slices.Clone(unwanted) {
		switch kind := f.kind(); {
		case !f.wellNamed():
		case kind == KindProject || kind == KindTeam:
			unwanted = append(unwanted, r.naming(f.resource)...)
		case kind == KindCustomRole:
			unwanted = append(unwanted, r.naming(f.subject)...)
		case f.isMembership() && !r.isTemporary(f) && r.members[f.subject] == nil:
			unwanted = append(unwanted, r.of(f.subject)...)
		}
	}
	return unwanted
}

func (r *reconciler) take(facts []fact) error {
	if len(facts) == 0 {
		return nil
	}
	leaving := map[object]bool{}
	for _, f := range facts {
		leaving[f.subject] = leaving[f.subject] || f.isMembership() && !r.isTemporary(f)
	}
	for _, f := range facts {
		// Whoever may remove a member removes all that they hold.
		if !leaving[f.subject] && r.acting {
			if err := r.mayManage(f); err != nil {
				return err
			}
		}
	}
	if err := r.mayChange(facts...); err != nil {
		return err
	}
	r.removeAll(facts)
	return nil
}

// mayManage refuses an actor who lacks the managing permission for a grant or a team place.
func (r *reconciler) mayManage(f fact) error {
	if f.kind() == KindTeamMember {
		return r.require(r.org, "team_manage")
	}
	return r.require(f.place(), "member_manage")
}
