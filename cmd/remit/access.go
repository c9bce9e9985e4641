package main

import (
	"slices"

	"github.com/remit-authz/remit/internal/web/review"
	"github.com/remit-authz/remit/roles"
	"github.com/urfave/cli/v2"
)

func (a *app) accessCommand() *cli.Command {
	return spec{
		name: "access", args: "ORG[/PROJECT] [SUBJECT]", usage: "show who holds which role, how and until when",
		details: "With a subject, it shows each of their permissions there, with the grant behind it.",
		example: "remit access acme/support\nremit access acme/support user:erin",
		flags:   actorFlags(append(csvFlag(), boolFlag("names", "show display names and addresses, even if nobody has an address"))...), action: a.managing(reads, a.access),
	}.command()
}

func (a *app) review(c *cli.Context, m *roles.Manager, scope roles.Scope) error {
	if c.Bool("csv") {
		if err := review.MayExport(c.Context, m, scope); err != nil {
			return err
		}
	}
	grants, err := m.Access(c.Context, scope)
	if err != nil {
		return err
	}
	people, err := review.PeopleIn(c.Context, m, scope, c.Bool("names"))
	if err != nil {
		return err
	}
	return printTable(a, c, grants, people.GrantRows(grants))
}

func (a *app) access(c *cli.Context, m *roles.Manager) error {
	scope, err := roles.ParseScope(c.Args().First())
	if err != nil {
		return err
	}
	if c.NArg() == 1 {
		return a.review(c, m, scope)
	}
	subject, err := subjectOf(c.Args().Get(1))
	if err != nil {
		return err
	}
	holdings, err := m.Explain(c.Context, scope, subject, "")
	if err != nil {
		return err
	}
	holdings = slices.DeleteFunc(holdings, func(h roles.Holding) bool { return !h.Allowed })
	return printTable(a, c, holdings, review.HoldingRows(holdings))
}
