package roles

import (
	"context"
	"slices"
	"time"

	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
)

// A Holding says whether a subject has one permission, and why.
type Holding struct {
	Permission string `json:"permission"`
	// Allowed is the server's own answer to a check.
	Allowed bool `json:"allowed"`
	// Grants are those that give the permission.
	Grants []Grant `json:"grants"`
	// Roles are all the roles in the scope that would give it.
	Roles []string `json:"roles"`
}

// Explain returns a Holding for every permission of the scope's level, or just for the one named.
// It is ErrNotFound to ask for all the permissions of someone who has nothing in the organization.
func (m *Manager) Explain(ctx context.Context, scope Scope, subject Subject, permission string) ([]Holding, error) {
	if err := subject.validate(); err != nil {
		return nil, err
	}
	return answer(ctx, m, scope, rules.MemberRead, func(a *rules.Actor) (holdings []Holding, err error) {
		org, where := a.Org, scope.object()
		if err := a.MayAskAbout(subject.object); err != nil {
			return nil, err
		}
		names := state.Permissions(org.Model, where.Level())
		if permission == "" {
			err = org.FindSubject(subject.object)
		} else {
			names = []string{state.PermissionName(permission)}
			_, err = state.FindPermission(org.Model, where.Level(), permission)
		}
		if err != nil {
			return nil, err
		}
		offered, routes := org.Roles(where), org.Routes(where, subject.object)
		for i, allowed := range org.Allowed(where, subject.object, names) {
			h := Holding{names[i], allowed, []Grant{}, []string{}}
			for _, r := range routes {
				if allowed && slices.Contains(org.RoleOf(r.Grant).At(where.Level()), h.Permission) {
					h.Grants = append(h.Grants, grantOf(org, r, subject.object, where))
				}
			}
			for _, role := range offered {
				if slices.Contains(role.At(where.Level()), h.Permission) {
					h.Roles = append(h.Roles, role.Name)
				}
			}
			holdings = append(holdings, h)
		}
		return holdings, nil
	})
}

// Abilities are what an actor may do in a scope, so that a page need offer nothing else. The
// operator has them all.
type Abilities struct {
	// Permissions are those of the scope's level that the actor has.
	Permissions []string `json:"permissions"`
	// Roles are those that they may give and take there.
	Roles []string `json:"roles"`
	// Guest says that they cannot see the organization's other projects, its teams or its members.
	Guest bool `json:"guest"`
	// Until is when their member_manage there ends, or zero.
	Until time.Time `json:"until,omitzero"`
}

// Abilities returns those of the manager's actor.
func (m *Manager) Abilities(ctx context.Context, scope Scope) (Abilities, error) {
	return answer(ctx, m, scope, "", func(a *rules.Actor) (Abilities, error) {
		where := scope.object()
		can := Abilities{Permissions: state.Permissions(a.Org.Model, where.Level()), Roles: []string{}, Guest: a.IsGuest()}
		missing := a.Lacking(where, can.Permissions...)
		can.Permissions = slices.DeleteFunc(can.Permissions, func(p string) bool { return slices.Contains(missing, p) })
		if a.Acting {
			if !slices.Contains(can.Permissions, rules.MemberManage) {
				return can, nil
			}
			can.Until = a.Until(where.Slot(rules.MemberManage))
		}
		for _, role := range a.Org.Roles(where) {
			if role.Level == where.Level() && a.Covers(where, role) == nil {
				can.Roles = append(can.Roles, role.Name)
			}
		}
		return can, nil
	})
}
