package roles

import (
	"cmp"
	"slices"
	"time"
)

// A reconciler plans one organization's declarations with the same rules as single changes.
type reconciler struct {
	*view
	prune  bool
	faults faultList
	// wanted holds the facts that pruning keeps, each with the declaration that asked for it.
	wanted map[fact]*Declaration
	// members holds the declaration by which each user is to be a member.
	members map[object]*Declaration
	named   map[object]*Declaration
}

func (d *Declaration) isMembership() bool {
	return d.Kind == KindGrant && d.Scope.Project == "" && !d.Temporary
}

func (d *Declaration) until() time.Time {
	until, _ := checkExpiry(d.Expires) // validate has refused a bad one
	return until
}

func (v *view) reconcile(declared []*Declaration, prune bool) faultList {
	if v.restricted() {
		if err := cmp.Or(v.enter(Scope{Organization: v.org.name()}), v.require(v.org, "member_manage")); err != nil {
			return faultList{declared[0]: {err}}
		}
	}
	isNew := v.witness == fact{} && (v.whole || !v.exists())
	if !v.whole {
		v.loadWhole()
	}
	r := reconciler{view: v, prune: prune, faults: faultList{}, wanted: map[fact]*Declaration{}, members: map[object]*Declaration{}}
	r.add(declared)
	r.subtract(declared)

	broken := v.keepsRules()
	// A member list whose rows all grant nothing does not ask for the organization.
	if isNew && !v.owned() && (len(v.order)+len(r.faults) > 0 || covers(declared, CoversAll)) {
		broken = refuse(ErrLastOwner, "organization %q is new, and needs an o_owner whose grant does not expire", v.org.name())
	}
	if broken != nil {
		r.faults.add(declared[max(0, slices.IndexFunc(declared, func(d *Declaration) bool {
			return d.isMembership() && v.before[holding(v.org, ownerRole, d.Subject.object)].permanent()
		}))], broken)
	}
	return r.faults
}

// add plans what is declared, in an order that keeps the rules after every step: new owners come
// before old ones go, and members, guests and things before the grants that need them.
func (r *reconciler) add(declared []*Declaration) {
	pass := func(plan func(*Declaration) error, selects func(*Declaration) bool) {
		for _, d := range declared {
			if d.Removed || !selects(d) {
				continue
			}
			if err := plan(d); err != nil {
				r.faults.add(d, err)
			}
		}
	}
	isOwner := func(d *Declaration) bool { return d.isMembership() && d.Role == ownerRole && d.Expires.IsZero() }
	isHolding := func(d *Declaration) bool {
		return d.Kind == KindTeamMember || d.Kind == KindGrant && d.Scope.Project != ""
	}
	pass(r.membership, isOwner)
	pass(r.membership, func(d *Declaration) bool { return d.isMembership() && !isOwner(d) && !d.KeepRole })
	pass(r.membership, func(d *Declaration) bool { return d.isMembership() && !isOwner(d) && d.KeepRole })
	pass(r.child, func(d *Declaration) bool { return d.Scope.Project != "" || d.Team != "" })
	r.customRoles(declared)
	pass(r.holding, func(d *Declaration) bool { return isHolding(d) && d.Guest })
	pass(r.holding, func(d *Declaration) bool { return isHolding(d) && !d.Guest })
	pass(r.temporaryRole, func(d *Declaration) bool { return d.Kind == KindGrant && d.Scope.Project == "" && d.Temporary })
	r.named = r.nameAll(declared, r.faults)
}

func (r *reconciler) membership(d *Declaration) error {
	user := d.Subject.object
	if standing, belongs := r.standing(user); belongs && d.KeepRole && standing.relation == relGuest {
		r.wanted[standing] = d
		return nil
	} else if belongs && (d.KeepRole || d.KeepEnd) {
		kept := *d
		if d = &kept; d.KeepRole {
			d.Role = standing.relation
		}
		if d.KeepEnd {
			d.Expires = r.facts[standing].until
		}
	}
	if other := r.members[user]; other != nil && (other.Role != d.Role || !other.Expires.Equal(d.Expires)) {
		return refuse(ErrInvalid, "%s has one role in an organization, and %s says: %s", d.Subject, other.origin(), other.Step)
	}
	f := holding(r.org, d.Role, user)
	if !r.passesOver(f, d) || r.isTemporary(f) {
		if err := r.grant(r.org, d.Subject, d.Role, d.until()); err != nil {
			return err
		}
	}
	// An actor who cannot give the role for good has laid it over the standing one, which stays.
	standing, _ := r.standing(user)
	r.members[user], r.wanted[f], r.wanted[standing] = d, d, d
	return nil
}

// passesOver lets an actor's list keep, as they are, the rows of people whom the actor may not change.
func (r *reconciler) passesOver(f fact, d *Declaration) bool {
	return r.acting && r.get(f).equal(terms{exists: true, until: d.until()})
}

func (r *reconciler) temporaryRole(d *Declaration) error {
	f := holding(r.org, d.Role, d.Subject.object)
	if r.wanted[f] = d; r.passesOver(f, d) {
		return nil
	}
	return cmp.Or(d.Subject.requireUser(), r.grantTemporary(r.org, d.Subject, d.Role, d.until()))
}

func (r *reconciler) child(d *Declaration) error {
	child, permission := d.Scope.object(), "project_create"
	if d.Team != "" {
		child, permission = Team{d.Scope.Organization, d.Team}.Subject().object, "team_manage"
	}
	if r.wanted[parentFact(child, r.org)] = d; r.hasChild(child) {
		return nil
	}
	return r.createChild(child, permission)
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

// holding plans a project grant or a team place.
func (r *reconciler) holding(d *Declaration) error {
	f, err := r.declaredFact(d)
	if err != nil {
		return err
	}
	other := r.wanted[f]
	if t := r.get(f); d.KeepEnd && t.exists {
		// Of several such declarations for one that is new, the longest counts.
		if was, planned := r.before[f]; !planned || was.exists || other == nil || !other.KeepEnd || !outlasts(d.Expires, t.until) {
			kept := *d
			d, kept.Expires = &kept, t.until
		}
	} else if other != nil && !other.Expires.Equal(d.Expires) {
		return refuse(ErrInvalid, "the same grant has another expiry at %s", other.origin())
	}
	if r.wanted[f] = d; f.resource.kind == typeCustomRole {
		r.wanted[definitionFact(f.resource)] = cmp.Or(r.wanted[definitionFact(f.resource)], d)
	}
	if err := r.keepHolder(d); err != nil || r.passesOver(f, d) && (!d.Guest || r.isGuest(f.subject)) {
		return err
	}
	if d.Guest {
		return cmp.Or(r.mayManage(f), r.grantGuest(d.Scope.object(), d.Subject, d.Role, d.until()))
	}
	return cmp.Or(r.mayManage(f), r.give(f, d.until()))
}

// keepHolder keeps pruning from the team, the guest or the member that a grant needs. A member who
// is declared only by such grants is then to be o_member, or if they say so a guest.
func (r *reconciler) keepHolder(d *Declaration) error {
	holder := d.Subject.object
	if d.Subject.IsTeam() {
		r.wanted[parentFact(holder, r.org)] = d
		return r.findChild(holder)
	}
	if !r.prune || r.members[holder] != nil {
		return nil
	}
	standing, belongs := r.standing(holder)
	if d.Guest || standing.relation == relGuest {
		if r.wanted[guestFact(r.org, holder)] = d; !belongs || standing.relation == relGuest {
			return nil
		}
		return r.take(slices.DeleteFunc(r.of(holder), func(f fact) bool { return f.kind() == KindGrant && f.resource != r.org }))
	}
	implied := *d
	implied.Role, implied.Expires = defaultRole, r.facts[standing].until // pruning must not lengthen anything
	return r.membership(&implied)
}
