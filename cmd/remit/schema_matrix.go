package main

import (
	"slices"

	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"github.com/urfave/cli/v2"
)

func (a *app) matrix(c *cli.Context, m *roles.Manager) error {
	model, err := m.Model(c.Context)
	if err != nil {
		return err
	}
	shown := *model
	if c.NArg() > 0 {
		scope, err := roles.ParseScope(c.Args().First())
		if err != nil {
			return err
		}
		custom, err := m.CustomRoles(c.Context, scope)
		if err != nil {
			return err
		}
		shown.Roles = slices.Concat(model.Roles, custom)
	}
	return printTable(a, c, shown, matrixRows(&shown))
}

func matrixRows(model *schema.Model) [][]string {
	header := []string{"resource", "permission"}
	for _, role := range model.Roles {
		header = append(header, role.Name)
	}
	rows, basics := [][]string{append(header, "custom_role", "meaning")}, model.CustomRole("", nil)
	for _, p := range model.Permissions {
		row := []string{string(p.Level), p.Name}
		for _, role := range model.Roles {
			row = append(row, yesNo(slices.Contains(role.At(p.Level), p.Name)))
		}
		custom := "no"
		if slices.Contains(basics.At(p.Level), p.Name) {
			custom = "always"
		} else if p.Grantable {
			custom = "grantable"
		}
		rows = append(rows, append(row, custom, p.Description))
	}
	return rows
}

func yesNo(b bool) string {
	if b {
		return "yes"
	}
	return "no"
}
