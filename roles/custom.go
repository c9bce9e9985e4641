package roles

import (
	"cmp"
	"context"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
	"github.com/remit-authz/remit/schema"
)

// SetCustomRole makes a project's custom role give exactly these permissions, besides those that
// every custom role gives, and creates it if need be. All its holders get the change at once.
func (m *Manager) SetCustomRole(ctx context.Context, project Scope, name string, permissions []string) (Change, error) {
	return m.changeCustomRole(ctx, project, name, func(p *plan.Plan, role state.Object) error { return p.SetCustomRole(role, permissions) })
}

// CreateCustomRole is SetCustomRole for a role that must not exist yet.
func (m *Manager) CreateCustomRole(ctx context.Context, project Scope, name string, permissions []string) (Change, error) {
	return m.changeCustomRole(ctx, project, name, func(p *plan.Plan, role state.Object) error { return p.CreateCustomRole(role, permissions) })
}

// DeleteCustomRole removes the role, and takes it from all who hold it.
func (m *Manager) DeleteCustomRole(ctx context.Context, project Scope, name string) (Change, error) {
	return m.changeCustomRole(ctx, project, name, (*plan.Plan).Delete)
}

func (m *Manager) changeCustomRole(ctx context.Context, project Scope, name string, build func(*plan.Plan, state.Object) error) (Change, error) {
	r := request{verb: rules.ChangeCustomRole, scope: project, invalid: cmp.Or(project.requireProject(), state.CheckCustomRoleName(name))}
	return m.change(ctx, r, func(p *plan.Plan) error { return build(p, project.object().Child(layout.CustomRole, name)) })
}

// CustomRoles returns a project's custom roles, sorted by name, with all that each gives.
func (m *Manager) CustomRoles(ctx context.Context, project Scope) ([]schema.Role, error) {
	if err := project.requireProject(); err != nil {
		return nil, err
	}
	return answer(ctx, m, project, rules.MemberRead, func(a *rules.Actor) ([]schema.Role, error) {
		return a.Org.Roles(project.object())[len(a.Org.Model.Roles):], nil
	})
}
