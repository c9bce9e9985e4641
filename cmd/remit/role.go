package main

import (
	"strings"

	"github.com/remit-authz/remit/roles"
	"github.com/urfave/cli/v2"
)

func (a *app) roleCommand() *cli.Command {
	return group("role", "manage a project's custom roles",
		spec{
			name: "set", args: "ORG/PROJECT pc_NAME PERMISSION...", usage: "make a custom role give exactly these permissions, creating it if need be",
			example: "remit role set acme/support pc_qa conversation_read evaluation:run", flags: changeFlags(),
			action: a.changing(onScope(func(c *cli.Context, m *roles.Manager, project roles.Scope) (roles.Change, error) {
				return m.SetCustomRole(c.Context, project, c.Args().Get(1), c.Args().Slice()[2:])
			})),
		},
		spec{
			name: "create", args: "ORG/PROJECT pc_NAME PERMISSION...", usage: "create a custom role that must not exist yet",
			example: "remit role create acme/support pc_labeler label_read label_write", flags: changeFlags(),
			action: a.changing(onScope(func(c *cli.Context, m *roles.Manager, project roles.Scope) (roles.Change, error) {
				return m.CreateCustomRole(c.Context, project, c.Args().Get(1), c.Args().Slice()[2:])
			})),
		},
		spec{
			name: "list ls", args: "ORG/PROJECT", usage: "list a project's custom roles", example: "remit role list acme/support",
			flags: actorFlags(csvFlag()...), action: a.managing(reads, a.listRoles),
		},
		spec{
			name: "delete", args: "ORG/PROJECT pc_NAME", usage: "delete a custom role, and take it from its holders",
			example: "remit role delete acme/support pc_qa", flags: changeFlags(),
			action: a.changing(onScope(func(c *cli.Context, m *roles.Manager, project roles.Scope) (roles.Change, error) {
				return m.DeleteCustomRole(c.Context, project, c.Args().Get(1))
			})),
		})
}

func (a *app) listRoles(c *cli.Context, m *roles.Manager) error {
	project, err := roles.ParseScope(c.Args().First())
	if err != nil {
		return err
	}
	custom, err := m.CustomRoles(c.Context, project)
	if err != nil {
		return err
	}
	rows := [][]string{{"role", "permissions"}}
	for _, role := range custom {
		rows = append(rows, []string{role.Name, strings.Join(role.Project, " ")})
	}
	return printTable(a, c, custom, rows)
}
