package main

import (
	"github.com/remit-authz/remit/roles"
	"github.com/urfave/cli/v2"
)

func (a *app) revokeCommand() *cli.Command {
	return spec{
		name: "revoke", args: "ORG[/PROJECT] SUBJECT [ROLE]", usage: "take a role away, or remove someone",
		details: "Without ROLE, it takes all the subject's own roles in a project, or makes a user leave an organization with all that they hold in it.\n" +
			"Revoking a temporary role by name leaves the standing one, and revoking that leaves the user o_member.",
		example: "remit revoke acme/support user:carol p_member\nremit revoke acme user:carol",
		flags:   changeFlags(),
		action: a.changing(onScope(func(c *cli.Context, m *roles.Manager, scope roles.Scope) (roles.Change, error) {
			subject, err := subjectOf(c.Args().Get(1))
			if err != nil {
				return roles.Change{}, err
			}
			if c.NArg() == 3 && c.Args().Get(2) == "" {
				return roles.Change{}, usageError(c, "the role is empty; leave it out to revoke everything")
			}
			return m.Revoke(c.Context, scope, subject, c.Args().Get(2))
		})),
	}.command()
}
