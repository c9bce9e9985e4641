package roles

import (
	"cmp"
	"context"
	"slices"
	"time"
)

// Grant gives a subject a role until expires, or for good if that is zero.
//
// In an organization, the role replaces the user's old one, and any temporary one. In a project,
// it adds to the others, and a user from outside the organization becomes o_member. No grant is
// stored to outlast the user's membership, or the managing power of the actor that it hands out:
// the Change shows where one was cut short.
func (m *Manager) Grant(ctx context.Context, scope Scope, subject Subject, role string, expires time.Time) (Change, error) {
	expires, invalid := checkExpiry(expires)
	return m.changeIn(ctx, scope, cmp.Or(subject.validate(), invalid), func(v *view) error {
		place := scope.object()
		if err := v.require(place, "member_manage"); err != nil {
			return err
		}
		was, belonged := v.standing(subject.object)
		end := v.facts[was].until
		if err := v.grant(place, subject, role, expires); err != nil {
			return err
		}
		if place == v.org {
			others := slices.DeleteFunc(v.temporaryRoles(subject.object), func(f fact) bool { return f.relation == role })
			if err := v.mayChange(others...); err != nil {
				return err
			}
			v.remove(others...)
			if belonged && outlasts(end, expires) {
				v.note("%s now leaves %q at %s, and all that they hold there ends then; to lay a role over the standing one for a while, grant it as temporary, with --for",
					subject, scope, moment(expires))
			}
		}
		return v.keepsRules()
	})
}

// GrantTemporary gives a role until a time, and cuts nothing that the subject has.
//
// In an organization, it lays the role over the user's standing one, in place of any other
// temporary role. An outsider belongs only until then. In a project it is Grant, except that it
// leaves a longer grant of that role as it is.
func (m *Manager) GrantTemporary(ctx context.Context, scope Scope, subject Subject, role string, until time.Time) (Change, error) {
	until, invalid := checkExpiry(until)
	if until.IsZero() {
		invalid = refuse(ErrInvalid, "a temporary role needs an end")
	}
	return m.changeIn(ctx, scope, cmp.Or(subject.validate(), invalid), func(v *view) error {
		if err := v.require(scope.object(), "member_manage"); err != nil {
			return err
		}
		if err := v.grantTemporary(scope.object(), subject, role, until); err != nil {
			return err
		}
		return v.keepsRules()
	})
}

func (v *view) grantTemporary(place object, subject Subject, role string, until time.Time) error {
	f, err := v.grantFact(place, role, subject.object)
	if err == nil {
		err = v.mayChange(f)
	}
	standing, belongs := v.standing(subject.object)
	switch t := v.get(f); {
	case err != nil:
		return err
	case t.exists && outlasts(t.until, until) && !v.isTemporary(f):
		v.note("%s holds %s %s already", subject, role, lasting(t.until))
		return nil
	case place != v.org || !belongs:
		return v.grant(place, subject, role, until)
	case f == standing && !t.until.Equal(until):
		return refuse(ErrInvalid, "%s is the standing role of %s, who leaves %q at %s; to keep them longer, grant it with an expiry",
			role, subject, v.org.name(), moment(t.until))
	case f == standing:
		return nil
	}
	if until, err = v.limit(f, until); err != nil {
		return err
	}
	return v.overlay(f, until)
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
		if err := cmp.Or(v.mayAskAbout(subject), v.findChild(subject.object)); err != nil {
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
	if f.subject.kind == typeUser {
		standing, belongs := v.standing(f.subject)
		// A guest whose last role went earlier in this plan must not come back as a member.
		if standing.relation == relGuest || !belongs && v.batching && v.before[guestFact(v.org, f.subject)].exists {
			return v.giveGuest(f, expires)
		}
		if !belongs {
			standing = holding(v.org, defaultRole, f.subject)
			if err := v.require(v.org, "member_manage"); err != nil {
				return refuse(ErrForbidden, "%q is not yet a member, so %v", f.subject.name(), err)
			}
			if err := v.setOrgRole(standing, time.Time{}); err != nil {
				return err
			}
		}
		expires = earlier(expires, v.facts[standing].until)
	}
	expires, err := v.limit(f, expires)
	if err == nil {
		v.set(f, terms{exists: true, until: expires})
	}
	return err
}
