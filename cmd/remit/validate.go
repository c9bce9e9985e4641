package main

import (
	"cmp"

	"github.com/remit-authz/remit/cmd/remit/internal/validate"
	"github.com/urfave/cli/v2"
)

func (a *app) validateCommand() *cli.Command {
	return spec{
		name: "validate", args: "FILE...", usage: "run SpiceDB validation files, or check schemas, with no server",
		example: "remit validate schema/validation.yaml",
		flags: []cli.Flag{
			boolFlag("fail-on-warn", "count the schema's warnings as failures"),
			stringFlag("type", "", "the files' `TYPE`, zed or yaml (default: by extension)"),
		},
		action: a.validate,
	}.command()
}

func (a *app) validate(c *cli.Context) error {
	kind := c.String("type")
	if kind != "" && kind != "zed" && kind != "yaml" {
		return usageError(c, "--type is %q, not zed or yaml", kind)
	}
	var reports []validate.Report
	var outcome error
	for _, path := range c.Args().Slice() {
		r, err := validate.File(c.Context, path, kind)
		if err != nil {
			return err
		}
		failed := len(r.Failures) > 0 || c.Bool("fail-on-warn") && len(r.Warnings) > 0
		if reports = append(reports, r); failed {
			outcome = errNo
		}
		if c.Bool("json") {
			continue
		}
		if c.NArg() > 1 {
			a.printf("%s", path)
		}
		for _, failure := range r.Failures {
			a.printBlock("error: " + failure)
		}
		for _, warning := range r.Warnings {
			a.printf("warning: %s", warning)
		}
		if !failed {
			a.printf("Success! - %d relationships loaded, %d assertions run, %d expected relations validated", r.Relationships, r.Assertions, r.ExpectedRelations)
		}
	}
	if c.Bool("json") {
		return cmp.Or(printJSON(a, reports), outcome)
	}
	return outcome
}
