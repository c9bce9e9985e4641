package roles

import (
	"cmp"
	"context"
	"time"

	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
)

// Grant gives a subject a role until expires, or for good if that is zero.
//
// In an organization, the role replaces the user's old one, and any temporary one. In a project,
// it adds to the others, and a user from outside the organization becomes o_member. No grant is
// stored to outlast the user's membership, or the managing power of the actor that it hands out:
// the Change shows where one was cut short.
func (m *Manager) Grant(ctx context.Context, scope Scope, subject Subject, role string, expires time.Time) (Change, error) {
	return m.GrantOn(ctx, scope, subject, role, Terms{Expires: expires})
}

// GrantTemporary gives a role until a time, and cuts nothing that the subject has.
//
// In an organization, it lays the role over the user's standing one, in place of any other
// temporary role. An outsider belongs only until then. In a project it is Grant, except that it
// leaves a longer grant of that role as it is.
func (m *Manager) GrantTemporary(ctx context.Context, scope Scope, subject Subject, role string, until time.Time) (Change, error) {
	return m.GrantOn(ctx, scope, subject, role, Terms{Expires: until, Temporary: true})
}

// GrantGuest is Grant in a project for a user who is not to become a member. A guest holds their
// project roles and nothing else, stays a guest when they get more, and leaves with the last one.
// Bringing one in, or keeping one for longer, needs the organization's member_manage.
func (m *Manager) GrantGuest(ctx context.Context, project Scope, user Subject, role string, expires time.Time) (Change, error) {
	return m.GrantOn(ctx, project, user, role, Terms{Expires: expires, Guest: true})
}

// GuestRole stands where a guest's organization role would, in lists and filters.
const GuestRole = state.GuestRole

// Terms say how a role is given.
type Terms struct {
	// Expires is zero for good.
	Expires time.Time
	// Temporary makes it GrantTemporary, and Guest GrantGuest. A guest's temporary role is a plain expiry.
	Temporary, Guest bool
}

// GrantOn gives a subject a role on these terms.
func (m *Manager) GrantOn(ctx context.Context, scope Scope, subject Subject, role string, terms Terms) (Change, error) {
	r := request{verb: rules.Grant, scope: scope, subject: subject, invalid: terms.validate(scope, subject)}
	if subject.IsTeam() && scope.Project != "" {
		r.team = subject
	}
	return m.change(ctx, r, func(p *plan.Plan) error {
		err := p.Grant(scope.object(), subject.object, role, terms.planned())
		if err == nil && scope.Project == "" && !terms.Temporary {
			p.EndTemporaryRoles(subject.object, role, stored(terms.Expires))
		}
		return err
	})
}

func (t Terms) planned() plan.Terms {
	return plan.Terms{Until: stored(t.Expires), Temporary: t.Temporary, Guest: t.Guest}
}

func (t Terms) validate(scope Scope, subject Subject) error {
	switch {
	case t.Guest && scope.Project == "":
		return refusal.Invalid.Errorf("a guest holds only project roles, and %q is not a project; write ORG/PROJECT", scope)
	case t.Temporary && t.Expires.IsZero():
		return refusal.Invalid.Errorf("a temporary role needs an end")
	case t.Guest || scope.Project == "":
		return cmp.Or(subject.requireUser(), checkExpiry(t.Expires))
	}
	return cmp.Or(subject.validate(), checkExpiry(t.Expires))
}

// stored cuts an expiry to microseconds, as PostgreSQL does: asking for the same grant again must change nothing.
func stored(expires time.Time) time.Time { return expires.UTC().Truncate(time.Microsecond) }

func checkExpiry(expires time.Time) error {
	expires = stored(expires)
	if !expires.IsZero() && (!expires.After(time.Now()) || expires.Year() > 9999) {
		return refusal.Invalid.Errorf("the expiry %s is not in the future, or is beyond the year 9999", expires.Format(time.RFC3339))
	}
	return nil
}

// Revoke takes a role from a subject. With an empty role it takes all that they hold directly in
// a project, or makes a user leave an organization, with every role and team place in it and their
// grants on its resources.
//
// Revoking a temporary role by name leaves the standing one. Revoking the standing one leaves the
// user o_member; revoking o_member, or GuestRole, is leaving. Actors may revoke their own roles,
// but for one that a ban names.
func (m *Manager) Revoke(ctx context.Context, scope Scope, subject Subject, role string) (Change, error) {
	r := request{verb: rules.Revoke, scope: scope, subject: subject, invalid: Terms{}.validate(scope, subject)}
	return m.change(ctx, r, func(p *plan.Plan) error { return p.Revoke(scope.object(), subject.object, role) })
}
