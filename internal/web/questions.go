package web

import (
	"context"

	"github.com/remit-authz/remit/roles"
)

type (
	// Asking is who and what a question is about.
	Asking struct {
		Acting
		User       string `query:"user" required:"true" doc:"A plain name, such as an email address."`
		Permission string `query:"permission" required:"true" example:"conversation_read"`
	}
	checkRequest struct {
		Asking
		Organization string `query:"organization" required:"true"`
		Project      string `query:"project" doc:"Without it, the permission is one of the organization's."`
	}
	lookupRequest struct {
		Asking
		Paging
		Organization string `query:"organization" doc:"Only in this one."`
	}
	answer struct {
		Allowed bool `json:"allowed"`
	}
)

func (s *site) questionRoutes() {
	get(s, "/check", "check", "Say whether a user has a permission, as of the last write", func(ctx context.Context, c *caller, in *checkRequest) (answer, error) {
		allowed, err := c.Check(ctx, roles.Scope{Organization: in.Organization, Project: in.Project}, roles.User(in.User), in.Permission)
		return answer{allowed}, err
	})
	get(s, "/lookup", "lookup", "List the projects in which a user has a permission", func(ctx context.Context, c *caller, in *lookupRequest) (page[roles.Scope], error) {
		projects, err := c.Lookup(ctx, in.Organization, roles.User(in.User), in.Permission)
		if err != nil {
			return page[roles.Scope]{}, err
		}
		return pageOf(in.Paging, projects, roles.Scope.String)
	})
}
