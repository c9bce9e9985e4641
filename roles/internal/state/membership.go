package state

import (
	"cmp"
	"slices"
	"time"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/schema"
)

// A user belongs to an organization by one standing tuple: a role, or their place as a guest. They
// may also hold one temporary role, which is told from the standing tuple by ending sooner.

// GuestPlace returns the tuple by which a user would be a guest.
func (o *Org) GuestPlace(user Object) Tuple { return Holding(o.Object, layout.RelGuest, user) }

// Memberships returns a user's standing tuple, and then any temporary role.
func (o *Org) Memberships(user Object) []Tuple {
	if !o.roster {
		o.LoadSubjects(user)
	}
	found := Where(o.bySubject[user], func(t Tuple) bool { return t.Resource == o.Object && t.IsMembership() && o.Known(t).Exists })
	if len(found) > 1 {
		relations := o.MembershipRelations()
		slices.SortFunc(found, func(a, b Tuple) int {
			return cmp.Or(LongestFirst(o.Known(a).Until, o.Known(b).Until), slices.Index(relations, a.Relation)-slices.Index(relations, b.Relation))
		})
	}
	return found
}

// MembershipRelations returns all the relations by which a user can belong.
func (s *Snapshot) MembershipRelations() []string {
	return append(s.roleNames(schema.Organization), layout.RelGuest)
}

// Standing returns the tuple by which a user belongs, and when it ends.
func (o *Org) Standing(user Object) (t Tuple, end time.Time, belongs bool) {
	if all := o.Memberships(user); len(all) > 0 {
		return all[0], o.Known(all[0]).Until, true
	}
	return Tuple{}, time.Time{}, false
}

// Belongs reports whether a user is a member or a guest.
func (o *Org) Belongs(user Object) bool { return len(o.Memberships(user)) > 0 }

// OrgRoles returns a user's grants in the organization itself, the longest first.
func (o *Org) OrgRoles(user Object) []Tuple {
	return Where(o.Memberships(user), func(t Tuple) bool { return t.Kind() == KindGrant })
}

// IsTemporary reports whether a tuple is a role that is laid over its user's standing one.
func (o *Org) IsTemporary(t Tuple) bool {
	if t.Resource != o.Object || t.Kind() != KindGrant || o.Known(t).Until.IsZero() {
		return false
	}
	_, end, _ := o.Standing(t.Subject)
	return Outlasts(end, o.Known(t).Until)
}

// HasGuests reports whether the schema has a place for them.
func (s *Snapshot) HasGuests() bool {
	return s.Model.Accepts(layout.Organization, layout.RelGuest, layout.User)
}

// IsGuest reads all the guests at once, unless the user's tuples have been read.
func (o *Org) IsGuest(user Object) bool {
	if !o.whole && !o.roster && !o.isLoaded(o.everything(user)[0]) && o.HasGuests() {
		o.LoadMany(o.Object.Tuples(layout.RelGuest))
	}
	return o.Known(o.GuestPlace(user)).Exists
}

// GuestMargin is how long a guest stays beyond an organization role, which is a temporary one only while their place outlasts it.
const GuestMargin = time.Millisecond

// LastGrantEnd returns until when a guest must stay for their grants.
func (o *Org) LastGrantEnd(guest Object) (last time.Time, holds bool) {
	for _, r := range o.Grants(guest) {
		if r.Grant.IsMembership() && !r.Until.IsZero() {
			r.Until = r.Until.Add(GuestMargin)
		}
		if !holds || Outlasts(r.Until, last) {
			last, holds = r.Until, true
		}
	}
	return last, holds
}

// GuestsAmong returns the guests who hold any of these grants.
func (o *Org) GuestsAmong(held []Tuple) []Object {
	var users []Object
	seen := map[Object]bool{}
	for _, t := range held {
		if t.Subject.Type == layout.User && t.Kind() == KindGrant && !seen[t.Subject] {
			users, seen[t.Subject] = append(users, t.Subject), true
		}
	}
	if len(users) == 1 {
		o.LoadSubjects(users[0])
	}
	return Where(users, o.IsGuest)
}

// Owned reports whether the organization has an owner whose grant does not expire.
func (o *Org) Owned() bool {
	return slices.ContainsFunc(o.On(o.Object, layout.OwnerRole), func(t Tuple) bool { return o.Known(t).Permanent() })
}
