package main

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/remit-authz/remit/internal/web/review"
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
			name: "list ls", usage: "list all organizations, or one user's", example: "remit org list --as user:ada", flags: actorFlags(longFlag()),
			action: a.managing(reads, func(c *cli.Context, m *roles.Manager) error {
				names, err := m.Organizations(c.Context)
				if err != nil {
					return err
				}
				if !c.Bool("long") {
					return a.printNames(c, names)
				}
				shown, err := m.OrganizationNames(c.Context, names...)
				if err != nil {
					return err
				}
				return a.printWithDisplayNames(c, "", names, shown)
			}),
		},
		spec{
			name: "members", args: "ORG", usage: "list an organization's members and guests", example: "remit org members acme --search ar",
			flags: actorFlags(append(csvFlag(),
				stringFlag("search", "", "only those whose name, display name or address holds the `TEXT`"),
				stringFlag("role", "", "only those with the organization `ROLE`, or guest"))...),
			action: a.managing(reads, a.listMembers),
		},
		spec{
			name: "set-name", args: "ORG TEXT", usage: "set an organization's display name", details: emptyNameRemoves,
			example: "remit org set-name acme Acme", flags: changeFlags(),
			action: a.changing(func(c *cli.Context, m *roles.Manager) (roles.Change, error) {
				return m.NameScope(c.Context, roles.Scope{Organization: c.Args().First()}, c.Args().Get(1))
			}),
		},
		a.orgBatchSpec(),
		a.orgLinkSpec(),
		spec{
			name: "delete", args: "ORG", usage: "delete an organization and all that is in it", example: "remit org delete globex --yes",
			flags: changeFlags(yesFlag()),
			action: a.changing(a.confirmed("organization", func(c *cli.Context, m *roles.Manager) (roles.Change, error) {
				return m.DeleteOrganization(c.Context, c.Args().First())
			})),
		})
}

func longFlag() cli.Flag { return boolFlag("long", "show display names too") }

func (a *app) printWithDisplayNames(c *cli.Context, prefix string, names []string, displayNames map[string]string) error {
	type named struct {
		Name        string `json:"name"`
		DisplayName string `json:"display_name,omitempty"`
	}
	items, rows := []named{}, [][]string{{"name", "display_name"}}
	for _, name := range names {
		items, rows = append(items, named{prefix + name, displayNames[name]}), append(rows, []string{prefix + name, displayNames[name]})
	}
	return printTable(a, c, items, rows)
}

func (a *app) listMembers(c *cli.Context, m *roles.Manager) error {
	page, err := m.Members(c.Context, c.Args().First(), roles.MemberQuery{Search: c.String("search"), Role: c.String("role")})
	if err != nil {
		return err
	}
	rows := [][]string{{"user", "display_name", "role", "expires", "temporary_role", "teams", "project_count"}}
	for _, member := range page.Members {
		temporary := ""
		if g := member.Temporary; g != nil {
			temporary = g.Role + " until " + review.Expiry(g.Expires)
		}
		rows = append(rows, []string{
			member.User.String(), member.DisplayName, member.Role, review.Expiry(member.Expires), temporary, strings.Join(member.Teams, ", "), strconv.Itoa(member.Projects),
		})
	}
	if slices.ContainsFunc(page.Members, func(member roles.Member) bool { return member.Email != "" }) {
		rows[0] = append(rows[0], "email")
		for i, member := range page.Members {
			rows[i+1] = append(rows[i+1], member.Email)
		}
	}
	return printTable(a, c, page.Members, rows)
}
