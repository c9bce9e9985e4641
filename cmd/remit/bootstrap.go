package main

import (
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/bootstrap"
	"github.com/remit-authz/remit/roles"
	"github.com/urfave/cli/v2"
)

func (a *app) bootstrapCommand() *cli.Command {
	return spec{
		name: "bootstrap", args: "FILE...", usage: "make the store match manifests, member lists and validation files",
		details: "It reports every fault first, and writes nothing if there is one. A second run changes nothing.",
		example: "remit bootstrap bootstrap/examples/acme.yaml bootstrap/examples/members.csv --dry-run",
		flags: flags([]cli.Flag{
			boolFlag("dry-run", "show the plan, and who would gain or lose which permission"),
			boolFlag("prune", "also remove what the files leave out, in the organizations that they name"),
		}, targetFlags()),
		action: func(c *cli.Context) error { return a.connected(writeUnlessDry(c), a.bootstrap)(c) },
	}.command()
}

func (a *app) bootstrap(c *cli.Context, client *authzed.Client) error {
	progress := a.newMeter()
	progress.show("planning")
	plan, err := bootstrap.NewPlan(c.Context, client, c.Args().Slice(), bootstrap.Options{Prune: c.Bool("prune")})
	if progress.clear(); err != nil {
		return err
	}
	for _, warning := range plan.Warnings {
		a.notef("warning: %s", warning)
	}
	var effects []roles.Effect
	if c.Bool("dry-run") {
		effects = plan.Effects()
	} else {
		err = plan.Apply(c.Context, progress.bar("writing"))
	}
	if progress.clear(); err != nil {
		return err
	}
	if c.Bool("json") {
		return printJSON(a, struct {
			Changed bool `json:"changed"`
			*bootstrap.Plan
			Effects []roles.Effect `json:"effects,omitzero"`
		}{plan.Changes(), plan, effects})
	}
	if plan.SchemaChanged {
		a.printf("%s the schema.", map[bool]string{true: "Would replace", false: "Replaced"}[c.Bool("dry-run")])
	}
	for _, change := range plan.RoleChanges {
		a.printGainsAndLosses("every "+change.Role, change.Gains, change.Loses)
	}
	if len(plan.Steps) > 0 || !plan.SchemaChanged {
		a.printSteps(c, plan.Steps, effects)
	}
	return nil
}
