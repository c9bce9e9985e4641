package roles

import (
	"context"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
)

// CreateProject makes a project, which inherits the organization's roles at once.
func (m *Manager) CreateProject(ctx context.Context, project Scope) (Change, error) {
	return m.changeIn(ctx, Scope{Organization: project.Organization}, project.requireProject(), func(v *view) error {
		return v.createChild(project.object(), "project_create")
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

// DeleteProject removes every tuple that names the project or its custom roles. If it is
// interrupted, it has granted nothing, and can be run again.
func (m *Manager) DeleteProject(ctx context.Context, project Scope) (Change, error) {
	return m.changeIn(ctx, project, project.requireProject(), func(v *view) error {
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
	if permission != "" && !m.acting {
		return nil, refuse(ErrInvalid, "listing projects by permission needs a user to ask for")
	}
	if permission == "" && m.acting {
		permission = "project_read"
	}
	names := []string{}
	err := m.read(ctx, Scope{Organization: organization}, "organization_read", func(v *view) error {
		if permission == "" {
			for _, project := range v.children(typeProject) {
				names = append(names, project.last())
			}
			return nil
		}
		p, err := findPermission(v.model, schema.Project, permission)
		if err != nil {
			return err
		}
		for resp, err := range wire.Stream(ctx, m.client.LookupResources, &v1.LookupResourcesRequest{
			Consistency: wire.At(v.at), ResourceObjectType: typeProject, Permission: p.Name,
			Subject: &v1.SubjectReference{Object: m.actor.object.reference()},
		}) {
			if err != nil {
				return err
			}
			project := object{typeProject, resp.GetResourceObjectId()}
			if project.parentID() == v.org.id && resp.GetPermissionship() == v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION {
				names = append(names, project.last())
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	slices.Sort(names)
	return slices.Compact(names), nil
}
