package state

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/text/suggest"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/schema"
)

// CustomRoles returns a project's custom roles, sorted by name.
func (o *Org) CustomRoles(project Object) []Object {
	var found []Object
	for _, t := range Where(o.On(project, layout.RelCustomRole), Tuple.WellNamed) {
		found = append(found, t.Subject)
	}
	slices.SortFunc(found, byShortName)
	return found
}

// Granted returns the permissions that a custom role has been given.
func (o *Org) Granted(role Object) []string {
	var permissions []string
	for _, t := range o.Of(role) {
		if t.Kind() == KindPermission && t.WellNamed() {
			permissions = append(permissions, t.Permission())
		}
	}
	return permissions
}

// CustomRole returns all that one gives.
func (o *Org) CustomRole(role Object) schema.Role {
	return o.Model.CustomRole(role.ShortName(), o.Granted(role))
}

// RoleOf returns what the role of a grant gives.
func (o *Org) RoleOf(grant Tuple) schema.Role {
	if grant.Resource.Type == layout.CustomRole {
		return o.CustomRole(grant.Resource)
	}
	role, _ := o.Model.Role(grant.Relation)
	return role
}

// Roles returns the built-in roles of both levels, and a project's custom ones.
func (o *Org) Roles(scope Object) []schema.Role {
	all := slices.Clone(o.Model.Roles)
	if scope.Type == layout.Project {
		for _, custom := range o.CustomRoles(scope) {
			all = append(all, o.CustomRole(custom))
		}
	}
	return all
}

func (s *Snapshot) roleNames(level schema.Level) []string {
	var names []string
	for _, role := range s.Model.Roles {
		if role.Level == level {
			names = append(names, role.Name)
		}
	}
	return names
}

// FindGrant returns the tuple by which a subject would hold the role with that name.
func (o *Org) FindGrant(scope Object, role string, subject Object) (Tuple, error) {
	builtIn, isBuiltIn := o.Model.Role(role)
	if isBuiltIn && builtIn.Level == scope.Level() {
		return Holding(scope, role, subject), nil
	} else if isBuiltIn {
		return Tuple{}, refusal.Invalid.Errorf("%s is a role of the %s level, and %q is at the %s level", role, builtIn.Level, scope.Name(), scope.Type)
	}
	names := o.roleNames(scope.Level())
	if scope.Type == layout.Project {
		custom, err := scope.Child(layout.CustomRole, role), CheckCustomRoleName(role)
		if err == nil && o.Has(custom) {
			return Holding(custom, layout.RelAssignee, subject), nil
		} else if errors.Is(err, refusal.CrossTenant) {
			return Tuple{}, err
		}
		names = append(names, ShortNames(o.CustomRoles(scope))...)
	}
	hint := cmp.Or(suggest.Nearest(role, names), "; use one of "+strings.Join(names[:min(len(names), 12)], ", "))
	return Tuple{}, refusal.Invalid.Errorf("%s %q has no role %.100q%s", scope.Type, scope.Name(), role, hint)
}

// Permissions returns the names of those at a level.
func Permissions(model *schema.Model, level schema.Level) []string {
	names := []string{}
	for _, p := range model.Permissions {
		if p.Level == level {
			names = append(names, p.Name)
		}
	}
	return names
}

// PermissionName takes conversation_read or conversation:read.
func PermissionName(typed string) string { return strings.ReplaceAll(typed, ":", "_") }

// FindPermission takes a name as PermissionName does.
func FindPermission(model *schema.Model, level schema.Level, typed string) (schema.Permission, error) {
	name := PermissionName(typed)
	for _, p := range model.Permissions {
		if p.Level == level && p.Name == name {
			return p, nil
		}
	}
	hint := cmp.Or(suggest.Nearest(name, Permissions(model, level)), "; remit schema matrix lists them")
	return schema.Permission{}, refusal.Invalid.Errorf("there is no %s permission %.100q%s", level, typed, hint)
}

// FindGrantable returns the name to store for a custom role's permission, or "" for one that every
// custom role gives anyway.
func FindGrantable(model *schema.Model, typed string) (string, error) {
	p, err := FindPermission(model, schema.Project, typed)
	switch {
	case err != nil || p.Grantable:
		return p.Name, err
	case slices.Contains(model.CustomRole("", nil).Project, p.Name):
		return "", nil
	}
	return "", refusal.Invalid.Errorf("a custom role cannot give %s: the schema has no relation %s%[1]s", p.Name, layout.GrantPrefix)
}
