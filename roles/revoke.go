package roles

import (
	"context"
	"slices"
)

// Revoke takes a role from a subject. With an empty role it takes all that they hold directly in
// a project, or makes a user leave an organization, with every role and team place in it and their
// grants on its resources.
//
// Revoking a temporary role by name leaves the standing one. Revoking the standing one leaves the
// user o_member; revoking o_member, or GuestRole, is leaving. Actors may always revoke their own roles.
func (m *Manager) Revoke(ctx context.Context, scope Scope, subject Subject, role string) (Change, error) {
	invalid := subject.validate()
	if scope.Project == "" {
		invalid = subject.requireUser()
	}
	return m.changeIn(ctx, scope, invalid, func(v *view) error {
		if !v.isActor(subject.object) {
			if err := v.require(scope.object(), "member_manage"); err != nil {
				return err
			}
		}
		if err := v.revoke(scope.object(), subject, role); err != nil {
			return err
		}
		return v.keepsRules()
	})
}

func (v *view) revoke(place object, subject Subject, role string) error {
	lost := slices.DeleteFunc(v.of(subject.object), func(f fact) bool { return place != v.org && f.place() != place })
	if place == v.org {
		lost = append(lost, v.resourceGrants(subject.object)...)
	}
	if role != "" {
		named, err := v.grantFact(place, role, subject.object)
		if place == v.org && role == GuestRole {
			named, err = guestFact(v.org, subject.object), nil
		}
		switch t := v.get(named); {
		case err != nil:
			return err
		case !t.exists:
			lost = nil
		case place != v.org || v.isTemporary(named):
			lost = []fact{named}
		case role != defaultRole && role != GuestRole:
			return v.setOrgRole(holding(v.org, defaultRole, subject.object), t.until)
		}
	}
	if len(lost) == 0 {
		return v.findSubject(subject)
	}
	if !v.isActor(subject.object) {
		if err := v.mayChange(lost...); err != nil {
			return err
		}
	}
	v.removeAll(lost)
	return nil
}
