package main

import (
	"strings"

	"github.com/remit-authz/remit/internal/web/review"
	"github.com/remit-authz/remit/roles"
	"github.com/urfave/cli/v2"
)

// onTeam gives an action its first argument as a team, and its second, if it has one, as a user.
func (a *app) onTeam(action func(*cli.Context, *roles.Manager, roles.Team, roles.Subject) (roles.Change, error)) cli.ActionFunc {
	return a.changing(func(c *cli.Context, m *roles.Manager) (roles.Change, error) {
		team, err := roles.ParseTeam(strings.TrimPrefix(c.Args().First(), "team:"))
		var user roles.Subject
		if err == nil && c.NArg() > 1 {
			user, err = subjectOf(c.Args().Get(1))
		}
		if err != nil {
			return roles.Change{}, err
		}
		return action(c, m, team, user)
	})
}

func (a *app) teamCommand() *cli.Command {
	return group("team", "manage teams and their members",
		spec{
			name: "create", args: "ORG/NAME", usage: "create a team", example: "remit team create acme/night-shift", flags: changeFlags(),
			action: a.onTeam(func(c *cli.Context, m *roles.Manager, team roles.Team, _ roles.Subject) (roles.Change, error) {
				return m.CreateTeam(c.Context, team)
			}),
		},
		spec{
			name: "add", args: "ORG/NAME USER", usage: "add a user to a team", example: "remit team add acme/delivery user:carol --expires 30d",
			flags: changeFlags(expiresFlag()),
			action: a.onTeam(func(c *cli.Context, m *roles.Manager, team roles.Team, user roles.Subject) (roles.Change, error) {
				expires, err := expiryOf(c)
				if err != nil {
					return roles.Change{}, err
				}
				return m.AddToTeam(c.Context, team, user, expires)
			}),
		},
		spec{
			name: "remove", args: "ORG/NAME USER", usage: "take a user out of a team", example: "remit team remove acme/delivery user:erin", flags: changeFlags(),
			action: a.onTeam(func(c *cli.Context, m *roles.Manager, team roles.Team, user roles.Subject) (roles.Change, error) {
				return m.RemoveFromTeam(c.Context, team, user)
			}),
		},
		spec{
			name: "list ls", args: "ORG", usage: "list an organization's teams and their members", example: "remit team list acme",
			flags: actorFlags(csvFlag()...), action: a.managing(reads, a.listTeams),
		},
		spec{
			name: "delete", args: "ORG/NAME", usage: "delete a team with its grants", example: "remit team delete acme/delivery", flags: changeFlags(),
			action: a.onTeam(func(c *cli.Context, m *roles.Manager, team roles.Team, _ roles.Subject) (roles.Change, error) {
				return m.DeleteTeam(c.Context, team)
			}),
		})
}

func (a *app) listTeams(c *cli.Context, m *roles.Manager) error {
	rosters, err := m.Teams(c.Context, c.Args().First())
	if err != nil {
		return err
	}
	rows := [][]string{{"team", "member", "expires"}}
	for _, roster := range rosters {
		if len(roster.Members) == 0 {
			rows = append(rows, []string{roster.String(), "", ""})
		}
		for _, member := range roster.Members {
			rows = append(rows, []string{roster.String(), member.User.String(), review.Expiry(member.Expires)})
		}
	}
	return printTable(a, c, rosters, rows)
}
