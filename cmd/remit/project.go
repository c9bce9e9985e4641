package main

import (
	"fmt"

	"github.com/remit-authz/remit/roles"
	"github.com/urfave/cli/v2"
)

func (a *app) projectCommand() *cli.Command {
	return group("project", "create, list, move and delete projects",
		spec{
			name: "create", args: "ORG/NAME", usage: "create a project, which inherits the organization's roles",
			example: "remit project create acme/billing\nremit project create acme/hiring --owner user:carol",
			flags:   changeFlags(stringFlag("owner", "", "give p_owner to the `SUBJECT`, in the same transaction")),
			action: a.changing(onScope(func(c *cli.Context, m *roles.Manager, project roles.Scope) (roles.Change, error) {
				if !c.IsSet("owner") {
					return m.CreateProject(c.Context, project)
				}
				owner, err := subjectOf(c.String("owner"))
				if err != nil {
					return roles.Change{}, fmt.Errorf("--owner: %w", err)
				}
				return m.CreateProjectWithOwner(c.Context, project, owner)
			})),
		},
		spec{
			name: "list ls", args: "ORG", usage: "list an organization's projects, or one user's",
			example: "remit project list acme --as user:erin --permission conversation_read",
			flags:   actorFlags(stringFlag("permission", "", "only those where the user of --as has the `PERMISSION`"), longFlag()),
			action: a.managing(reads, func(c *cli.Context, m *roles.Manager) error {
				if c.IsSet("permission") && !c.IsSet("as") {
					return usageError(c, "--permission needs --as USER")
				}
				names, err := m.Projects(c.Context, c.Args().First(), c.String("permission"))
				if err != nil {
					return err
				}
				if c.Bool("long") {
					shown, err := m.DisplayNames(c.Context, c.Args().First())
					if err != nil {
						return err
					}
					return a.printWithDisplayNames(c, c.Args().First()+"/", names, shown.Projects)
				}
				for i, name := range names {
					names[i] = roles.Scope{Organization: c.Args().First(), Project: name}.String()
				}
				return a.printNames(c, names)
			}),
		},
		spec{
			name: "move mv", args: "ORG/NAME ORG/NEW", usage: "rename a project, or move it to another organization",
			details: "Its grants, custom roles and resources go with it. Into another organization it asks first, and drops the grants of teams and of people who do not belong there.",
			example: "remit project move acme/sales acme/revenue", flags: changeFlags(yesFlag()), action: a.changing(onScope(a.moveProject)),
		},
		spec{
			name: "set-name", args: "ORG/NAME TEXT", usage: "set a project's display name", details: emptyNameRemoves,
			example: "remit project set-name acme/support Helpdesk", flags: changeFlags(),
			action: a.changing(onScope(func(c *cli.Context, m *roles.Manager, project roles.Scope) (roles.Change, error) {
				if project.Project == "" {
					return roles.Change{}, usageError(c, "%q is not a project; write ORG/NAME", project)
				}
				return m.NameScope(c.Context, project, c.Args().Get(1))
			})),
		},
		spec{
			name: "delete", args: "ORG/NAME", usage: "delete a project with its grants, custom roles and resources",
			example: "remit project delete acme/research --yes", flags: changeFlags(yesFlag()),
			action: a.changing(a.confirmed("project", onScope(func(c *cli.Context, m *roles.Manager, project roles.Scope) (roles.Change, error) {
				return m.DeleteProject(c.Context, project)
			}))),
		})
}

func (a *app) moveProject(c *cli.Context, m *roles.Manager, from roles.Scope) (roles.Change, error) {
	to, err := roles.ParseScope(c.Args().Get(1))
	if err != nil {
		return roles.Change{}, err
	}
	move := func(c *cli.Context, m *roles.Manager) (roles.Change, error) {
		return m.MoveProject(c.Context, from, to)
	}
	if from.Organization == to.Organization {
		return move(c, m)
	}
	return a.askingFirst("moved", func(_ *cli.Context, preview roles.Change) string {
		dropped := 0
		for _, step := range preview.Steps {
			if step.Removed {
				dropped++
			} else {
				dropped--
			}
		}
		return fmt.Sprintf("Move %s to the organization %s, and drop %s of those who do not belong there?", from, to.Organization, plural(max(0, dropped), "tuple"))
	}, move)(c, m)
}
