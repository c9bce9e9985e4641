package roles

import (
	"cmp"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
)

// A reconciler plans one organization's declarations as a batch, so each row passes the same rules as a single change.
type reconciler struct {
	*batch
	org    *state.Org // as the rows so far leave it
	prune  bool
	faults faultList
	// wanted holds the tuples that pruning keeps, each with the declaration that asked for it.
	wanted map[state.Tuple]*Declaration
	// members holds the declaration by which each user is to be a member, and labels that of each label.
	members map[state.Object]*Declaration
	labels  map[state.Slot]*Declaration
}

// reconcile takes the declarations of the actor's organization, or those of users if that has no ID.
func reconcile(a *rules.Actor, declared []*Declaration, prune bool, faults faultList) rules.Judged {
	b := newBatch(a)
	r := reconciler{b, b.Plan().After, prune, faults, map[state.Tuple]*Declaration{}, map[state.Object]*Declaration{}, map[state.Slot]*Declaration{}}
	if a.Org.Object.ID == "" {
		users := make([]state.Object, len(declared))
		for i, d := range declared {
			users[i] = d.object()
		}
		r.org.LoadLabels(layout.DisplayName, users...)
		r.org.LoadLabels(layout.Email, users...)
		r.pass(declared, r.label, func(*Declaration) bool { return true })
		return b.Judged
	}
	if a.Restricted() {
		if err := b.add(rules.Request{Verb: rules.Grant, Scope: a.Org.Object}, func(*plan.Plan) error { return nil }); err != nil {
			faults[declared[0]] = []error{err}
			return b.Judged
		}
	}
	before := len(faults)
	r.org.LoadWhole()
	r.add(declared)
	r.subtract(declared)
	// A member list whose rows all grant nothing does not ask for the organization.
	if !a.Org.Exists() && !r.org.Owned() && (len(b.Plan().Changes()) > 0 || len(faults) > before || covers(declared, CoversAll)) {
		faults.add(declared[0], refusal.LastOwner.Errorf("organization %q is new, and needs an o_owner whose grant does not expire", a.Org.Object.Name()))
	}
	return b.Judged
}

// row judges what one declaration asks for, and adds it to the plan or to the faults.
func (r *reconciler) row(d *Declaration, build func(*plan.Plan) error) {
	if r.org.Ctx.Err() != nil {
		r.org.Err = r.org.Ctx.Err()
	} else if err := r.batch.add(rules.Request{Verb: rules.Declare}, build); err != nil {
		r.faults.add(d, err)
	}
}

func (r *reconciler) pass(declared []*Declaration, build func(*plan.Plan, *Declaration) error, selects func(*Declaration) bool) {
	for _, d := range declared {
		if !d.Removed && selects(d) {
			r.row(d, func(p *plan.Plan) error { return build(p, d) })
		}
	}
}

// add plans what is declared, in an order that keeps the rules after every step: new owners come
// before old ones go, and members, guests and things before the grants that need them.
func (r *reconciler) add(declared []*Declaration) {
	isOwner := func(d *Declaration) bool { return d.isMembership() && d.Role == layout.OwnerRole && d.Expires.IsZero() }
	isHolding := func(d *Declaration) bool {
		return d.Kind == KindTeamMember || d.Kind == KindGrant && d.Scope.Project != ""
	}
	r.pass(declared, r.membership, isOwner)
	r.pass(declared, r.membership, func(d *Declaration) bool { return d.isMembership() && !isOwner(d) && !d.KeepRole })
	r.pass(declared, r.membership, func(d *Declaration) bool { return d.isMembership() && !isOwner(d) && d.KeepRole })
	r.pass(declared, r.child, func(d *Declaration) bool { return d.Scope.Project != "" || d.Team != "" })
	r.customRoles(declared)
	r.pass(declared, r.holding, func(d *Declaration) bool { return isHolding(d) && d.Guest })
	r.pass(declared, r.holding, func(d *Declaration) bool { return isHolding(d) && !d.Guest })
	r.pass(declared, r.temporaryRole, func(d *Declaration) bool { return d.Kind == KindGrant && d.Scope.Project == "" && d.Temporary })
	r.pass(declared, r.label, func(d *Declaration) bool { return d.Kind == KindDisplayName })
}

func (r *reconciler) membership(p *plan.Plan, d *Declaration) error {
	user := d.Subject.object
	standing, end, belongs := p.After.Standing(user)
	if d.KeepRole && standing.Kind() == state.KindGuest {
		r.wanted[standing] = d
		return nil
	} else if belongs && (d.KeepRole || d.KeepEnd) {
		kept := *d
		if d.KeepRole {
			kept.Role = standing.Relation
		}
		if d.KeepEnd {
			kept.Expires = end
		}
		d = &kept
	}
	if other := r.members[user]; other != nil && (other.Role != d.Role || !other.Expires.Equal(d.Expires)) {
		return refusal.Invalid.Errorf("%s has one role in an organization, and %s says: %s", d.Subject, other.origin(), other.Step)
	}
	t := state.Holding(r.org.Object, d.Role, user)
	if !r.passesOver(t, d) || p.After.IsTemporary(t) {
		if err := p.Grant(r.org.Object, user, d.Role, plan.Terms{Until: stored(d.Expires)}); err != nil {
			return err
		}
	}
	// An actor who cannot give the role for good has laid it over the standing one, which stays.
	standing, _, _ = p.After.Standing(user)
	r.members[user], r.wanted[t], r.wanted[standing] = d, d, d
	return nil
}

// passesOver lets an actor's list keep, as they are, the rows of people whom the actor may not change.
func (r *reconciler) passesOver(t state.Tuple, d *Declaration) bool {
	return r.actor.Acting && r.org.Get(t).Equal(state.Until(stored(d.Expires)))
}

func (r *reconciler) temporaryRole(p *plan.Plan, d *Declaration) error {
	t := state.Holding(r.org.Object, d.Role, d.Subject.object)
	r.wanted[t] = d
	if r.passesOver(t, d) {
		return nil
	}
	return p.Grant(t.Resource, t.Subject, d.Role, d.terms().planned())
}

func (r *reconciler) child(p *plan.Plan, d *Declaration) error {
	child := d.object()
	r.wanted[state.Creating(child)] = d
	if r.org.Has(child) {
		return nil
	}
	return p.Create(child)
}

func (r *reconciler) customRoles(declared []*Declaration) {
	var custom []state.Object
	permissions := map[state.Object][]string{}
	for _, d := range declared {
		if d.Kind != KindCustomRole && d.Kind != KindPermission {
			continue
		}
		role := d.Scope.object().Child(layout.CustomRole, d.Role)
		if r.wanted[state.Creating(role)] == nil {
			custom, r.wanted[state.Creating(role)] = append(custom, role), d
		}
		if d.Kind == KindPermission {
			if _, err := state.FindGrantable(r.org.Model, d.Permission); err != nil {
				r.faults.add(d, err)
			} else {
				permissions[role] = append(permissions[role], d.Permission)
			}
		}
	}
	for _, role := range custom {
		r.row(r.wanted[state.Creating(role)], func(p *plan.Plan) error { return p.SetCustomRole(role, permissions[role]) })
	}
}

// holding plans a project grant or a team place.
func (r *reconciler) holding(p *plan.Plan, d *Declaration) error {
	t, err := r.declared(d)
	if err != nil {
		return err
	}
	other := r.wanted[t]
	if has := r.org.Get(t); d.KeepEnd && has.Exists {
		// Of several such declarations for one that is new, the longest counts.
		if r.org.Stored().Known(t).Exists || other == nil || !other.KeepEnd || !state.Outlasts(d.Expires, has.Until) {
			kept := *d
			d, kept.Expires = &kept, has.Until
		}
	} else if other != nil && !other.Expires.Equal(d.Expires) {
		return refusal.Invalid.Errorf("the same grant has another expiry at %s", other.origin())
	}
	r.wanted[t] = d
	if t.Resource.Type == layout.CustomRole {
		r.wanted[state.Creating(t.Resource)] = cmp.Or(r.wanted[state.Creating(t.Resource)], d)
	}
	if err := r.keepHolder(p, d); err != nil || r.passesOver(t, d) && (!d.Guest || p.After.IsGuest(t.Subject)) {
		return err
	}
	if d.Kind == KindTeamMember {
		return p.Give(t, stored(d.Expires))
	}
	return p.Grant(t.Scope(), t.Subject, d.Role, d.terms().planned())
}

// keepHolder keeps pruning from the team, the guest or the member that a grant needs. A member who
// is declared only by such grants is then to be o_member, or if they say so a guest.
func (r *reconciler) keepHolder(p *plan.Plan, d *Declaration) error {
	holder := d.Subject.object
	if d.Subject.IsTeam() {
		r.wanted[state.Creating(holder)] = d
		return r.org.Find(holder)
	}
	if !r.prune || r.members[holder] != nil {
		return nil
	}
	standing, end, _ := r.org.Standing(holder)
	if !d.Guest && standing.Kind() != state.KindGuest {
		implied := *d
		implied.Role, implied.Expires = layout.MemberRole, end // pruning must not lengthen anything
		return r.membership(p, &implied)
	}
	r.wanted[r.org.GuestPlace(holder)] = d
	if standing.Kind() == state.KindGrant {
		p.RemoveAll(state.Where(r.org.HeldBy(holder), func(t state.Tuple) bool { return t.Kind() != state.KindGrant || t.IsMembership() }))
	}
	return nil
}

func (r *reconciler) label(p *plan.Plan, d *Declaration) error {
	at, what, set := d.object().Slot(layout.DisplayName), "display name", p.SetDisplayName
	if d.Kind == KindEmail {
		at.Name, what, set = layout.Email, "address", p.SetEmail
	}
	other := r.labels[at]
	r.labels[at] = d
	if other != nil && other.text() != d.text() {
		return refusal.Invalid.Errorf("%s has another %s at %s", d.object().Name(), what, other.origin())
	}
	return set(d.object(), d.text())
}
