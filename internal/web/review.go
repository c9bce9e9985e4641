package web

import (
	"context"

	"github.com/danielgtaylor/huma/v2"
	"github.com/remit-authz/remit/internal/web/review"
	"github.com/remit-authz/remit/roles"
)

type (
	// InScope is an organization, or with the query one of its projects.
	InScope struct {
		InOrganization
		Project string `query:"project"`
	}

	accessRequest struct {
		InScope
		Paging
		Sorting
		Inherited bool   `query:"inherited" default:"true" doc:"With false, a project's list leaves out the organization roles."`
		Search    string `query:"search" doc:"Only subjects whose name, display name or address holds this text."`
	}
	accessExportRequest struct {
		InScope
		Exporting
	}
	explainRequest struct {
		InScope
		Paging
		Subject    string `query:"subject" required:"true" doc:"A user, with or without user: before the name, or team:ORG/NAME."`
		Permission string `query:"permission" doc:"Only this one."`
	}
)

func (in *InScope) place() roles.Scope {
	return roles.Scope{Organization: in.Organization, Project: in.Project}
}

func (s *site) reviewRoutes() {
	get(s, organizationPath+"/access", "list-access", "List who holds which role, how and until when", listAccess)
	register(s, "GET "+organizationPath+"/access.csv", "export-access", "Export the whole of that list as CSV", exportAccess)
	get(s, organizationPath+"/explain", "explain", "Say which permissions a subject has, by which grants, and which roles would give the others", explain)
}

func listAccess(ctx context.Context, c *caller, in *accessRequest) (out page[roles.Grant], err error) {
	after, err := in.after()
	if err != nil {
		return out, err
	}
	found, err := c.AccessPage(ctx, in.place(), roles.AccessQuery{
		Search: in.Search, After: after, Limit: in.Limit, Direct: !in.Inherited && in.Project != "", ByShownName: in.byShownName(),
	})
	if err != nil {
		return out, err
	}
	var m mentions
	m.grants(found.Grants)
	labels, err := c.label(ctx, in.Organization, &m)
	return page[roles.Grant]{orEmpty(found.Grants), cursorAt(found.Next), found.Total, labels}, err
}

func exportAccess(ctx context.Context, c *caller, in *accessExportRequest) (*huma.StreamResponse, error) {
	if err := review.MayExport(ctx, c.Manager, in.place()); err != nil {
		return nil, err
	}
	people, err := review.PeopleIn(ctx, c.Manager, in.place(), in.Names)
	if err != nil {
		return nil, err
	}
	return c.export(ctx, "access.csv", people.GrantRows(nil)[0], func(yield func([][]string, error) bool) {
		var grants []roles.Grant
		for g, err := range c.AccessSeq(ctx, in.place()) {
			if grants = append(grants, g); len(grants) < exportPage && err == nil {
				continue
			}
			if !yield(people.GrantRows(grants)[1:], err) {
				return
			}
			grants = grants[:0]
		}
		yield(people.GrantRows(grants)[1:], nil)
	}), nil
}

func explain(ctx context.Context, c *caller, in *explainRequest) (out page[roles.Holding], err error) {
	subject, err := roles.ParseHolder(in.Subject)
	if err != nil {
		return out, err
	}
	holdings, err := c.Explain(ctx, in.place(), subject, in.Permission)
	if err != nil {
		return out, err
	}
	if out, err = pageOf(in.Paging, holdings, func(h roles.Holding) string { return h.Permission }); err != nil {
		return out, err
	}
	var m mentions
	m.subject(subject)
	m.place(in.place(), "")
	for _, holding := range out.Items {
		m.grants(holding.Grants)
	}
	out.Labelled, err = c.label(ctx, in.Organization, &m)
	return out, err
}
