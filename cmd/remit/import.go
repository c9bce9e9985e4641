package main

import (
	"io"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/tuples"
	"github.com/urfave/cli/v2"
)

func (a *app) importCommand() *cli.Command {
	return spec{
		name: "import", args: "FILE", usage: "load tuple text or a SpiceDB validation file",
		details: "It checks the whole file against the schema first, and then writes it in one transaction. FILE may be - for stdin.",
		example: "remit import tuples.txt",
		flags: flags([]cli.Flag{
			onFlag("schema", "write the file's schema, if it has one"),
			onFlag("relationships", "write the file's relationships"),
			batchFlag(),
		}, targetFlags()),
		action: func(c *cli.Context) error {
			return a.withInput(c.Args().First(), func(name string, r io.ReadSeeker) error {
				source, schemaText, err := tuples.Read(c.Context, name, r)
				if err != nil {
					return err
				}
				if !c.Bool("relationships") {
					source = tuples.List(name)
				}
				if !c.Bool("schema") {
					schemaText = ""
				}
				return a.load(c, source, tuples.Options{Schema: schemaText})
			})
		},
	}.command()
}

func (a *app) load(c *cli.Context, source tuples.Source, opts tuples.Options) error {
	return a.connected(writes, func(c *cli.Context, client *authzed.Client) error {
		if err := a.warnOfSchema(c.Context, client, opts.Schema); err != nil {
			return err
		}
		progress := a.newMeter()
		opts.BatchSize, opts.Progress = int(count(c, "batch-size")), progress.bar("writing")
		result, err := tuples.Import(c.Context, client, source, opts)
		if progress.clear(); result.Repeated > 0 {
			a.notef("Not counted: %s with the relationship of an earlier line.", plural(result.Repeated, "repeated line"))
		}
		switch {
		case err != nil:
			return err
		case c.Bool("json"):
			return printJSON(a, result)
		case result.Skipped > 0:
			a.printf("Wrote %s, and skipped %d that existed.", plural(result.Written, "relationship"), result.Skipped)
		default:
			a.printf("Wrote %s.", plural(result.Written, "relationship"))
		}
		return nil
	})(c)
}
