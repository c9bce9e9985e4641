package roles

import (
	"cmp"
	"context"
	"slices"
	"time"
)

// Grant gives a subject a role until expires, or for good if that is zero.
//
// In an organization, the role replaces the user's old one. In a project, it adds to the others,
// and a user from outside the organization becomes o_member. No grant is stored to outlast the
// user's membership: the Change shows where one was cut short.
func (m *Manager) Grant(ctx context.Context, scope Scope, subject Subject, role string, expires time.Time) (Change, error) {
	expires, invalid := checkExpiry(expires)
	return m.changeIn(ctx, scope, cmp.Or(subject.validate(), invalid), func(v *view) error {
		if err := v.require(scope.object(), "member_manage"); err != nil {
			return err
		}
		if err := v.grant(scope.object(), subject, role, expires); err != nil {
			return err
		}
		return cmp.Or(v.notLengthened(), v.stillOwned())
	})
}

// Revoke takes a role from a subject. With an empty role it takes all that they hold directly in
// a project, or makes a user leave an organization, with every role and team place in it.
//
// Revoking an organization role by name leaves the user o_member; revoking o_member is leaving.
// Actors may always revoke their own roles.
func (m *Manager) Revoke(ctx context.Context, scope Scope, subject Subject, role string) (Change, error) {
	return m.changeIn(ctx, scope, subject.validate(), func(v *view) error {
		place, self := scope.object(), v.isActor(subject.object)
		if !self {
			if err := v.require(place, "member_manage"); err != nil {
				return err
			}
		}
		if place == v.org {
			if err := subject.requireUser(); err != nil {
				return err
			}
		}
		lost := slices.DeleteFunc(v.of(subject.object), func(f fact) bool { return place != v.org && f.place() != place })
		if role != "" {
			named, err := v.grantFact(place, role, subject.object)
			if err != nil {
				return err
			}
			switch t := v.get(named); {
			case !t.exists:
				lost = nil
			case place != v.org:
				lost = []fact{named}
			case role != defaultRole:
				return cmp.Or(v.setOrgRole(holding(v.org, defaultRole, subject.object), t.until), v.stillOwned())
			}
		}
		if len(lost) == 0 {
			return v.findSubject(subject)
		}
		if !self {
			if err := v.mayChange(lost...); err != nil {
				return err
			}
		}
		v.removeAll(lost)
		return v.stillOwned()
	})
}

func checkExpiry(expires time.Time) (time.Time, error) {
	// PostgreSQL keeps microseconds, and asking for the same grant again must change nothing.
	expires = expires.UTC().Truncate(time.Microsecond)
	if !expires.IsZero() && (!expires.After(time.Now()) || expires.Year() > 9999) {
		return expires, refuse(ErrInvalid, "the expiry %s is not in the future, or is beyond the year 9999", expires.Format(time.RFC3339))
	}
	return expires, nil
}

func (v *view) grant(place object, subject Subject, role string, expires time.Time) error {
	f, err := v.grantFact(place, role, subject.object)
	switch {
	case err != nil:
		return err
	case place == v.org:
		if err := subject.requireUser(); err != nil {
			return err
		}
		return v.setOrgRole(f, expires)
	case subject.IsTeam():
		if err := v.findChild(subject.object); err != nil {
			return err
		}
	}
	return v.give(f, expires)
}

// give plans a project grant or a team place, within a user's membership.
func (v *view) give(f fact, expires time.Time) error {
	if err := v.mayChange(f); err != nil {
		return err
	}
	if f.subject.kind != typeUser {
		v.set(f, terms{exists: true, until: expires})
		return nil
	}
	memberships := v.orgRoles(f.subject)
	if len(memberships) == 0 {
		joining := holding(v.org, defaultRole, f.subject)
		if err := v.require(v.org, "member_manage"); err != nil {
			return refuse(ErrForbidden, "%q is not yet a member, so %v", f.subject.name(), err)
		}
		if err := v.setOrgRole(joining, time.Time{}); err != nil {
			return err
		}
		memberships = []fact{joining}
	}
	v.set(f, terms{exists: true, until: earlier(expires, v.facts[memberships[0]].until)})
	return nil
}

// setOrgRole replaces a user's organization role, and cuts their other access to its expiry.
func (v *view) setOrgRole(role fact, expires time.Time) error {
	old := slices.DeleteFunc(v.orgRoles(role.subject), func(f fact) bool { return f == role })
	cut := slices.DeleteFunc(v.of(role.subject), func(f fact) bool { return f.resource == v.org || !outlasts(v.facts[f].until, expires) })
	if err := v.mayChange(slices.Concat(old, []fact{role}, cut)...); err != nil {
		return err
	}
	for _, f := range cut {
		v.set(f, terms{true, expires, v.facts[f].caveat})
	}
	v.together(func() {
		v.remove(old...)
		v.set(role, terms{exists: true, until: expires})
	})
	return nil
}

// stillOwned refuses changes that take away the last owner whose grant does not expire.
func (v *view) stillOwned() error {
	for f, was := range v.before {
		if f.resource == v.org && f.relation == ownerRole && was.permanent() {
			if v.owned() {
				return nil
			}
			return refuse(ErrLastOwner, "%s is the last owner of %q whose grant does not expire; make someone else o_owner first",
				Subject{f.subject}, v.org.name())
		}
	}
	return nil
}

func (v *view) owned() bool {
	return slices.ContainsFunc(v.on(v.org, ownerRole), func(f fact) bool { return v.facts[f].permanent() })
}
