package web

import (
	"bytes"
	"context"
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/text/escape"
	"github.com/remit-authz/remit/internal/web/review"
	"github.com/remit-authz/remit/roles"
)

// gridColumns is how many projects the grid shows side by side.
const gridColumns = 8

type (
	// InScope is an organization, or with the query one of its projects.
	InScope struct {
		InOrganization
		Project string `query:"project"`
	}

	accessRequest struct {
		InScope
		Paging
	}
	explainRequest struct {
		InScope
		Paging
		Subject    string `query:"subject" required:"true" doc:"user:NAME or team:ORG/NAME"`
		Permission string `query:"permission" doc:"Only this one."`
	}
	membersRequest struct {
		InOrganization
		Paging
		Search        string `query:"search" doc:"Only subjects whose name holds this text."`
		ProjectSearch string `query:"project_search" doc:"Only projects whose name holds this text."`
		ProjectCursor string `query:"project_cursor" doc:"The next_cursor of projects."`
	}

	// A member is a row of the grid: a user, or a team that holds a role.
	member struct {
		Subject roles.Subject `json:"subject"`
		Grants  []roles.Grant `json:"grants" doc:"The organization role, and the roles in the projects of this page."`
	}
	grid struct {
		Items      []member    `json:"items"`
		NextCursor string      `json:"next_cursor,omitempty"`
		Total      int         `json:"total"`
		Projects   page[named] `json:"projects"`
	}

	csvFile struct {
		ContentType string `header:"Content-Type"`
		Disposition string `header:"Content-Disposition"`
		Body        []byte
	}
)

func (in *InScope) place() roles.Scope {
	return roles.Scope{Organization: in.Organization, Project: in.Project}
}

func (s *site) reviewRoutes() {
	get(s, organizationPath+"/access", "list-access", "List who holds which role, how and until when",
		func(ctx context.Context, c *caller, in *accessRequest) (page[roles.Grant], error) {
			grants, err := c.Access(ctx, in.place())
			if err != nil {
				return page[roles.Grant]{}, err
			}
			return pageOf(in.Paging, grants, func(g roles.Grant) string {
				return strings.Join([]string{g.Subject.String(), g.Scope.Project, g.Role, g.Team}, "\x00")
			})
		})
	register(s, "GET "+organizationPath+"/access.csv", "export-access", "Export the whole of that list as CSV",
		func(ctx context.Context, c *caller, in *InScope) (*csvFile, error) {
			grants, err := c.Access(ctx, in.place())
			if err != nil {
				return nil, err
			}
			file := bytes.NewBufferString("\uFEFF") // without the mark, Excel misreads UTF-8
			err = escape.WriteCSV(file, review.GrantRows(grants))
			return &csvFile{"text/csv; charset=utf-8", `attachment; filename="access.csv"`, file.Bytes()}, err
		})
	get(s, organizationPath+"/explain", "explain", "Say which permissions a subject has, by which grants, and which roles would give the others",
		func(ctx context.Context, c *caller, in *explainRequest) (page[roles.Holding], error) {
			subject, err := roles.ParseSubject(in.Subject)
			if err != nil {
				return page[roles.Holding]{}, err
			}
			holdings, err := c.Explain(ctx, in.place(), subject, in.Permission)
			if err != nil {
				return page[roles.Holding]{}, err
			}
			return pageOf(in.Paging, holdings, func(h roles.Holding) string { return h.Permission })
		})
	get(s, organizationPath+"/members", "list-members", "List the members with their roles, against a page of projects", listMembers)
}

func listMembers(ctx context.Context, c *caller, in *membersRequest) (grid, error) {
	names, err := c.Projects(ctx, in.Organization, "")
	if err != nil {
		return grid{}, err
	}
	projects, err := pageOfNames(Paging{gridColumns, in.ProjectCursor}, in.ProjectSearch, names)
	if err != nil {
		return grid{}, err
	}
	grants, err := c.Access(ctx, in.scope())
	if err != nil {
		return grid{}, err
	}
	var members []member
	for i, g := range grants { // sorted by subject
		if !matches(g.Subject.Name(), in.Search) {
			continue
		}
		if i == 0 || grants[i-1].Subject != g.Subject {
			members = append(members, member{g.Subject, []roles.Grant{}})
		}
		if row := &members[len(members)-1]; g.Scope.Project == "" || slices.Contains(projects.Items, named{g.Scope.Project}) {
			row.Grants = append(row.Grants, g)
		}
	}
	rows, err := pageOf(in.Paging, members, func(m member) string {
		if m.Subject.IsTeam() {
			return "2" + m.Subject.Name()
		}
		return "1" + strings.ToLower(m.Subject.Name()) + "\x00" + m.Subject.Name()
	})
	return grid{rows.Items, rows.NextCursor, rows.Total, projects}, err
}
