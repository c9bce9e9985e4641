package web

import (
	"cmp"
	"context"

	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
)

const projectPath = organizationPath + "/projects/{project}"

type (
	// OnProject is a change to a project.
	OnProject struct {
		InProject
		Changing
	}
	// OnRole is a change to one of its roles.
	OnRole struct {
		OnProject
		Role string `path:"role"`
	}
	// OnGrant is a change to who holds that role.
	OnGrant struct {
		OnRole
		Subject string `path:"subject" doc:"user:NAME, or team:ORG/NAME with the slash as %2F."`
	}

	projectsRequest struct {
		InOrganization
		Paging
		Search     string `query:"search"`
		Permission string `query:"permission" doc:"Only those in which the actor has this permission."`
	}
	rolesRequest struct {
		InProject
		Paging
	}
	customRole struct {
		Permissions []string `json:"permissions" nullable:"false" doc:"Such as conversation_read, or conversation:read."`
	}
	roleRequest struct {
		OnRole
		Body customRole
	}
	grantRequest struct {
		OnGrant
		Body *Expiring
	}
)

func (s *site) projectRoutes() {
	get(s, organizationPath+"/projects", "list-projects", "List an organization's projects",
		func(ctx context.Context, c *caller, in *projectsRequest) (page[named], error) {
			names, err := c.Projects(ctx, in.Organization, in.Permission)
			if err != nil {
				return page[named]{}, err
			}
			return pageOfNames(in.Paging, in.Search, names)
		})
	get(s, projectPath, "get-project", "Find a project", func(ctx context.Context, c *caller, in *InProject) (named, error) {
		return named{in.Project}, c.Find(ctx, in.project())
	})
	write(s, "PUT "+projectPath, "put-project", "Create a project", func(ctx context.Context, m *roles.Manager, in *OnProject) (roles.Change, error) {
		return put(m.CreateProject(ctx, in.project()))
	})
	write(s, "DELETE "+projectPath, "delete-project", "Delete a project with its grants and custom roles",
		func(ctx context.Context, m *roles.Manager, in *OnProject) (roles.Change, error) {
			return deleteIn(ctx, m, in.scope())(m.DeleteProject(ctx, in.project()))
		})

	get(s, projectPath+"/roles", "list-custom-roles", "List a project's custom roles",
		func(ctx context.Context, c *caller, in *rolesRequest) (page[schema.Role], error) {
			custom, err := c.CustomRoles(ctx, in.project())
			if err != nil {
				return page[schema.Role]{}, err
			}
			return pageOf(in.Paging, custom, func(r schema.Role) string { return r.Name })
		})
	write(s, "PUT "+projectPath+"/roles/{role}", "put-custom-role", "Make a custom role give exactly these permissions",
		func(ctx context.Context, m *roles.Manager, in *roleRequest) (roles.Change, error) {
			return m.SetCustomRole(ctx, in.project(), in.Role, in.Body.Permissions)
		})
	write(s, "DELETE "+projectPath+"/roles/{role}", "delete-custom-role", "Delete a custom role, and take it from its holders",
		func(ctx context.Context, m *roles.Manager, in *OnRole) (roles.Change, error) {
			return deleteIn(ctx, m, in.project())(m.DeleteCustomRole(ctx, in.project(), in.Role))
		})

	write(s, "PUT "+projectPath+"/grants/{subject}/{role}", "put-grant", "Give a user or a team a role in a project",
		func(ctx context.Context, m *roles.Manager, in *grantRequest) (roles.Change, error) {
			subject, subjectErr := roles.ParseSubject(in.Subject)
			until, expiryErr := in.Body.until()
			if err := cmp.Or(subjectErr, expiryErr); err != nil {
				return roles.Change{}, err
			}
			return m.Grant(ctx, in.project(), subject, in.Role, until)
		})
	write(s, "DELETE "+projectPath+"/grants/{subject}/{role}", "delete-grant", "Take a role in a project away",
		func(ctx context.Context, m *roles.Manager, in *OnGrant) (roles.Change, error) {
			subject, err := roles.ParseSubject(in.Subject)
			if err != nil {
				return roles.Change{}, err
			}
			return deleteIn(ctx, m, in.project())(m.Revoke(ctx, in.project(), subject, in.Role))
		})
}
