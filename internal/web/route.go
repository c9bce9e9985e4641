package web

import (
	"context"
	"reflect"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/remit-authz/remit/roles"
)

type response[T any] struct {
	Body T
}

type middleware = func(ctx huma.Context, route func(huma.Context))

// callerOf returns the caller that admit let through.
func callerOf(ctx context.Context) *caller {
	c, _ := ctx.Value(callerKey{}).(*caller)
	return c
}

// register adds a route, such as "GET /organizations", whose errors become problems. It needs a row in policies.
func register[In, Out any](s *site, route, id, summary string, handle func(context.Context, *caller, *In) (*Out, error), before ...middleware) {
	method, path, _ := strings.Cut(route, " ")
	problemSchema := s.api.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[problem](), true, "Problem")
	huma.Register(s.api, huma.Operation{
		Method: method, Path: apiPrefix + path, OperationID: id, Summary: summary,
		// admitBody has read the body by the time that huma does.
		MaxBodyBytes: maxBody, BodyReadTimeout: -1, Middlewares: append(before, s.admitBody(policies[route])),
		Responses: map[string]*huma.Response{"default": {Description: "A problem", Content: map[string]*huma.MediaType{problemType: {Schema: problemSchema}}}},
	}, func(ctx context.Context, in *In) (*Out, error) {
		out, err := handle(ctx, callerOf(ctx), in)
		if err != nil {
			return nil, problemOf(err)
		}
		return out, nil
	})
}

// get adds a route that answers with JSON.
func get[In, Out any](s *site, path, id, summary string, handle func(context.Context, *caller, *In) (Out, error), before ...middleware) {
	register(s, "GET "+path, id, summary, func(ctx context.Context, c *caller, in *In) (*response[Out], error) {
		out, err := handle(ctx, c, in)
		return &response[Out]{out}, err
	}, before...)
}

// The parts that requests are made of. huma fills in only the fields of exported embedded types.
type (
	// Acting documents the header that admit has read.
	Acting struct {
		Actor string `header:"Remit-Actor" doc:"user:NAME. Act for this user, with their permissions, and see only their organizations."`
	}
	// InOrganization is the start of most paths.
	InOrganization struct {
		Acting
		Organization string `path:"organization"`
	}
	// InProject goes on to a project.
	InProject struct {
		InOrganization
		Project string `path:"project"`
	}
	// InTeam goes on to a team.
	InTeam struct {
		InOrganization
		Team string `path:"team"`
	}
	// OfUser is the part of a path that names a user.
	OfUser struct {
		User string `path:"user" doc:"A plain name, such as an email address, with or without user: before it."`
	}
	// Changing is in every request that writes.
	Changing struct {
		DryRun bool `query:"dry_run" doc:"Write nothing, and say who would gain or lose which permission."`
	}
	// Paging is in every request for a list.
	Paging struct {
		Limit  int    `query:"limit" default:"100" minimum:"1" maximum:"1000"`
		Cursor string `query:"cursor" doc:"The next_cursor of the page before."`
	}
)

func (in *InOrganization) scope() roles.Scope { return roles.Scope{Organization: in.Organization} }

func (in *InProject) project() roles.Scope {
	return roles.Scope{Organization: in.Organization, Project: in.Project}
}

func (in *InTeam) team() roles.Team { return roles.Team{Organization: in.Organization, Name: in.Team} }

// manager is the caller's, and in a dry run writes nothing.
func (in *Changing) manager(c *caller) *roles.Manager {
	if in.DryRun {
		return c.Preview()
	}
	return c.Manager
}
