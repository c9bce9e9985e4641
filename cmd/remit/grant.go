package main

import (
	"cmp"

	"github.com/remit-authz/remit/roles"
	"github.com/urfave/cli/v2"
)

func (a *app) grantCommand() *cli.Command {
	return spec{
		name: "grant", args: "ORG[/PROJECT] SUBJECT ROLE", usage: "give a user or a team a role",
		details: "An organization role replaces the user's old one. Project roles add up. No grant outlasts the user's membership.",
		example: "remit grant acme user:carol o_admin\nremit grant acme/support team:acme/delivery pc_qa --expires 72h --as user:bob",
		flags:   changeFlags(expiresFlag()),
		action: a.changing(onScope(func(c *cli.Context, m *roles.Manager, scope roles.Scope) (roles.Change, error) {
			subject, subjectErr := subjectOf(c.Args().Get(1))
			expires, expiryErr := expiryOf(c)
			if err := cmp.Or(subjectErr, expiryErr); err != nil {
				return roles.Change{}, err
			}
			return m.Grant(c.Context, scope, subject, c.Args().Get(2), expires)
		})),
	}.command()
}
