package web

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles"
)

const projectPath = organizationPath + "/projects/{project}"

type (
	// OnProject is a change to a project.
	OnProject struct {
		InProject
		Changing
	}

	projectsRequest struct {
		InOrganization
		Paging
		Sorting
		Search     string `query:"search"`
		Permission string `query:"permission" doc:"Only those in which the actor has this permission."`
	}
	newProject struct {
		Owner *string `json:"owner,omitempty" doc:"A user or team:ORG/NAME, who becomes p_owner in the same transaction."`
	}
	projectRequest struct {
		OnProject
		Body *newProject
	}
	destination struct {
		Organization string `json:"organization,omitempty" doc:"Without it, the project is renamed where it is."`
		Project      string `json:"project" minLength:"1"`
	}
	moveRequest struct {
		OnProject
		Body destination
	}
)

func (s *site) projectRoutes() {
	get(s, organizationPath+"/projects", "list-projects", "List an organization's projects", pageOfProjects)
	get(s, projectPath, "get-project", "Find a project", func(ctx context.Context, c *caller, in *InProject) (named, error) {
		if err := c.Find(ctx, in.project()); err != nil {
			return named{}, err
		}
		names, err := c.DisplayNames(ctx, in.Organization)
		return named{in.Project, names.Projects[in.Project]}, err
	})
	write(s, "PUT "+projectPath, "put-project", "Create a project, with its first owner if one is given", putProject)
	write(s, "DELETE "+projectPath, "delete-project", "Delete a project with its grants and custom roles",
		func(ctx context.Context, m *roles.Manager, in *OnProject) (roles.Change, error) {
			return deleteIn(ctx, m, in.scope())(m.DeleteProject(ctx, in.project()))
		})
	write(s, "POST "+projectPath+"/move", "move-project", "Rename a project, or move it and drop the grants of those who do not belong there",
		func(ctx context.Context, m *roles.Manager, in *moveRequest) (roles.Change, error) {
			return m.MoveProject(ctx, in.project(), roles.Scope{Organization: cmp.Or(in.Body.Organization, in.Organization), Project: in.Body.Project})
		})
}

func pageOfProjects(ctx context.Context, c *caller, in *projectsRequest) (page[named], error) {
	names, err := c.Projects(ctx, in.Organization, in.Permission)
	if err != nil {
		return page[named]{}, err
	}
	shown, err := c.DisplayNames(ctx, in.Organization)
	if err != nil {
		return page[named]{}, err
	}
	var items []named
	matches := matching(in.Search)
	for _, name := range names {
		if matches(name, shown.Projects[name]) {
			items = append(items, named{name, shown.Projects[name]})
		}
	}
	return pageOf(in.Paging, items, func(n named) string { return in.key(n.Name, n.DisplayName) })
}

// owns reports whether a subject holds a project's p_owner directly. An error is a no.
func owns(ctx context.Context, m *roles.Manager, scope roles.Scope, subject roles.Subject) bool {
	held, _ := m.Explain(ctx, scope, subject, "")
	return slices.ContainsFunc(held, func(h roles.Holding) bool {
		return slices.ContainsFunc(h.Grants, func(g roles.Grant) bool { return g.Role == layout.ProjectOwnerRole && g.Via == roles.Direct })
	})
}

// putProject has nothing to do only if the project exists with any owner that is asked for.
func putProject(ctx context.Context, m *roles.Manager, in *projectRequest) (roles.Change, error) {
	if in.Body == nil || in.Body.Owner == nil {
		return put(m.CreateProject(ctx, in.project()))
	}
	owner, err := roles.ParseHolder(*in.Body.Owner)
	if err != nil {
		return roles.Change{}, err
	}
	change, err := m.CreateProjectWithOwner(ctx, in.project(), owner)
	if errors.Is(err, roles.ErrExists) && owns(ctx, m, in.project(), owner) {
		return put(change, err)
	}
	return change, err
}
