package web

import (
	"context"

	"github.com/remit-authz/remit/roles"
)

const teamPath = organizationPath + "/teams/{team}"

type (
	// OnTeam is a change to a team.
	OnTeam struct {
		InOrganization
		Changing
		Team string `path:"team"`
	}
	// OnTeamMember is a change to a place in it.
	OnTeamMember struct {
		OnTeam
		User string `path:"user" doc:"A plain name, such as an email address."`
	}

	teamsRequest struct {
		InOrganization
		Paging
	}
	placeRequest struct {
		OnTeamMember
		Body *Expiring
	}
)

func (in *OnTeam) team() roles.Team { return roles.Team{Organization: in.Organization, Name: in.Team} }

func (s *site) teamRoutes() {
	get(s, organizationPath+"/teams", "list-teams", "List an organization's teams with their members",
		func(ctx context.Context, c *caller, in *teamsRequest) (page[roles.Roster], error) {
			rosters, err := c.Teams(ctx, in.Organization)
			if err != nil {
				return page[roles.Roster]{}, err
			}
			return pageOf(in.Paging, rosters, func(r roles.Roster) string { return r.Name })
		})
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
			return m.AddToTeam(ctx, in.team(), roles.User(in.User), until)
		})
	write(s, "DELETE "+teamPath+"/members/{user}", "delete-team-member", "Take a user out of a team",
		func(ctx context.Context, m *roles.Manager, in *OnTeamMember) (roles.Change, error) {
			return deleteIn(ctx, m, in.scope())(m.RemoveFromTeam(ctx, in.team(), roles.User(in.User)))
		})
}
