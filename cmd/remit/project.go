package main

import (
	"github.com/remit-authz/remit/roles"
	"github.com/urfave/cli/v2"
)

func (a *app) projectCommand() *cli.Command {
	return group("project", "create, list and delete projects",
		spec{
			name: "create", args: "ORG/NAME", usage: "create a project, which inherits the organization's roles",
			example: "remit project create acme/billing", flags: changeFlags(),
			action: a.changing(onScope(func(c *cli.Context, m *roles.Manager, project roles.Scope) (roles.Change, error) {
				return m.CreateProject(c.Context, project)
			})),
		},
		spec{
			name: "list ls", args: "ORG", usage: "list an organization's projects, or one user's",
			example: "remit project list acme --as user:erin --permission conversation_read",
			flags:   actorFlags(stringFlag("permission", "", "only those where the user of --as has the `PERMISSION`")),
			action: a.managing(reads, func(c *cli.Context, m *roles.Manager) error {
				if c.IsSet("permission") && !c.IsSet("as") {
					return usageError(c, "--permission needs --as USER")
				}
				names, err := m.Projects(c.Context, c.Args().First(), c.String("permission"))
				if err != nil {
					return err
				}
				for i, name := range names {
					names[i] = roles.Scope{Organization: c.Args().First(), Project: name}.String()
				}
				return a.printNames(c, names)
			}),
		},
		spec{
			name: "delete", args: "ORG/NAME", usage: "delete a project with its grants and custom roles",
			example: "remit project delete acme/research --yes", flags: changeFlags(yesFlag()),
			action: a.changing(a.confirmed("project", onScope(func(c *cli.Context, m *roles.Manager, project roles.Scope) (roles.Change, error) {
				return m.DeleteProject(c.Context, project)
			}))),
		})
}
