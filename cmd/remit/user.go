package main

import (
	"fmt"
	"strings"

	"github.com/remit-authz/remit/internal/web/review"
	"github.com/remit-authz/remit/roles"
	"github.com/urfave/cli/v2"
)

// onUser gives an action its first argument as a user.
func onUser(action func(*cli.Context, *roles.Manager, roles.Subject) (roles.Change, error)) changeAction {
	return func(c *cli.Context, m *roles.Manager) (roles.Change, error) {
		user, err := subjectOf(c.Args().First())
		if err != nil {
			return roles.Change{}, err
		}
		return action(c, m, user)
	}
}

func (a *app) userCommand() *cli.Command {
	return group("user", "show, rename and remove a user in all organizations",
		spec{
			name: "show", args: "USER", usage: "show all of a user's organizations and roles", example: "remit user show user:erin",
			flags: actorFlags(csvFlag()...), action: a.managing(reads, a.showUser),
		},
		spec{
			name: "rename", args: "OLD NEW", usage: "give all that a user has to a name that is not in use",
			example: "remit user rename user:erin user:erin@example.com", flags: changeFlags(),
			action: a.changing(onUser(func(c *cli.Context, m *roles.Manager, user roles.Subject) (roles.Change, error) {
				next, err := subjectOf(c.Args().Get(1))
				if err != nil {
					return roles.Change{}, err
				}
				return m.RenameUser(c.Context, user, next)
			})),
		},
		spec{
			name: "set-name", args: "USER TEXT", usage: "set a user's display name", details: emptyNameRemoves,
			example: "remit user set-name user:ada Ada", flags: changeFlags(),
			action: a.changing(onUser(func(c *cli.Context, m *roles.Manager, user roles.Subject) (roles.Change, error) {
				if user.IsTeam() {
					return roles.Change{}, usageError(c, "%q is a team; use remit team set-name", user)
				}
				return m.NameSubject(c.Context, user, c.Args().Get(1))
			})),
		},
		spec{
			name: "set-email", args: "USER ADDRESS", usage: "set a user's email address", details: "An empty ADDRESS removes it. An address grants nothing.",
			example: "remit user set-email user:ada ada@example.com", flags: changeFlags(),
			action: a.changing(onUser(func(c *cli.Context, m *roles.Manager, user roles.Subject) (roles.Change, error) {
				return m.SetEmail(c.Context, user, c.Args().Get(1))
			})),
		},
		spec{
			name: "remove", args: "USER", usage: "make a user leave every organization", details: "It changes nothing if they are a last owner anywhere.",
			example: "remit user remove user:carol --yes", flags: changeFlags(yesFlag()),
			action: a.changing(a.askingFirst("removed", func(c *cli.Context, preview roles.Change) string {
				return fmt.Sprintf("Remove %s from every organization, with their %s?", c.Args().First(), plural(len(preview.Steps), "tuple"))
			}, onUser(func(c *cli.Context, m *roles.Manager, user roles.Subject) (roles.Change, error) {
				return m.RemoveUser(c.Context, user)
			}))),
		})
}

const emptyNameRemoves = "An empty TEXT removes it. A display name grants nothing."

func (a *app) showUser(c *cli.Context, m *roles.Manager) error {
	user, err := subjectOf(c.Args().First())
	if err != nil {
		return err
	}
	members, err := m.Memberships(c.Context, user)
	if err != nil {
		return err
	}
	var grants []roles.Grant
	var places [][]string
	name := ""
	for _, member := range members {
		grants, name = append(grants, member.Grants...), member.DisplayName
		if member.Email != "" {
			name = strings.TrimSpace(name + " <" + member.Email + ">")
		}
		for _, team := range member.Teams {
			places = append(places, []string{user.String(), member.Organization, "", string(roles.ThroughTeam), team, ""})
		}
	}
	if name != "" && !c.Bool("json") && !c.Bool("csv") {
		a.printf("%s", name)
	}
	return printTable(a, c, members, append(review.GrantRows(grants), places...))
}
