package roles

import (
	"slices"
	"time"

	"github.com/remit-authz/remit/schema"
)

// A user belongs to an organization by one standing fact: a role, or their place as a guest. They
// may also hold one temporary role, which is told from the standing fact by ending sooner.

// GuestRole stands where a guest's organization role would, in lists and filters.
const GuestRole = "guest"

func guestFact(organization, user object) fact { return holding(organization, relGuest, user) }

func (f fact) isMembership() bool {
	return f.resource.kind == typeOrganization && (f.kind() == KindGrant || f.kind() == KindGuest)
}

func longestFirst(a, b time.Time) int {
	switch {
	case outlasts(a, b):
		return -1
	case outlasts(b, a):
		return 1
	}
	return 0
}

// loadRoster reads all of the organization's own tuples, for a change or a list that is about many users.
func (v *view) loadRoster() {
	if !v.whole && !v.roster {
		v.export(v.scopes()[0])
		v.roster = true
	}
}

// memberships returns the standing fact, and then any temporary role.
func (v *view) memberships(user object) []fact {
	if !v.roster {
		v.loadSubject(user)
	}
	var found []fact
	for _, role := range v.model.Roles {
		if f := holding(v.org, role.Name, user); role.Level == schema.Organization && v.facts[f].exists {
			found = append(found, f)
		}
	}
	if f := guestFact(v.org, user); v.facts[f].exists {
		found = append(found, f)
	}
	slices.SortStableFunc(found, func(a, b fact) int { return longestFirst(v.facts[a].until, v.facts[b].until) })
	return found
}

func (v *view) standing(user object) (f fact, belongs bool) {
	if all := v.memberships(user); len(all) > 0 {
		return all[0], true
	}
	return fact{}, false
}

// orgRoles returns a user's grants in the organization itself, the longest first.
func (v *view) orgRoles(user object) []fact {
	return slices.DeleteFunc(v.memberships(user), func(f fact) bool { return f.relation == relGuest })
}

func (v *view) isTemporary(f fact) bool {
	if t := v.facts[f]; f.resource != v.org || f.kind() != KindGrant || !t.exists || t.until.IsZero() {
		return false
	}
	standing, _ := v.standing(f.subject)
	return outlasts(v.facts[standing].until, v.facts[f].until)
}

func (v *view) temporaryRoles(user object) []fact {
	return slices.DeleteFunc(v.memberships(user), func(f fact) bool { return !v.isTemporary(f) })
}

// setOrgRole makes a role the user's standing one. If the actor cannot give it for as long as the
// user is to stay, it is laid over the standing one instead, so that the user does not leave with it.
func (v *view) setOrgRole(role fact, expires time.Time) error {
	if err := v.mayChange(role); err != nil {
		return err
	}
	limit, err := v.limit(role, expires)
	if err != nil {
		return err
	}
	standing, belongs := v.standing(role.subject)
	if limit.Equal(expires) || !belongs || !outlasts(v.facts[standing].until, limit) {
		return v.stand(role, limit)
	}
	if outlasts(v.facts[standing].until, expires) {
		if err := v.stand(standing, expires); err != nil {
			return err
		}
	}
	return v.overlay(role, limit)
}

// stand replaces a user's standing fact, and cuts their other access to its expiry.
func (v *view) stand(next fact, expires time.Time) error {
	user, sooner := next.subject, justBefore(expires)
	was, belonged := v.standing(user)
	var old, cut, shortened []fact
	for _, f := range v.memberships(user) {
		switch {
		case f == next:
		case !v.isTemporary(f):
			old = append(old, f)
		case outlasts(expires, v.facts[f].until):
		case sooner.After(time.Now()):
			shortened = append(shortened, f)
		default:
			old = append(old, f)
		}
	}
	for _, f := range v.of(user) {
		if f.resource != v.org && outlasts(v.facts[f].until, expires) {
			cut = append(cut, f)
		}
	}
	if err := v.mayChange(slices.Concat(old, []fact{next}, cut, shortened)...); err != nil {
		return err
	}
	if belonged && was != next {
		if v.succeeds == nil {
			v.succeeds = map[fact]fact{}
		}
		v.succeeds[next] = was
	}
	for _, f := range cut {
		v.set(f, terms{true, expires, v.facts[f].caveat})
	}
	v.together(func() {
		for _, f := range shortened {
			v.set(f, terms{true, sooner, v.facts[f].caveat})
		}
		v.remove(old...)
		v.set(next, terms{exists: true, until: expires})
	})
	return nil
}

// justBefore is the latest end of a temporary role over a standing one that ends then.
func justBefore(end time.Time) time.Time { return end.Add(-time.Second) }

// overlay replaces a user's temporary role. They belong already, by another fact.
func (v *view) overlay(role fact, until time.Time) error {
	standing, _ := v.standing(role.subject)
	if end := v.facts[standing].until; !outlasts(end, until) {
		if until = justBefore(end); !until.After(time.Now()) {
			return refuse(ErrInvalid, "the membership of %s in %q is ending", Subject{role.subject}, v.org.name())
		}
		v.note("%s ends with the membership of %s, at %s", role.relation, Subject{role.subject}, moment(end))
	}
	old := slices.DeleteFunc(v.temporaryRoles(role.subject), func(f fact) bool { return f == role })
	if err := v.mayChange(old...); err != nil {
		return err
	}
	v.together(func() {
		v.remove(old...)
		v.set(role, terms{exists: true, until: until})
	})
	return nil
}

// stillOwned refuses changes that take away the last owner whose grant does not expire.
func (v *view) stillOwned() error {
	if lost := v.lostOwners(); len(lost) > 0 && !v.owned() {
		return refuse(ErrLastOwner, "%s is the last owner of %q whose grant does not expire; make someone else o_owner first",
			Subject{lost[0].subject}, v.org.name())
	}
	return nil
}

// lostOwners returns the owners' grants that were for good, and no longer are.
func (v *view) lostOwners() []fact {
	var lost []fact
	for _, p := range v.order {
		if f := p.fact; f.resource == v.org && f.relation == ownerRole && v.before[f].permanent() && !v.facts[f].permanent() {
			lost = append(lost, f)
		}
	}
	return lost
}

func (v *view) owned() bool {
	return slices.ContainsFunc(v.on(v.org, ownerRole), func(f fact) bool { return v.facts[f].permanent() })
}
