package web

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/remit-authz/remit/roles"
)

// The list has users, then teams. The first character of a cursor's key says which it is among.
const amongUsers, amongTeams = "1", "2"

type (
	membersRequest struct {
		InOrganization
		Paging
		Sorting
		Search        string    `query:"search" doc:"Only subjects whose name, display name or address holds this text."`
		Kind          string    `query:"kind" enum:"user" doc:"Leave out the teams, as role and ends_before do."`
		Role          string    `query:"role" doc:"Only users with this organization role, or with guest the guests."`
		EndsBefore    time.Time `query:"ends_before" doc:"Only users whose access ends before this time."`
		ProjectSearch string    `query:"project_search" doc:"Only projects whose name holds this text."`
		ProjectLimit  int       `query:"project_limit" default:"8" minimum:"1" maximum:"100"`
		ProjectCursor string    `query:"project_cursor" doc:"The next_cursor of projects."`
	}
	memberRequest struct {
		InOrganization
		OfUser
	}

	// A Membership is a user in one organization. In the list it can also be a team that holds a role.
	Membership struct {
		Subject      roles.Subject `json:"subject"`
		Grants       []roles.Grant `json:"grants" doc:"The organization role, and the roles in projects. In the list, only in the projects of that page."`
		DisplayName  string        `json:"display_name,omitempty"`
		Email        string        `json:"email,omitempty"`
		Organization string        `json:"organization"`
		Role         string        `json:"role,omitempty" doc:"The standing organization role, or guest."`
		Expires      time.Time     `json:"expires,omitzero" doc:"When the membership ends."`
		Temporary    *roles.Grant  `json:"temporary,omitempty" doc:"A role that lies over the standing one."`
		Guest        bool          `json:"guest"`
		Teams        []string      `json:"teams"`
		ProjectCount int           `json:"project_count" doc:"The projects in which they hold a role, directly or through a team."`
	}
	oneMember struct {
		Membership
		Labelled
	}
	grid struct {
		Items      []Membership `json:"items"`
		NextCursor string       `json:"next_cursor,omitempty"`
		Total      int          `json:"total"`
		Projects   page[named]  `json:"projects"`
		Labelled
	}
)

func memberOf(m roles.Member) Membership {
	return Membership{m.User, orEmpty(m.Grants), m.DisplayName, m.Email, m.Organization, m.Role, m.Expires, m.Temporary, m.Guest, orEmpty(m.Teams), m.Projects}
}

// labelMembers is label for members, whose own display names have been read with them.
func (c *caller) labelMembers(ctx context.Context, organization string, m *mentions, members ...Membership) (Labelled, error) {
	for _, member := range members {
		for _, g := range member.Grants {
			m.place(g.Scope, g.Team)
		}
		for _, team := range member.Teams {
			m.place(roles.Scope{Organization: organization}, team)
		}
	}
	labels, err := c.label(ctx, organization, m)
	for _, member := range members {
		if member.DisplayName != "" {
			labels.DisplayNames[member.Subject.String()] = member.DisplayName
		}
		if member.Email != "" {
			labels.Emails[member.Subject.String()] = member.Email
		}
	}
	return labels, err
}

func (s *site) directoryRoutes() {
	get(s, organizationPath+"/members", "list-members", "List the members with their roles, against a page of projects", listMembers)
	get(s, memberPath, "get-member", "Show a member or a guest, with every role that they hold", getMember)
}

func getMember(ctx context.Context, c *caller, in *memberRequest) (out oneMember, err error) {
	user, err := roles.ParseUser(in.User)
	if err != nil {
		return out, err
	}
	if user != c.actor {
		if err := c.requireScope(picksPeople); err != nil {
			return out, err
		}
	}
	found, err := c.Member(ctx, in.Organization, user)
	if err != nil {
		return out, err
	}
	out.Membership = memberOf(found)
	out.Labelled, err = c.labelMembers(ctx, in.Organization, &mentions{}, out.Membership)
	return out, err
}

func listMembers(ctx context.Context, c *caller, in *membersRequest) (out grid, err error) {
	projects, err := pageOfProjects(ctx, c, &projectsRequest{in.InOrganization, Paging{in.ProjectLimit, in.ProjectCursor}, in.Sorting, in.ProjectSearch, ""})
	if err != nil {
		return out, err
	}
	m, shown := &mentions{}, []string{}
	for _, project := range projects.Items {
		m.place(roles.Scope{Organization: in.Organization, Project: project.Name}, "")
		shown = append(shown, project.Name)
	}
	if out, err = rowsOf(ctx, c, in, shown); err != nil {
		return out, err
	}
	out.Projects = projects
	for i := range out.Items {
		if row := &out.Items[i]; row.Subject.IsTeam() {
			row.Grants = slices.DeleteFunc(row.Grants, func(g roles.Grant) bool { return !slices.Contains(shown, g.Scope.Project) })
		}
	}
	out.Labelled, err = c.labelMembers(ctx, in.Organization, m, out.Items...)
	return out, err
}

// rowsOf returns a page of users, filled up with teams once the users run out.
func rowsOf(ctx context.Context, c *caller, in *membersRequest, projects []string) (out grid, err error) {
	after, err := in.after()
	if err != nil {
		return out, err
	}
	q := roles.MemberQuery{Search: in.Search, Role: in.Role, EndsBefore: in.EndsBefore, Limit: in.Limit, ByShownName: in.byShownName(), GrantsIn: &projects}
	lastUser, inUsers := strings.CutPrefix(after, amongUsers)
	inTeams := strings.HasPrefix(after, amongTeams)
	switch {
	case inUsers:
		q.After = lastUser
	case inTeams:
		q.Limit = 1 // for the total
	case after != "":
		return out, errCursor
	}
	users, err := c.Members(ctx, in.Organization, q)
	if err != nil {
		return out, err
	}
	var teams []Membership
	if in.Kind == "" && in.Role == "" && in.EndsBefore.IsZero() {
		if teams, err = teamRows(ctx, c, in); err != nil {
			return out, err
		}
	}
	out = grid{Items: []Membership{}, Total: users.Total + len(teams)}
	if !inTeams {
		for _, user := range users.Members {
			out.Items = append(out.Items, memberOf(user))
		}
	}
	teams = slices.DeleteFunc(teams, func(team Membership) bool { return in.keyOf(team) <= after })
	room := min(len(teams), in.Limit-len(out.Items))
	out.Items = append(out.Items, teams[:room]...)
	if !inTeams && users.Next != "" {
		out.NextCursor = cursorAt(amongUsers + users.Next)
	} else if room < len(teams) {
		out.NextCursor = cursorAt(in.keyOf(out.Items[len(out.Items)-1]))
	}
	return out, nil
}

func (in *membersRequest) keyOf(row Membership) string {
	if row.Subject.IsTeam() {
		return amongTeams + in.key(row.Subject.Name(), row.DisplayName)
	}
	return amongUsers + row.Subject.Name()
}

// teamRows returns, sorted, the teams that hold a role and match the search.
func teamRows(ctx context.Context, c *caller, in *membersRequest) ([]Membership, error) {
	organization := in.Organization
	grants, err := c.TeamGrants(ctx, organization)
	if err != nil || len(grants) == 0 {
		return nil, err
	}
	held := map[roles.Subject][]roles.Grant{}
	var m mentions
	for _, g := range grants {
		held[g.Subject] = append(held[g.Subject], g)
		m.subject(g.Subject)
	}
	labels, err := c.label(ctx, organization, &m)
	var rows []Membership
	matches := matching(in.Search)
	for team, grants := range held {
		projects := map[roles.Scope]bool{}
		for _, g := range grants {
			projects[g.Scope] = true
		}
		if shown := labels.DisplayNames[team.String()]; matches(team.Name(), shown) {
			rows = append(rows, Membership{Subject: team, Grants: grants, DisplayName: shown, Organization: organization, Teams: []string{}, ProjectCount: len(projects)})
		}
	}
	slices.SortFunc(rows, func(a, b Membership) int { return strings.Compare(in.keyOf(a), in.keyOf(b)) })
	return rows, err
}
