package main

import (
	"errors"
	"fmt"
	"strings"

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
			stringFlag("organization", "", "the `ORG` that the member lists are for; they then need only a column of users"),
			listFlag("column", "read a member list's column from another header: `NAME=HEADER`, such as user=Login"),
			yesFlag(),
		}, targetFlags()),
		action: func(c *cli.Context) error { return a.connected(writeUnlessDry(c), a.bootstrap)(c) },
	}.command()
}

func (a *app) bootstrap(c *cli.Context, client *authzed.Client) error {
	opts := bootstrap.Options{Prune: c.Bool("prune"), Organization: c.String("organization")}
	if c.IsSet("organization") && opts.Organization == "" {
		return usageError(c, "--organization is empty")
	}
	for _, text := range c.StringSlice("column") {
		if err := opts.Columns.Set(text); err != nil {
			return fmt.Errorf("--column: %w", err)
		}
	}
	progress := a.newMeter()
	progress.show("planning")
	plan, err := bootstrap.NewPlan(c.Context, client, c.Args().Slice(), opts)
	if progress.clear(); err != nil {
		return err
	}
	a.warn(plan.Warnings)
	var effects []roles.Effect
	if c.Bool("dry-run") {
		effects = plan.Effects()
	} else if err = a.confirmPrune(c, plan.Steps); err == nil {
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
	if plan.Inactive > 0 {
		a.printf("Skipped %s whose status is inactive.", plural(plan.Inactive, "row"))
	}
	return nil
}

// confirmPrune asks only on a terminal: a script that gives --prune has said what it wants.
func (a *app) confirmPrune(c *cli.Context, steps []roles.Step) error {
	var projects []string
	for _, step := range steps {
		if step.Kind == roles.KindProject && step.Removed {
			projects = append(projects, step.Scope.String())
		}
	}
	if projects == nil || c.Bool("yes") || !isTerminal(a.stdin) {
		return nil
	}
	what := plural(len(projects), "project")
	if len(projects) > maxStepsShown {
		projects = append(projects[:maxStepsShown], "...")
	}
	if !a.agrees(c.Context, fmt.Sprintf("Delete %s that the files leave out (%s)?", what, strings.Join(projects, ", "))) {
		return errors.New("not confirmed, so nothing was changed; answer y, or give --yes")
	}
	return nil
}
