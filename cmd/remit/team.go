package main

import (
	"strings"

	"github.com/remit-authz/remit/internal/web/review"
	"github.com/remit-authz/remit/roles"
	"github.com/urfave/cli/v2"
)

func teamOf(c *cli.Context) (roles.Team, error) {
	return roles.ParseTeam(strings.TrimPrefix(c.Args().First(), "team:"))
}

// onTeam gives an action its first argument as a team, and its second, if it has one, as a user.
func (a *app) onTeam(action func(*cli.Context, *roles.Manager, roles.Team, roles.Subject) (roles.Change, error)) cli.ActionFunc {
	return a.changing(func(c *cli.Context, m *roles.Manager) (roles.Change, error) {
		team, err := teamOf(c)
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
				return notingNearMatches(c, m)(m.AddToTeam(c.Context, team, user, expires))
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
			name: "show", args: "ORG/NAME", usage: "show a team's roles and members", example: "remit team show acme/delivery",
			flags: actorFlags(), action: a.managing(reads, a.showTeam),
		},
		spec{
			name: "set-name", args: "ORG/NAME TEXT", usage: "set a team's display name", details: emptyNameRemoves,
			example: "remit team set-name acme/delivery Delivery", flags: changeFlags(),
			action: a.changing(func(c *cli.Context, m *roles.Manager) (roles.Change, error) {
				team, err := teamOf(c)
				if err != nil {
					return roles.Change{}, err
				}
				return m.NameSubject(c.Context, team.Subject(), c.Args().Get(1))
			}),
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

func (a *app) showTeam(c *cli.Context, m *roles.Manager) error {
	team, err := teamOf(c)
	if err != nil {
		return err
	}
	found, err := m.Team(c.Context, team)
	if err != nil {
		return err
	}
	if found.DisplayName != "" && !c.Bool("json") {
		a.printf("%s", found.DisplayName)
	}
	rows := [][]string{{"kind", "name", "scope", "expires"}}
	for _, g := range found.Grants {
		rows = append(rows, []string{"role", g.Role, g.Scope.String(), review.Expiry(g.Expires)})
	}
	for _, member := range found.Members {
		rows = append(rows, []string{"member", member.User.String(), team.Organization, review.Expiry(member.Expires)})
	}
	return printTable(a, c, found, rows)
}
