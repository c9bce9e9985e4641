package plan

import (
	"time"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
)

// Grant gives a role until a time, or for good if that is zero. An organization role replaces the
// standing one, and leaves a temporary one.
func (p *Plan) Grant(scope, subject state.Object, role string, until time.Time) error {
	t, err := p.After.FindGrant(scope, role, subject)
	switch {
	case err != nil:
		return err
	case scope == p.After.Object:
		return p.setOrgRole(t, until)
	case subject.Type == layout.Team:
		if err := p.After.Find(subject); err != nil {
			return err
		}
	}
	return p.Give(t, until)
}

// GrantOnly is Grant that also replaces a temporary organization role.
func (p *Plan) GrantOnly(scope, subject state.Object, role string, until time.Time) error {
	if err := p.Grant(scope, subject, role, until); err != nil || scope != p.After.Object {
		return err
	}
	p.remove(p.temporaryRolesBut(state.Holding(scope, role, subject))...)
	if _, end, belonged := p.Before.Standing(subject); belonged && state.Outlasts(end, until) {
		p.Note("%s now leaves %q at %s, and all that they hold there ends then; to lay a role over the standing one for a while, grant it as temporary, with --for",
			subject, scope.Name(), state.Moment(until))
	}
	return nil
}

// GrantTemporary gives a role until a time, and cuts nothing that the subject has.
func (p *Plan) GrantTemporary(scope, subject state.Object, role string, until time.Time) error {
	t, err := p.After.FindGrant(scope, role, subject)
	if err != nil {
		return err
	}
	standing, _, belongs := p.After.Standing(subject)
	switch has := p.After.Get(t); {
	case has.Exists && state.Outlasts(has.Until, until) && !p.After.IsTemporary(t):
		p.Note("%s holds %s %s already", subject, role, state.Lasting(has.Until))
		p.Set(t, has)
	case scope != p.After.Object || !belongs:
		return p.Grant(scope, subject, role, until)
	case t != standing:
		return p.overlay(t, p.limits.End(p, t, until))
	case has.Until.Equal(until):
		p.Set(t, has)
	default:
		return refusal.Invalid.Errorf("%s is the standing role of %s, who leaves %q at %s; to keep them longer, grant it with an expiry",
			role, subject, scope.Name(), state.Moment(has.Until))
	}
	return nil
}

// Give plans a project grant or a team place, within its user's membership. An outsider becomes a member.
func (p *Plan) Give(t state.Tuple, until time.Time) error {
	if user := t.Subject; user.Type == layout.User {
		standing, _, belongs := p.After.Standing(user)
		// A guest whose last role went earlier in a batch must not come back as a member.
		if standing.Kind() == state.KindGuest || !belongs && p.After.Stored().Known(p.After.GuestPlace(user)).Exists {
			return p.giveGuest(t, until)
		}
		if !belongs {
			if err := p.setOrgRole(state.Holding(p.After.Object, layout.MemberRole, user), time.Time{}); err != nil {
				return err
			}
		}
		_, end, _ := p.After.Standing(user)
		until = state.Earlier(until, end)
	}
	p.Set(t, state.Until(p.limits.End(p, t, until)))
	return nil
}

// Revoke takes a role, or with "" all that a subject holds directly in a scope.
func (p *Plan) Revoke(scope, subject state.Object, role string) error {
	org := p.After
	lost := state.Where(org.HeldBy(subject), func(t state.Tuple) bool { return scope == org.Object || t.Scope() == scope })
	if scope == org.Object {
		lost = append(lost, org.ResourceGrants(subject)...)
	}
	if role != "" {
		named, err := org.FindGrant(scope, role, subject)
		if scope == org.Object && role == state.GuestRole {
			named, err = org.GuestPlace(subject), nil
		}
		switch has := org.Known(named); {
		case err != nil:
			return err
		case !has.Exists:
			lost = nil
		case scope != org.Object || org.IsTemporary(named):
			lost = []state.Tuple{named}
		case role != layout.MemberRole && role != state.GuestRole:
			return p.setOrgRole(state.Holding(scope, layout.MemberRole, subject), has.Until)
		}
	}
	if len(lost) == 0 {
		return org.FindSubject(subject)
	}
	p.RemoveAll(lost)
	return nil
}

// RemoveFromTeam takes a user's place away.
func (p *Plan) RemoveFromTeam(team, user state.Object) error {
	place := state.Holding(team, layout.RelMember, user)
	p.remove(place)
	if p.Before.Known(place).Exists {
		return nil
	}
	return p.Before.FindSubject(user)
}
