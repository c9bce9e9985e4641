package web

import (
	"context"
	"net/http"

	"github.com/remit-authz/remit/roles"
)

type (
	// Asking is who and what a question is about.
	Asking struct {
		Acting
		User       string `query:"user" required:"true" doc:"A plain name, such as an email address, with or without user: before it."`
		Permission string `query:"permission" required:"true" example:"conversation_read"`
	}
	checkRequest struct {
		Asking
		Organization string `query:"organization" doc:"Needed without resource. With it, the resource must belong to this organization."`
		Project      string `query:"project" doc:"Without it, the permission is one of the organization's."`
		Resource     string `query:"resource" example:"conversation:c1" doc:"TYPE:NAME, of any type in the schema."`
	}

	reasonRequest struct {
		Asking
		Resource     string `query:"resource" required:"true" example:"conversation:c1"`
		Organization string `query:"organization" doc:"The resource must belong to this one."`
	}

	lookupRequest struct {
		Asking
		Paging
		Type         string `query:"type" doc:"Any type in the schema. Without it, projects."`
		Organization string `query:"organization" doc:"Only in this one."`
		Project      string `query:"project" doc:"Only in this project of that organization."`
	}
	reached struct {
		Organization string `json:"organization,omitempty" doc:"Of a project, when no type was given."`
		Project      string `json:"project,omitempty"`
		ID           string `json:"id,omitempty" doc:"The resource's plain name, when a type was given."`
	}
)

func (s *site) questionRoutes() {
	get(s, "/check", "check", "Say whether a user has a permission, as of the last write", check, answerPlainCheck)
	get(s, "/lookup", "lookup", "List the projects, or the resources of a type, on which a user has a permission", lookup)
	get(s, "/explain", "explain-resource", "Say why a user has a permission on a resource of any type",
		func(ctx context.Context, c *caller, in *reasonRequest) (roles.Explanation, error) {
			return c.explain(ctx, in.Organization, question{User: in.User, Permission: in.Permission, Resource: in.Resource})
		})
	s.rowRoutes()
}

// within is the caller's manager, confined to an organization if one is named.
func (c *caller) within(organization string) *roles.Manager {
	if organization == "" {
		return c.Manager
	}
	return c.Within(organization)
}

func check(ctx context.Context, c *caller, in *checkRequest) (answer, error) {
	switch {
	case in.Resource != "" && in.Project != "":
		return answer{}, invalid("give project or resource, not both")
	case in.Resource != "":
		return c.answer(ctx, in.Organization, question{User: in.User, Permission: in.Permission, Resource: in.Resource})
	case in.Organization == "":
		return answer{}, newProblem(http.StatusUnprocessableEntity, "invalid", "give the query parameter organization, or resource")
	}
	user, err := roles.ParseUser(in.User)
	if err != nil {
		return answer{}, err
	}
	allowed, err := c.Check(ctx, roles.Scope{Organization: in.Organization, Project: in.Project}, user, in.Permission)
	return answer{Allowed: allowed}, err
}

func lookup(ctx context.Context, c *caller, in *lookupRequest) (out page[reached], err error) {
	user, err := roles.ParseUser(in.User)
	if err != nil {
		return out, err
	}
	if in.Project != "" && in.Organization == "" {
		return out, invalid("a project needs its organization")
	}
	var items []reached
	if in.Type != "" {
		ids, err := c.LookupResources(ctx, roles.Scope{Organization: in.Organization, Project: in.Project}, user, in.Type, in.Permission)
		if err != nil {
			return out, err
		}
		for _, id := range ids {
			items = append(items, reached{ID: id})
		}
		return pageOf(in.Paging, items, func(r reached) string { return r.ID })
	}
	projects, err := c.Lookup(ctx, in.Organization, user, in.Permission)
	if err != nil {
		return out, err
	}
	for _, project := range projects {
		if in.Project == "" || in.Project == project.Project {
			items = append(items, reached{Organization: project.Organization, Project: project.Project})
		}
	}
	return pageOf(in.Paging, items, func(r reached) string { return r.Organization + "/" + r.Project })
}
