package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/authzed/spicedb/pkg/caveats/types"
	"github.com/authzed/spicedb/pkg/diff"
	"github.com/remit-authz/remit/internal/text/textfile"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"github.com/remit-authz/remit/tuples"
	"github.com/urfave/cli/v2"
)

func (a *app) schemaCommand() *cli.Command {
	return group("schema", "read and change the schema",
		spec{
			name: "read", usage: "print the live schema", example: "remit schema read > my.zed", flags: targetFlags(),
			action: a.connected(reads, func(c *cli.Context, client *authzed.Client) error {
				resp, err := client.ReadSchema(c.Context, &v1.ReadSchemaRequest{})
				if err != nil {
					return err
				}
				if c.Bool("json") {
					return a.printMessage(resp)
				}
				return a.printSchema(resp.GetSchemaText())
			}),
		},
		spec{
			name: "write", args: "[FILE]", usage: "replace the schema with a file's, or stdin's",
			example: "remit schema write my.zed", flags: targetFlags(), action: a.writeSchema,
		},
		spec{
			name: "diff", args: "BEFORE AFTER", usage: "list the differences between two schema files",
			example: "remit schema diff schema/schema.zed my.zed", action: a.diffSchemas,
		},
		spec{
			name: "matrix", args: "[ORG/PROJECT]", usage: "print which role holds which permission, by the live schema",
			details: "With a project, its custom roles are added.",
			example: "remit schema matrix --csv", flags: flags(csvFlag(), targetFlags()), action: a.managing(reads, a.matrix),
		})
}

// printSchema keeps every byte, unless it is for a terminal.
func (a *app) printSchema(text string) error {
	if isTerminal(a.stdout) {
		a.printBlock(text)
		return nil
	}
	_, err := fmt.Fprintln(a.out, text)
	return err
}

func (a *app) readSchemaFile(ctx context.Context, path string) (string, error) {
	if path != "-" {
		return schema.ReadFile(ctx, path)
	}
	text, _, err := textfile.ReadAll("stdin", a.stdin, 4*schema.MaxSize)
	if err == nil {
		_, err = schema.Compile(ctx, "stdin", text)
	}
	return text, err
}

func (a *app) writeSchema(c *cli.Context) error {
	if c.NArg() == 0 && isTerminal(a.stdin) {
		return usageError(c, "give a file, or pipe a schema in")
	}
	text, err := a.readSchemaFile(c.Context, cmp.Or(c.Args().First(), "-"))
	if err != nil {
		return err
	}
	if empty, _ := schema.Equal(c.Context, text, ""); empty { // both have compiled
		return errors.New("the schema has no definitions, so it was not written")
	}
	return a.connected(writes, func(c *cli.Context, client *authzed.Client) error {
		if _, err := tuples.CheckSchemaChange(c.Context, client, text); err != nil {
			return err
		}
		resp, err := client.WriteSchema(c.Context, &v1.WriteSchemaRequest{Schema: text})
		if err != nil || !c.Bool("json") {
			return err
		}
		return a.printMessage(resp)
	})(c)
}

func (a *app) diffSchemas(c *cli.Context) error {
	var sides [2]diff.DiffableSchema
	for i, path := range c.Args().Slice() {
		text, err := a.readSchemaFile(c.Context, path)
		if err != nil {
			return err
		}
		compiled, err := schema.Compile(c.Context, path, text)
		if err != nil {
			return err
		}
		sides[i] = diff.NewDiffableSchemaFromCompiledSchema(compiled)
	}
	d, err := diff.DiffSchemas(sides[0], sides[1], types.Default.TypeSet)
	if err != nil {
		return err
	}
	type difference struct {
		Change string   `json:"change"`
		Name   string   `json:"name"`
		Deltas []string `json:"deltas,omitempty"`
	}
	found := []difference{}
	list := func(change string, names []string, deltas func(name string) []string) {
		for _, name := range slices.Sorted(slices.Values(names)) {
			found = append(found, difference{change, name, slices.Sorted(slices.Values(deltas(name)))})
		}
	}
	none := func(string) []string { return nil }
	list("Added definition", d.AddedNamespaces, none)
	list("Removed definition", d.RemovedNamespaces, none)
	list("Changed definition", slices.Collect(maps.Keys(d.ChangedNamespaces)), func(name string) (deltas []string) {
		for _, delta := range d.ChangedNamespaces[name].Deltas() {
			deltas = append(deltas, fmt.Sprintf("%s: %s", delta.Type, delta.RelationName))
		}
		return deltas
	})
	list("Added caveat", d.AddedCaveats, none)
	list("Removed caveat", d.RemovedCaveats, none)
	list("Changed caveat", slices.Collect(maps.Keys(d.ChangedCaveats)), func(name string) (deltas []string) {
		for _, delta := range d.ChangedCaveats[name].Deltas() {
			deltas = append(deltas, fmt.Sprintf("%s: %s", delta.Type, delta.ParameterName))
		}
		return deltas
	})
	if c.Bool("json") {
		return printJSON(a, found)
	}
	for _, f := range found {
		a.printf("%s: %s", f.Change, f.Name)
		for _, delta := range f.Deltas {
			a.printBlock("\t " + delta)
		}
	}
	return nil
}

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
