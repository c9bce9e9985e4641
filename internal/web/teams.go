package web

import (
	"context"

	"github.com/remit-authz/remit/roles"
)

const teamPath = organizationPath + "/teams/{team}"

type (
	// OnTeam is a change to a team.
	OnTeam struct {
		InTeam
		Changing
	}
	// OnTeamMember is a change to a place in it.
	OnTeamMember struct {
		OnTeam
		OfUser
	}

	teamsRequest struct {
		InOrganization
		Paging
		Sorting
		Search string `query:"search"`
	}
	placeRequest struct {
		OnTeamMember
		Body *Expiring
	}
	namedTeam struct {
		roles.Roster
		DisplayName string `json:"display_name,omitempty"`
	}
	oneTeam struct {
		roles.Roster
		DisplayName string        `json:"display_name,omitempty"`
		Grants      []roles.Grant `json:"grants"`
		Labelled
	}
)

func (s *site) teamRoutes() {
	get(s, organizationPath+"/teams", "list-teams", "List an organization's teams with their members", listTeams)
	get(s, teamPath, "get-team", "Show a team with its members and its roles", getTeam)
	write(s, "PUT "+teamPath, "put-team", "Create a team", func(ctx context.Context, m *roles.Manager, in *OnTeam) (roles.Change, error) {
		return put(m.CreateTeam(ctx, in.team()))
	})
	write(s, "DELETE "+teamPath, "delete-team", "Delete a team with its grants", func(ctx context.Context, m *roles.Manager, in *OnTeam) (roles.Change, error) {
		return deleteIn(ctx, m, in.scope())(m.DeleteTeam(ctx, in.team()))
	})
	write(s, "PUT "+teamPath+"/members/{user}", "put-team-member", "Add a user to a team",
		func(ctx context.Context, m *roles.Manager, in *placeRequest) (roles.Change, error) {
			until, err := in.Body.until()
			if err != nil {
				return roles.Change{}, err
			}
			return onUser(in.User, func(user roles.Subject) (roles.Change, error) { return m.AddToTeam(ctx, in.team(), user, until) })
		})
	write(s, "DELETE "+teamPath+"/members/{user}", "delete-team-member", "Take a user out of a team",
		func(ctx context.Context, m *roles.Manager, in *OnTeamMember) (roles.Change, error) {
			return onUser(in.User, func(user roles.Subject) (roles.Change, error) {
				return deleteIn(ctx, m, in.scope())(m.RemoveFromTeam(ctx, in.team(), user))
			})
		})
}

func listTeams(ctx context.Context, c *caller, in *teamsRequest) (page[namedTeam], error) {
	rosters, err := c.Teams(ctx, in.Organization)
	if err != nil {
		return page[namedTeam]{}, err
	}
	shown, err := c.DisplayNames(ctx, in.Organization)
	if err != nil {
		return page[namedTeam]{}, err
	}
	var teams []namedTeam
	matches := matching(in.Search)
	for _, roster := range rosters {
		if matches(roster.Name, shown.Teams[roster.Name]) {
			teams = append(teams, namedTeam{roster, shown.Teams[roster.Name]})
		}
	}
	return pageOf(in.Paging, teams, func(t namedTeam) string { return in.key(t.Name, t.DisplayName) })
}

func getTeam(ctx context.Context, c *caller, in *InTeam) (oneTeam, error) {
	team, err := c.Team(ctx, in.team())
	if err != nil {
		return oneTeam{}, err
	}
	var m mentions
	m.subject(in.team().Subject())
	m.grants(team.Grants)
	for _, place := range team.Members {
		m.subject(place.User)
	}
	labels, err := c.label(ctx, in.Organization, &m)
	return oneTeam{team.Roster, team.DisplayName, orEmpty(team.Grants), labels}, err
}
