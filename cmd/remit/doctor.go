package main

import (
	"github.com/remit-authz/remit/roles"
	"github.com/urfave/cli/v2"
)

func (a *app) doctorCommand() *cli.Command {
	return spec{
		name: "doctor", usage: "find where raw writes have broken the role rules", details: "It exits with 1 if it finds anything.",
		example: "remit doctor", flags: targetFlags(),
		action: a.managing(reads, func(c *cli.Context, m *roles.Manager) error {
			findings, err := m.Doctor(c.Context)
			switch {
			case err != nil:
			case c.Bool("json"):
				err = printJSON(a, findings)
			case len(findings) == 0:
				a.printf("No problems found.")
			default:
				for _, f := range findings {
					a.printf("%s: %s %s", f.Code, f.Where, f.Message)
				}
			}
			if err == nil && len(findings) > 0 {
				return errNo
			}
			return err
		}),
	}.command()
}
