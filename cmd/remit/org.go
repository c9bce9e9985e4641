package main

import (
	"cmp"

	"github.com/remit-authz/remit/roles"
	"github.com/urfave/cli/v2"
)

func (a *app) orgCommand() *cli.Command {
	return group("org organization", "create, list and delete organizations",
		spec{
			name: "create", args: "ORG", usage: "create an organization with its first owner", example: "remit org create acme --owner user:ada",
			flags: changeFlags(stringFlag("owner", "", "the first owner, a `USER` (default: the one of --as)")),
			action: a.changing(func(c *cli.Context, m *roles.Manager) (roles.Change, error) {
				name := cmp.Or(c.String("owner"), c.String("as"))
				if name == "" {
					return roles.Change{}, usageError(c, "an organization needs an owner; give --owner user:NAME")
				}
				owner, err := subjectOf(name)
				if err != nil {
					return roles.Change{}, err
				}
				return m.CreateOrganization(c.Context, c.Args().First(), owner)
			}),
		},
		spec{
			name: "list ls", usage: "list all organizations, or one user's", example: "remit org list --as user:ada", flags: actorFlags(),
			action: a.managing(reads, func(c *cli.Context, m *roles.Manager) error {
				names, err := m.Organizations(c.Context)
				if err != nil {
					return err
				}
				return a.printNames(c, names)
			}),
		},
		spec{
			name: "delete", args: "ORG", usage: "delete an organization and all that is in it", example: "remit org delete globex --yes",
			flags: changeFlags(yesFlag()),
			action: a.changing(a.confirmed("organization", func(c *cli.Context, m *roles.Manager) (roles.Change, error) {
				return m.DeleteOrganization(c.Context, c.Args().First())
			})),
		})
}
