package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/text/when"
	"github.com/remit-authz/remit/roles"
	"github.com/urfave/cli/v2"
)

// actorFlags are for the commands that read roles, and changeFlags for those that change them.
func actorFlags(own ...cli.Flag) []cli.Flag {
	return flags(own, []cli.Flag{stringFlag("as", "", "act for the `USER`, with their permissions only")}, targetFlags())
}

func changeFlags(own ...cli.Flag) []cli.Flag {
	return actorFlags(append(own, boolFlag("dry-run", "show what would change, and who would gain or lose what"))...)
}

func expiresFlag() cli.Flag {
	return stringFlag("expires", "", "when it ends: a `TIME` such as 72h, 30d or 2031-01-31")
}

func yesFlag() cli.Flag { return boolFlag("yes", "do not ask first", "y") }

func expiryOf(c *cli.Context) (time.Time, error) {
	// An empty value is an error too: a script's missing variable must not make a grant permanent.
	if !c.IsSet("expires") || c.String("expires") == "never" {
		return time.Time{}, nil
	}
	at, err := when.After(c.String("expires"), time.Now())
	if err != nil {
		err = fmt.Errorf("--expires: %w", err)
	}
	return at, err
}

// subjectOf takes a bare name for a user's.
func subjectOf(text string) (roles.Subject, error) { return roles.ParseHolder(text) }

func (a *app) managing(need intent, action func(*cli.Context, *roles.Manager) error) cli.ActionFunc {
	return a.connected(need, func(c *cli.Context, client *authzed.Client) error {
		m := roles.New(client)
		if c.IsSet("as") {
			actor, err := subjectOf(c.String("as"))
			if err != nil {
				return fmt.Errorf("--as: %w", err)
			}
			m = m.As(actor)
		}
		return action(c, m)
	})
}

type changeAction func(*cli.Context, *roles.Manager) (roles.Change, error)

// writeUnlessDry is the intent of a command that has --dry-run.
func writeUnlessDry(c *cli.Context) intent {
	if c.Bool("dry-run") {
		return imagines
	}
	return writes
}

func (a *app) changing(action changeAction) cli.ActionFunc {
	return func(c *cli.Context) error {
		return a.managing(writeUnlessDry(c), func(c *cli.Context, m *roles.Manager) error {
			if c.Bool("dry-run") {
				m = m.Preview()
			}
			change, err := action(c, m)
			if err != nil {
				return err
			}
			if c.Bool("json") {
				return printJSON(a, struct {
					Changed bool `json:"changed"`
					roles.Change
				}{change.Changed(), change})
			}
			a.printSteps(c, change.Steps, change.Effects)
			for _, note := range change.Notes {
				a.notef("Note: %s.", note)
			}
			return nil
		})(c)
	}
}

// confirmed asks before a delete.
func (a *app) confirmed(what string, action changeAction) changeAction {
	return a.askingFirst("deleted", func(c *cli.Context, preview roles.Change) string {
		return fmt.Sprintf("Delete the %s %s, with its %s?", what, c.Args().First(), plural(len(preview.Steps), "tuple"))
	}, action)
}

// askingFirst asks before an action, once a preview has shown that it would be allowed.
func (a *app) askingFirst(done string, question func(*cli.Context, roles.Change) string, action changeAction) changeAction {
	return func(c *cli.Context, m *roles.Manager) (roles.Change, error) {
		if c.Bool("yes") || c.Bool("dry-run") {
			return action(c, m)
		}
		preview, err := action(c, m.Preview())
		if err != nil {
			return preview, err
		}
		if a.agrees(c.Context, question(c, preview)) {
			return action(c, m)
		}
		return preview, fmt.Errorf("not confirmed, so nothing was %s; answer y, or give --yes", done)
	}
}

// maxStepsShown keeps a large change from flooding the terminal. A dry run shows every step.
const maxStepsShown = 20

func (a *app) printSteps(c *cli.Context, steps []roles.Step, effects []roles.Effect) {
	shown := steps
	switch {
	case len(steps) == 0:
		a.printf("No change.")
	case c.Bool("dry-run"):
		a.printf("Would change:")
	default:
		a.printf("Changed:")
		shown = steps[:min(len(steps), maxStepsShown)]
	}
	for _, step := range shown {
		a.printf("  %s", step)
	}
	if len(shown) < len(steps) {
		a.printf("  and %d more", len(steps)-len(shown))
	}
	if len(effects) > 0 {
		a.printf("Permissions:")
	}
	for _, e := range effects {
		a.printGainsAndLosses(e.User.String()+" in "+e.Where(), e.Gains, e.Loses)
		for _, end := range e.Ends {
			a.printf("  %s in %s keeps %s", e.User, e.Where(), end)
		}
	}
}

func (a *app) printGainsAndLosses(who string, gains, loses []string) {
	if len(gains) > 0 {
		a.printf("  %s gains %s", who, strings.Join(gains, ", "))
	}
	if len(loses) > 0 {
		a.printf("  %s loses %s", who, strings.Join(loses, ", "))
	}
}

// onScope gives an action its first argument as a scope.
func onScope(action func(*cli.Context, *roles.Manager, roles.Scope) (roles.Change, error)) changeAction {
	return func(c *cli.Context, m *roles.Manager) (roles.Change, error) {
		scope, err := roles.ParseScope(c.Args().First())
		if err != nil {
			return roles.Change{}, err
		}
		return action(c, m, scope)
	}
}
