package web

import (
	"cmp"
	"context"

	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
)

type (
	// OnRole is a change to one of a project's roles.
	OnRole struct {
		OnProject
		Role string `path:"role"`
	}
	// OnGrant is a change to who holds that role.
	OnGrant struct {
		OnRole
		Subject string `path:"subject" doc:"A user, with or without user: before the name, or team:ORG/NAME with the slash as %2F."`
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
	grantTerms struct {
		Lasting
		Guest bool `json:"guest,omitempty" doc:"Bring the user in as a guest, who holds their project roles and nothing else."`
	}
	grantRequest struct {
		OnGrant
		Body *grantTerms
	}
)

func (s *site) grantRoutes() {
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

	write(s, "PUT "+projectPath+"/grants/{subject}/{role}", "put-grant", "Give a user or a team a role in a project", putGrant)
	write(s, "DELETE "+projectPath+"/grants/{subject}/{role}", "delete-grant", "Take a role in a project away",
		func(ctx context.Context, m *roles.Manager, in *OnGrant) (roles.Change, error) {
			subject, err := roles.ParseHolder(in.Subject)
			if err != nil {
				return roles.Change{}, err
			}
			return deleteIn(ctx, m, in.project())(m.Revoke(ctx, in.project(), subject, in.Role))
		})
}

func putGrant(ctx context.Context, m *roles.Manager, in *grantRequest) (roles.Change, error) {
	subject, err := roles.ParseHolder(in.Subject)
	if err != nil {
		return roles.Change{}, err
	}
	body := cmp.Or(in.Body, &grantTerms{})
	terms, err := body.terms()
	if err != nil {
		return roles.Change{}, err
	}
	terms.Guest = body.Guest
	return m.GrantOn(ctx, in.project(), subject, in.Role, terms)
}
