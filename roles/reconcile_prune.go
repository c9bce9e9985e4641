package roles

import "slices"

// Coverage says how much of an organization a declaration's source can express, and so may prune.
type Coverage int

// An organization is pruned by the widest coverage among its declarations.
const (
	CoversAll     Coverage = iota
	CoversGrants           // members, and the project roles of users and teams
	CoversMembers          // who belongs
)

func (c Coverage) includes(f fact) bool {
	return c == CoversAll || f.kind() == KindGrant && (c == CoversGrants || f.resource.kind == typeOrganization)
}

// declaredFact returns the grant or team place of a declaration outside the organization's own roles.
func (r *reconciler) declaredFact(d *Declaration) (fact, error) {
	if d.Kind == KindGrant {
		return r.grantFact(d.Scope.object(), d.Role, d.Subject.object)
	}
	return holding(Team{d.Scope.Organization, d.Team}.Subject().object, relMember, d.Subject.object), nil
}

// end takes away what a Removed declaration names, unless another one wants it.
func (r *reconciler) end(d *Declaration) error {
	if d.Kind == KindGrant && d.Scope.Project == "" {
		if r.memberships[d.Subject.object] != nil {
			return nil
		}
		return r.take(r.of(d.Subject.object))
	}
	// A file outlives the roles that its ended grants name.
	if f, err := r.declaredFact(d); err == nil && r.get(f).exists && r.wanted[f] == nil {
		return r.take([]fact{f})
	}
	return nil
}

func (r *reconciler) removeUnwanted(coverage Coverage) error {
	unwanted := r.all(func(f fact) bool {
		if f.kind() == KindPermission && f.wellNamed() {
			f = definitionFact(f.subject)
		}
		return r.inside(f.resource) && r.wanted[f] == nil && f.kind() != KindTuple && coverage.includes(f)
	})
	for _, f := range slices.Clone(unwanted) {
		switch kind := f.kind(); {
		case !f.wellNamed():
		case kind == KindProject || kind == KindTeam:
			unwanted = append(unwanted, r.naming(f.resource)...)
		case kind == KindCustomRole:
			unwanted = append(unwanted, r.naming(f.subject)...)
		case f.resource == r.org && r.memberships[f.subject] == nil:
			unwanted = append(unwanted, r.of(f.subject)...)
		}
	}
	return r.take(unwanted)
}

func (r *reconciler) take(facts []fact) error {
	if len(facts) == 0 {
		return nil
	}
	leaving := map[object]bool{}
	for _, f := range facts {
		leaving[f.subject] = leaving[f.subject] || f.resource == r.org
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
