package main

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/remit-authz/remit/internal/text/when"
	"github.com/remit-authz/remit/internal/web/review"
	"github.com/remit-authz/remit/roles"
	"github.com/urfave/cli/v2"
)

func (a *app) auditCommand() *cli.Command {
	return spec{
		name: "audit", args: "[ORG[/PROJECT]]", usage: "list who changed which access and when, newest first",
		details: "Each line has the time, the token's name, the user that it acted for, and the change.",
		example: "remit audit acme --subject user:carol --since 30d",
		flags: actorFlags(
			stringFlag("subject", "", "only changes for the user or team `SUBJECT`"),
			stringFlag("since", "", "only changes since a `TIME`, such as 24h, 30d or 2031-01-31"),
			stringFlag("until", "", "only changes up to a `TIME`"),
			countFlag("limit", 0, "stop after this many transactions; 0 for all")),
		action: a.managing(reads, a.audit),
	}.command()
}

func auditQuery(c *cli.Context) (q roles.AuditQuery, err error) {
	if c.NArg() > 0 {
		if q.Scope, err = roles.ParseScope(c.Args().First()); err != nil {
			return q, err
		}
	}
	if c.IsSet("subject") {
		if q.Subject, err = subjectOf(c.String("subject")); err != nil {
			return q, err
		}
	}
	for flag, at := range map[string]*time.Time{"since": &q.Since, "until": &q.Until} {
		if !c.IsSet(flag) {
			continue
		}
		if *at, err = when.Before(c.String(flag), time.Now()); err != nil {
			return q, fmt.Errorf("--%s: %w", flag, err)
		}
	}
	return q, nil
}

func (a *app) audit(c *cli.Context, m *roles.Manager) error {
	q, err := auditQuery(c)
	if err != nil {
		return err
	}
	// The JSON list is printed as it comes, since the trail may be far larger than memory.
	shown, separator := uint32(0), "["
	var printErr error
	retained, err := m.Audit(c.Context, q, func(e roles.Event) bool {
		if c.Bool("json") {
			_, _ = a.out.WriteString(separator) // Flush reports a failure
			printErr, separator = printJSONLine(a, e), ","
		} else {
			a.printEvent(e)
		}
		shown++
		return printErr == nil && shown != count(c, "limit")
	})
	if err := cmp.Or(err, printErr); err != nil {
		return err
	}
	if c.Bool("json") {
		a.printf("%s]", strings.TrimPrefix(separator, ","))
	}
	if !retained {
		a.notef("This datastore keeps no audit trail. This is all that its Watch can still replay.")
	}
	return nil
}

func (a *app) printEvent(e roles.Event) {
	who := fmt.Sprint(cmp.Or(review.Expiry(e.Time), "-"), "  ", cmp.Or(e.Token, "-"), "  ", cmp.Or(e.Actor, "-"))
	if e.SchemaChanged {
		a.printf("%s  write the schema", who)
	}
	for _, step := range e.Steps {
		a.printf("%s  %s", who, step)
	}
}
