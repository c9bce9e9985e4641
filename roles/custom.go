package roles

import (
	"cmp"
	"context"
	"slices"

	"github.com/remit-authz/remit/internal/text/suggest"
	"github.com/remit-authz/remit/schema"
)

// SetCustomRole makes a project's custom role give exactly these permissions, besides those that
// every custom role gives, and creates it if need be. All its holders get the change at once.
func (m *Manager) SetCustomRole(ctx context.Context, project Scope, name string, permissions []string) (Change, error) {
	return m.changeCustomRole(ctx, project, name, func(v *view, role object) error { return v.setCustomRole(role, permissions) })
}

// CreateCustomRole is SetCustomRole for a role that must not exist yet.
func (m *Manager) CreateCustomRole(ctx context.Context, project Scope, name string, permissions []string) (Change, error) {
	return m.changeCustomRole(ctx, project, name, func(v *view, role object) error {
		if v.get(definitionFact(role)).exists {
			return refuse(ErrExists, "project %q has a role %q already", project, name)
		}
		return v.setCustomRole(role, permissions)
	})
}

// DeleteCustomRole removes the role, and takes it from all who hold it.
func (m *Manager) DeleteCustomRole(ctx context.Context, project Scope, name string) (Change, error) {
	return m.changeCustomRole(ctx, project, name, func(v *view, role object) error {
		facts := v.naming(role)
		if len(facts) == 0 {
			var names []string
			for _, other := range v.customRoles(project.object()) {
				names = append(names, other.last())
			}
			return refuse(ErrNotFound, "project %q has no custom role %q%s", project, name, suggest.Nearest(name, names))
		}
		if err := v.covers(project.object(), v.model.CustomRole(name, v.granted(role))); err != nil {
			return err
		}
		v.removeAll(facts)
		return nil
	})
}

func (m *Manager) changeCustomRole(ctx context.Context, project Scope, name string, plan func(*view, object) error) (Change, error) {
	return m.changeIn(ctx, project, cmp.Or(project.requireProject(), checkCustomRoleName(name)), func(v *view) error {
		if err := v.require(project.object(), "role_manage"); err != nil {
			return err
		}
		return plan(v, customRoleOf(project.object(), name))
	})
}

// CustomRoles returns a project's custom roles, sorted by name, with all that each gives.
func (m *Manager) CustomRoles(ctx context.Context, project Scope) ([]schema.Role, error) {
	if err := project.requireProject(); err != nil {
		return nil, err
	}
	found := []schema.Role{}
	err := m.read(ctx, project, "member_read", func(v *view) error {
		for _, role := range v.customRoles(project.object()) {
			found = append(found, v.model.CustomRole(role.last(), v.granted(role)))
		}
		return nil
	})
	return found, err
}

// grantable returns the name to store for a typed permission, or "" for one that every custom
// role gives anyway.
func grantable(model *schema.Model, typed string) (string, error) {
	p, err := findPermission(model, schema.Project, typed)
	switch {
	case err != nil || p.Grantable:
		return p.Name, err
	case slices.Contains(model.CustomRole("", nil).Project, p.Name):
		return "", nil
	}
	return "", refuse(ErrInvalid, "a custom role cannot give %s: the schema has no relation %s%[1]s", p.Name, grantPrefix)
}

func (v *view) setCustomRole(role object, typed []string) error {
	var wanted []string
	for _, text := range typed {
		name, err := grantable(v.model, text)
		if err != nil {
			return err
		}
		if name != "" {
			wanted = append(wanted, name)
		}
	}
	had := v.granted(role)
	dropped := slices.DeleteFunc(slices.Clone(had), func(p string) bool { return slices.Contains(wanted, p) })
	added := slices.DeleteFunc(slices.Clone(wanted), func(p string) bool { return slices.Contains(had, p) })
	if err := v.covers(definitionFact(role).resource, v.model.CustomRole(role.last(), slices.Concat(dropped, added))); err != nil {
		return err
	}
	v.together(func() {
		v.put(definitionFact(role))
		for _, p := range dropped {
			v.remove(permissionFact(role, p))
		}
		for _, p := range added {
			v.put(permissionFact(role, p))
		}
	})
	return cmp.Or(v.notLengthened(), v.mayEmpower(role, added))
}
