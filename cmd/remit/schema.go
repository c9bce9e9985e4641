package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/text/atomicfile"
	"github.com/remit-authz/remit/internal/text/textfile"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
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
			details: "Imports are relative to the file. A write that would strand relationships is refused.",
			example: "remit schema write my.zed",
			flags: flags([]cli.Flag{
				boolFlag("dry-run", "check the schema against the stored relationships, and show the difference"),
				listFlag("rename", "first move a relation's relationships to its new name: `TYPE#OLD=NEW`"),
			}, targetFlags()),
			action: a.writeSchema,
		},
		spec{
			name: "upgrade", usage: "add to the live schema what this release's features need",
			details: "It keeps your own edits, and changes no answer.",
			example: "remit schema upgrade --dry-run", flags: flags([]cli.Flag{boolFlag("dry-run", "only show the difference")}, targetFlags()),
			action: a.connected(reads, func(c *cli.Context, client *authzed.Client) error {
				change, err := schemaManager(c, client).UpgradeSchema(c.Context)
				if err != nil {
					return err
				}
				return a.printSchemaChange(c, change)
			}),
		},
		spec{
			name: "builtin", usage: "print the built-in schema", example: "remit schema builtin > my.zed",
			action: func(c *cli.Context) error { return a.printOwnSchema(c, schema.BuiltIn()) },
		},
		spec{
			name: "compile", args: "FILE", usage: "print a schema as one file, with its imports and partials written out",
			example: "remit schema compile my.zed", flags: []cli.Flag{stringFlag("out", "", "write to the `FILE`, not to stdout")},
			action: a.compileSchema,
		},
		a.generateSpec(),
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

// printOwnSchema prints a schema that no server has sent.
func (a *app) printOwnSchema(c *cli.Context, text string) error {
	if c.Bool("json") {
		return a.printMessage(&v1.ReadSchemaResponse{SchemaText: text})
	}
	return a.printSchema(strings.TrimSuffix(text, "\n"))
}

// loadSchemaFile looks for stdin's imports in the working directory.
func (a *app) loadSchemaFile(ctx context.Context, path string) (*schema.Source, error) {
	read := func() (string, bool, error) { return textfile.Read(path, 4*schema.MaxSize) }
	if path == "-" {
		path = "stdin"
		read = func() (string, bool, error) { return textfile.ReadAll(path, a.stdin, 4*schema.MaxSize) }
	}
	text, _, err := read()
	if err != nil {
		return nil, err
	}
	return schema.Load(ctx, path, text)
}

func (a *app) readSchemaFile(ctx context.Context, path string) (string, error) {
	source, err := a.loadSchemaFile(ctx, path)
	if err != nil {
		return "", err
	}
	return source.Text, nil
}

func (a *app) compileSchema(c *cli.Context) error {
	source, err := a.loadSchemaFile(c.Context, c.Args().First())
	if err != nil {
		return err
	}
	a.warn(source.Warnings())
	text := source.Text
	compiled, err := schema.Compile(c.Context, c.Args().First(), text)
	if err != nil {
		return err
	}
	switch text, err = schema.Format(c.Context, compiled); {
	case err != nil:
		return err
	case text == "":
		return fmt.Errorf("%s has no definitions", c.Args().First())
	case c.String("out") != "":
		return atomicfile.WriteBytes(c.String("out"), []byte(text+"\n"))
	}
	return a.printOwnSchema(c, text)
}

func schemaManager(c *cli.Context, client *authzed.Client) *roles.Manager {
	if c.Bool("dry-run") {
		return roles.New(client).Preview()
	}
	return roles.New(client)
}

func (a *app) writeSchema(c *cli.Context) error {
	if c.NArg() == 0 && isTerminal(a.stdin) {
		return usageError(c, "give a file, or pipe a schema in")
	}
	renames := make([]schema.Rename, len(c.StringSlice("rename")))
	for i, text := range c.StringSlice("rename") {
		if err := renames[i].UnmarshalText([]byte(text)); err != nil {
			return fmt.Errorf("--rename: %w", err)
		}
	}
	source, err := a.loadSchemaFile(c.Context, cmp.Or(c.Args().First(), "-"))
	if err != nil {
		return err
	}
	if source.Rewritten { // so the write cannot see its partials
		a.warn(source.Warnings())
	}
	text := source.Text
	if empty, _ := schema.Equal(c.Context, text, ""); empty { // both have compiled
		return errors.New("the schema has no definitions, so it was not written")
	}
	return a.connected(writeUnlessDry(c), func(c *cli.Context, client *authzed.Client) error {
		change, err := schemaManager(c, client).WriteSchema(c.Context, text, renames...)
		if err != nil {
			return err
		}
		if c.Bool("dry-run") || len(renames) > 0 {
			return a.printSchemaChange(c, change)
		}
		// As in zed, a plain write prints nothing.
		if a.warn(change.Warnings); !c.Bool("json") {
			return nil
		}
		return a.printMessage(&v1.WriteSchemaResponse{WrittenAt: &v1.ZedToken{Token: change.Token}})
	})(c)
}

func (a *app) warn(warnings []string) {
	for _, warning := range warnings {
		a.notef("warning: %s", warning)
	}
}

// warnOfSchema is for a command that is about to write a file's schema, if it has one.
func (a *app) warnOfSchema(ctx context.Context, client *authzed.Client, text string) error {
	if text == "" {
		return nil
	}
	live, _, err := wire.ReadSchema(ctx, client)
	if err != nil {
		return err
	}
	warnings, err := schema.Warnings(ctx, live, text)
	a.warn(warnings)
	return err
}

func (a *app) printSchemaChange(c *cli.Context, change roles.SchemaChange) error {
	if a.warn(change.Warnings); c.Bool("json") {
		return printJSON(a, change)
	}
	changed, moved := "Changed the schema:", "Moved"
	if c.Bool("dry-run") {
		changed, moved = "Would change the schema:", "Would move"
	}
	if !change.Changed {
		changed = "No change."
	}
	a.printf("%s", changed)
	if a.printDifferences(change.Differences); change.Moved > 0 {
		a.printf("%s %s.", moved, plural(change.Moved, "relationship"))
	}
	return nil
}

func (a *app) diffSchemas(c *cli.Context) error {
	var sides [2]string
	for i, path := range c.Args().Slice() {
		var err error
		if sides[i], err = a.readSchemaFile(c.Context, path); err != nil {
			return err
		}
	}
	found, err := schema.Diff(c.Context, sides[0], sides[1])
	if err != nil {
		return err
	}
	if c.Bool("json") {
		return printJSON(a, found)
	}
	a.printDifferences(found)
	return nil
}

func (a *app) printDifferences(found []schema.Difference) {
	for _, f := range found {
		a.printf("%s: %s", f.Change, f.Name)
		for _, delta := range f.Deltas {
			a.printBlock("\t " + delta)
		}
	}
}
