package roles

import (
	"cmp"
	"slices"
	"time"

	"github.com/remit-authz/remit/schema"
)

// A reconciler plans one organization's declarations with the same rules as single changes.
type reconciler struct {
	*view
	prune  bool
	faults faultList
	// wanted holds the facts that pruning keeps, each with the declaration that asked for it.
	wanted      map[fact]*Declaration
	memberships map[object]*Declaration
}

func (v *view) reconcile(declared []*Declaration, prune bool) faultList {
	if v.acting {
		if err := cmp.Or(v.enter(Scope{Organization: v.org.name()}), v.require(v.org, "member_manage")); err != nil {
			return faultList{declared[0]: {err}}
		}
	}
	isNew := v.witness == fact{} && (v.whole || !v.exists())
	if !v.whole {
		v.loadWhole()
	}
	r := reconciler{v, prune, faultList{}, map[fact]*Declaration{}, map[object]*Declaration{}}
	pass := func(plan func(*Declaration) error, selects func(*Declaration) bool) {
		for _, d := range declared {
			if !selects(d) || d.Removed {
				continue
			}
			if err := plan(d); err != nil {
				r.faults.add(d, err)
			}
		}
	}
	isMembership := func(d *Declaration) bool { return d.Kind == KindGrant && d.Scope.Project == "" }
	isOwner := func(d *Declaration) bool { return isMembership(d) && d.Role == ownerRole && d.Expires.IsZero() }

	// This order keeps the rules after every step: new owners come before old ones go, and
	// members and things before the grants that need them.
	pass(r.membership, isOwner)
	pass(r.membership, func(d *Declaration) bool { return isMembership(d) && !isOwner(d) && !d.KeepRole })
	pass(r.membership, func(d *Declaration) bool { return isMembership(d) && !isOwner(d) && d.KeepRole })
	pass(r.child, func(d *Declaration) bool { return d.Scope.Project != "" || d.Team != "" })
	r.customRoles(declared)
	pass(r.holding, func(d *Declaration) bool { return d.Kind == KindTeamMember || d.Kind == KindGrant && !isMembership(d) })
	coverage := CoversMembers
	for _, d := range declared {
		if coverage = min(coverage, d.Covers); !d.Removed {
			continue
		}
		if err := r.end(d); err != nil {
			r.faults.add(d, err)
		}
	}
	if prune {
		if err := r.removeUnwanted(coverage); err != nil {
			r.faults.add(declared[0], err)
		}
	}

	unowned := cmp.Or(v.stillOwned(), v.notLengthened())
	if isNew && !v.owned() && (coverage == CoversAll || len(v.order) > 0 || len(r.faults) > 0) {
		unowned = refuse(ErrLastOwner, "organization %q is new, and needs an o_owner whose grant does not expire", v.org.name())
	}
	if unowned != nil {
		at := declared[max(0, slices.IndexFunc(declared, func(d *Declaration) bool {
			return isMembership(d) && v.before[holding(v.org, ownerRole, d.Subject.object)].permanent()
		}))]
		r.faults.add(at, unowned)
	}
	return r.faults
}

func (d *Declaration) until() time.Time {
	until, _ := checkExpiry(d.Expires) // validate has refused a bad one
	return until
}

func (r *reconciler) membership(d *Declaration) error {
	if held := r.orgRoles(d.Subject.object); len(held) > 0 && (d.KeepRole || d.KeepEnd) {
		kept := *d
		if d = &kept; d.KeepRole {
			d.Role = held[0].relation
		}
		if d.KeepEnd {
			d.Expires = r.facts[held[0]].until
		}
	}
	if other := r.memberships[d.Subject.object]; other != nil && (other.Role != d.Role || !other.Expires.Equal(d.Expires)) {
		return refuse(ErrInvalid, "%s has one role in an organization, and %s says: %s", d.Subject, other.origin(), other.Step)
	}
	if !r.acting || !r.hasAlready(holding(r.org, d.Role, d.Subject.object), d.until()) {
		if err := r.grant(r.org, d.Subject, d.Role, d.until()); err != nil {
			return err
		}
	}
	r.memberships[d.Subject.object], r.wanted[holding(r.org, d.Role, d.Subject.object)] = d, d
	return nil
}

// hasAlready lets an actor's list keep the rows of people whom the actor may not change.
func (r *reconciler) hasAlready(f fact, until time.Time) bool {
	return r.get(f).equal(terms{exists: true, until: until})
}

func (r *reconciler) child(d *Declaration) error {
	child := d.Scope.object()
	if d.Team != "" {
		child = Team{d.Scope.Organization, d.Team}.Subject().object
	}
	r.wanted[parentFact(child, r.org)] = d
	if r.hasChild(child) {
		return nil
	}
	if child.kind == typeTeam {
		return r.createChild(child, "team_manage")
	}
	// The server cannot yet say what the actor holds in it: that is what their role passes down.
	for _, p := range r.model.Permissions {
		if r.acting && p.Level == schema.Project {
			r.checked[slot{child, p.Name}] = slices.ContainsFunc(r.orgRoles(r.actor.object), func(f fact) bool { return slices.Contains(r.roleOf(f).Project, p.Name) })
		}
	}
	return r.createChild(child, "project_create")
}

func (r *reconciler) customRoles(declared []*Declaration) {
	var roles []object
	permissions := map[object][]string{}
	for _, d := range declared {
		if d.Kind != KindCustomRole && d.Kind != KindPermission {
			continue
		}
		role := customRoleOf(d.Scope.object(), d.Role)
		if r.wanted[definitionFact(role)] == nil {
			roles, r.wanted[definitionFact(role)] = append(roles, role), d
		}
		if d.Kind == KindPermission {
			if _, err := grantable(r.model, d.Permission); err != nil {
				r.faults.add(d, err)
			} else {
				permissions[role] = append(permissions[role], d.Permission)
			}
		}
	}
	for _, role := range roles {
		if err := r.setCustomRole(role, permissions[role]); err != nil {
			r.faults.add(r.wanted[definitionFact(role)], err)
		}
	}
}

func (r *reconciler) holding(d *Declaration) error {
	f, err := r.declaredFact(d)
	if err != nil {
		return err
	}
	if t := r.get(f); d.KeepEnd && t.exists {
		kept := *d
		if d = &kept; r.wanted[f] == nil || !r.wanted[f].KeepEnd || r.isStored(f) || outlasts(t.until, d.Expires) {
			d.Expires = t.until
		}
		delete(r.wanted, f)
	}
	if other := r.wanted[f]; other != nil && !other.Expires.Equal(d.Expires) {
		return refuse(ErrInvalid, "the same grant has another expiry at %s", other.origin())
	}
	r.wanted[f] = d

	// What a grant needs is wanted too.
	if f.resource.kind == typeCustomRole {
		r.wanted[definitionFact(f.resource)] = cmp.Or(r.wanted[definitionFact(f.resource)], d)
	}
	if user := d.Subject.object; d.Subject.IsTeam() {
		if err := r.findChild(user); err != nil {
			return err
		}
		r.wanted[parentFact(user, r.org)] = d
	} else if r.prune && r.memberships[user] == nil {
		implied := *d
		implied.Role, implied.Expires = defaultRole, time.Time{}
		if held := r.orgRoles(user); len(held) > 0 {
			implied.Expires = r.facts[held[0]].until // pruning must not lengthen anything
		}
		if err := r.membership(&implied); err != nil {
			return err
		}
	}
	if r.acting && r.hasAlready(f, d.until()) {
		return nil
	}
	return cmp.Or(r.mayManage(f), r.give(f, d.until()))
}

func (r *reconciler) isStored(f fact) bool {
	was, changed := r.before[f]
	return was.exists || !changed && r.facts[f].exists
}
