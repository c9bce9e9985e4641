package roles

import (
	"cmp"
	"context"
	"time"
)

// CreateProject makes a project, which inherits the organization's roles at once.
func (m *Manager) CreateProject(ctx context.Context, project Scope) (Change, error) {
	return m.changeIn(ctx, Scope{Organization: project.Organization}, project.requireProject(), func(v *view) error {
		return v.createChild(project.object(), "project_create")
	})
}

// CreateProjectWithOwner makes a project and grants p_owner in it, in one transaction.
func (m *Manager) CreateProjectWithOwner(ctx context.Context, project Scope, owner Subject) (Change, error) {
	return m.changeIn(ctx, Scope{Organization: project.Organization}, cmp.Or(project.requireProject(), owner.validate()), func(v *view) error {
		if err := v.createChild(project.object(), "project_create"); err != nil {
			return err
		}
		if err := v.require(project.object(), "member_manage"); err != nil {
			return err
		}
		if err := v.grant(project.object(), owner, projectOwnerRole, time.Time{}); err != nil {
			return err
		}
		return v.keepsRules()
	})
}

func (v *view) createChild(child object, permission string) error {
	if err := v.require(v.org, permission); err != nil {
		return err
	}
	if len(v.on(child, relParent)) > 0 {
		return refuse(ErrExists, "%s %q exists already", child.kind, child.name())
	}
	v.put(parentFact(child, v.org))
	return nil
}

// DeleteProject removes every tuple that names the project, its custom roles or its resources. If
// it is interrupted, it has granted nothing, and can be run again.
func (m *Manager) DeleteProject(ctx context.Context, project Scope) (Change, error) {
	if err := project.requireProject(); err != nil {
		return Change{}, err
	}
	return m.change(ctx, project.Organization, func(v *view) error {
		if err := v.enter(project); err != nil {
			return err
		}
		if err := v.require(project.object(), "project_delete"); err != nil {
			return err
		}
		v.removeAll(v.naming(project.object()))
		return nil
	})
}

// Projects returns the sorted names of an organization's projects. With a permission, it returns
// those in which the actor has it.
func (m *Manager) Projects(ctx context.Context, organization, permission string) ([]string, error) {
	names := []string{}
	if m.acting {
		if err := checkName(typeOrganization, organization); err != nil {
			return nil, err
		}
		projects, err := m.Lookup(ctx, organization, m.actor, cmp.Or(permission, "project_read"))
		for _, project := range projects {
			names = append(names, project.Project)
		}
		return names, err
	}
	if permission != "" {
		return nil, refuse(ErrInvalid, "listing projects by permission needs a user to ask for")
	}
	err := m.read(ctx, Scope{Organization: organization}, "project_list", func(v *view) error {
		for _, project := range v.children(typeProject) {
			names = append(names, project.last())
		}
		return nil
	})
	return names, err
}
