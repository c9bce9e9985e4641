package main

import (
	"cmp"
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/web/review"
	"github.com/remit-authz/remit/roles"
	"github.com/urfave/cli/v2"
)

func (a *app) invitationCommand() *cli.Command {
	return group("invitation", "invite people to an organization by address",
		spec{
			name: "create", args: "ORG ADDRESS", usage: "invite an address, in place of any pending invitation to it",
			details: "Remit sends no mail, and an invitation grants nothing until it is accepted. It lasts 7 days unless --expires is given.",
			example: "remit invitation create acme nell@example.com --grant support=p_member --team delivery",
			flags: changeFlags(expiresFlag(),
				stringFlag("role", "", "the organization `ROLE` (default: o_member)"),
				listFlag("grant", "a role in a project, as `PROJECT=ROLE`"),
				listFlag("team", "a `TEAM` to join"),
				boolFlag("guest", "give the project roles without making them a member")),
			action: a.changing(invite),
		},
		spec{
			name: "list ls", args: "[ORG]", usage: "list an organization's pending invitations, or those to an address",
			example: "remit invitation list acme\nremit invitation list --email nell@example.com",
			flags:   actorFlags(append(csvFlag(), stringFlag("email", "", "only those to the `ADDRESS`"))...), action: a.managing(reads, a.listInvitations),
		},
		spec{
			name: "accept", args: "ORG ADDRESS USER", usage: "give a user what an address was invited to",
			details: "Verify first that the address is the user's. It is judged as a change that the inviter makes now.",
			example: "remit invitation create acme nell@example.com\nremit invitation accept acme nell@example.com user:nell", flags: changeFlags(),
			action: a.changing(func(c *cli.Context, m *roles.Manager) (roles.Change, error) {
				user, err := subjectOf(c.Args().Get(2))
				if err != nil {
					return roles.Change{}, err
				}
				return m.AcceptInvitation(c.Context, c.Args().First(), c.Args().Get(1), user)
			}),
		},
		spec{
			name: "cancel", args: "ORG ADDRESS", usage: "cancel a pending invitation",
			example: "remit invitation create acme nell@example.com\nremit invitation cancel acme nell@example.com", flags: changeFlags(),
			action: a.changing(func(c *cli.Context, m *roles.Manager) (roles.Change, error) {
				return m.CancelInvitation(c.Context, c.Args().First(), c.Args().Get(1))
			}),
		})
}

func invite(c *cli.Context, m *roles.Manager) (roles.Change, error) {
	expires, err := expiryOf(c)
	if err != nil {
		return roles.Change{}, err
	} else if c.IsSet("expires") && expires.IsZero() {
		return roles.Change{}, usageError(c, "an invitation always expires; give --expires a time")
	}
	invitation := roles.Invitation{Email: c.Args().Get(1), Role: c.String("role"), Guest: c.Bool("guest"), Teams: c.StringSlice("team"), Expires: expires}
	for _, text := range c.StringSlice("grant") {
		at := strings.LastIndexByte(text, '=')
		if at < 0 {
			return roles.Change{}, usageError(c, "--grant %q is not PROJECT=ROLE", text)
		}
		invitation.Grants = append(invitation.Grants, roles.InvitedGrant{Project: text[:at], Role: text[at+1:]})
	}
	return m.Invite(c.Context, c.Args().First(), invitation)
}

func (a *app) listInvitations(c *cli.Context, m *roles.Manager) (err error) {
	var found []roles.Invitation
	switch email := c.String("email"); {
	case c.NArg() == 1:
		found, err = m.Invitations(c.Context, c.Args().First())
		found = slices.DeleteFunc(found, func(i roles.Invitation) bool { return c.IsSet("email") && i.Email != roles.FoldEmail(email) })
	case c.IsSet("email"):
		found, err = m.InvitationsTo(c.Context, email)
	default:
		err = usageError(c, "give an organization, or --email")
	}
	if err != nil {
		return err
	}
	rows := [][]string{{"organization", "email", "role", "grants", "teams", "invited_by", "expires"}}
	for _, i := range found {
		var grants []string
		for _, g := range i.Grants {
			grants = append(grants, g.Project+"="+g.Role)
		}
		rows = append(rows, []string{
			i.Organization, i.Email, cmp.Or(i.Role, roles.GuestRole), strings.Join(grants, ", "), strings.Join(i.Teams, ", "), i.InvitedBy.String(), review.Expiry(i.Expires),
		})
	}
	return printTable(a, c, found, rows)
}
