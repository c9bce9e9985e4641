package roles

import (
	"context"
	"slices"
	"time"

	"github.com/remit-authz/remit/schema"
)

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
	var can Abilities
	err := m.read(ctx, scope, "", func(v *view) error {
		place := scope.object()
		can = Abilities{Permissions: permissionsAt(v.model, schema.Level(place.kind)), Roles: []string{}, Guest: v.actorIsGuest()}
		if v.acting {
			missing := v.lacking(place, can.Permissions)
			can.Permissions = slices.DeleteFunc(can.Permissions, func(p string) bool { return slices.Contains(missing, p) })
			if !slices.Contains(can.Permissions, "member_manage") {
				return nil
			}
			can.Until = v.actorsEnd(slot{place, "member_manage"})
		}
		for _, role := range v.rolesFor(place) {
			if string(role.Level) == place.kind && v.covers(place, role) == nil {
				can.Roles = append(can.Roles, role.Name)
			}
		}
		return nil
	})
	if err != nil {
		return Abilities{}, err
	}
	return can, nil
}
