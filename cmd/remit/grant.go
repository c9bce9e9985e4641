package main

import (
	"cmp"
	"fmt"
	"time"

	"github.com/remit-authz/remit/internal/text/when"
	"github.com/remit-authz/remit/internal/web/review"
	"github.com/remit-authz/remit/roles"
	"github.com/urfave/cli/v2"
)

func (a *app) grantCommand() *cli.Command {
	return spec{
		name: "grant", args: "ORG[/PROJECT] SUBJECT ROLE", usage: "give a user or a team a role",
		details: "An organization role replaces the user's old one. Project roles add up. No grant outlasts the user's membership.\n" +
			"So --expires on an organization role is when the user leaves; --for gives a role for a while, and then their old one holds again.",
		example: "remit grant acme user:carol o_admin\nremit grant acme/support team:acme/delivery pc_qa --expires 72h --as user:bob\n" +
			"remit grant acme user:erin o_admin --for 1h\nremit grant acme/support user:client@example.com p_viewer --guest",
		flags: changeFlags(expiresFlag(),
			stringFlag("for", "", "make it a temporary role, over the standing one, for a `TIME` such as 1h or 7d"),
			boolFlag("guest", "give a project role without making the user a member")),
		action: a.changing(onScope(grant)),
	}.command()
}

func grant(c *cli.Context, m *roles.Manager, scope roles.Scope) (roles.Change, error) {
	subject, subjectErr := subjectOf(c.Args().Get(1))
	end, err := expiryOf(c)
	if c.IsSet("for") && c.IsSet("expires") {
		err = usageError(c, "give --for or --expires, not both")
	} else if c.IsSet("for") {
		if end, err = when.After(c.String("for"), time.Now()); err != nil {
			err = fmt.Errorf("--for: %w", err)
		}
	}
	if err := cmp.Or(subjectErr, err); err != nil {
		return roles.Change{}, err
	}
	return notingNearMatches(c, m)(m.GrantOn(c.Context, scope, subject, c.Args().Get(2), roles.Terms{Expires: end, Temporary: c.IsSet("for"), Guest: c.Bool("guest")}))
}

// notingNearMatches is for a change that may let a user in, whose name could be a slip.
func notingNearMatches(c *cli.Context, m *roles.Manager) func(roles.Change, error) (roles.Change, error) {
	return func(change roles.Change, err error) (roles.Change, error) {
		change.Notes = append(change.Notes, review.NearMatches(c.Context, m, change.Steps)...)
		return change, err
	}
}
