package plan

import (
	"time"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
)

// Terms say how a role is given. Until is zero for good.
type Terms struct {
	Until time.Time
	// Temporary cuts nothing that the subject has. Guest keeps the user from becoming a member, and makes Temporary a plain expiry.
	Temporary, Guest bool
}

// Grant gives a role on these terms. An organization role that is not temporary replaces the standing one.
func (p *Plan) Grant(scope, subject state.Object, role string, terms Terms) error {
	if terms.Guest && !p.After.HasGuests() {
		return refusal.NeedsUpgrade("guests")
	}
	t, err := p.After.FindGrant(scope, role, subject)
	if err == nil && subject.Type == layout.Team {
		err = p.After.Find(subject)
	}
	switch {
	case err != nil:
		return err
	case terms.Guest:
		return p.giveGuest(t, terms.Until)
	case terms.Temporary:
		return p.giveTemporary(t, terms.Until)
	}
	return p.Give(t, terms.Until)
}

// EndTemporaryRoles follows the Grant of a standing role that is to be the user's only one.
func (p *Plan) EndTemporaryRoles(user state.Object, role string, until time.Time) {
	p.remove(p.temporaryRolesBut(state.Holding(p.After.Object, role, user))...)
	if _, end, belonged := p.Before.Standing(user); belonged && state.Outlasts(end, until) {
		p.Note("%s now leaves %q at %s, and all that they hold there ends then; to lay a role over the standing one for a while, grant it as temporary, with --for",
			user, p.After.Object.Name(), state.Moment(until))
	}
}

func (p *Plan) giveTemporary(t state.Tuple, until time.Time) error {
	standing, _, belongs := p.After.Standing(t.Subject)
	switch has := p.After.Get(t); {
	case has.Exists && state.Outlasts(has.Until, until) && !p.After.IsTemporary(t):
		p.Note("%s holds %s %s already", t.Subject, t.Role(), state.Lasting(has.Until))
		p.Set(t, has)
	case !t.IsMembership() || !belongs:
		return p.Give(t, until)
	case t != standing:
		return p.overlay(t, p.limits.End(p, t, until))
	case has.Until.Equal(until):
		p.Set(t, has)
	default:
		return refusal.Invalid.Errorf("%s is the standing role of %s, who leaves %q at %s; to keep them longer, grant it with an expiry",
			t.Role(), t.Subject, t.Resource.Name(), state.Moment(has.Until))
	}
	return nil
}

// Give plans a standing role. Or it plans a project grant or a team place within its user's
// membership, for which an outsider becomes a member.
func (p *Plan) Give(t state.Tuple, until time.Time) error {
	if t.IsMembership() {
		return p.setOrgRole(t, until)
	}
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
