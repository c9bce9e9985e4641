package web

import (
	"context"
	"slices"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/remit-authz/remit/internal/web/review"
	"github.com/remit-authz/remit/roles"
)

type (
	// Auditing selects events.
	Auditing struct {
		Acting
		Organization string    `query:"organization" doc:"An actor must name one."`
		Project      string    `query:"project"`
		Subject      string    `query:"subject" doc:"A user, with or without user: before the name, or team:ORG/NAME."`
		Since        time.Time `query:"since"`
		Until        time.Time `query:"until"`
		Tuples       bool      `query:"tuples" default:"true" doc:"With false, the app's raw tuples are left out."`
	}
	auditExportRequest struct {
		Auditing
		Exporting
	}
	auditRequest struct {
		Auditing
		Paging
	}
	auditPage struct {
		Items      []roles.Event `json:"items" doc:"Newest first. A page of large events has fewer than the limit."`
		NextCursor string        `json:"next_cursor,omitempty"`
		Retained   bool          `json:"retained" doc:"False when the datastore keeps no audit trail, and this is only what its Watch can replay."`
		Labelled
	}
)

func (in *Auditing) query() (q roles.AuditQuery, err error) {
	q = roles.AuditQuery{Scope: roles.Scope{Organization: in.Organization, Project: in.Project}, Since: in.Since, Until: in.Until, NoTuples: !in.Tuples}
	if in.Subject != "" {
		q.Subject, err = roles.ParseHolder(in.Subject)
	}
	return q, err
}

func (s *site) auditRoutes() {
	get(s, "/audit", "list-audit", "List who changed which access and when", listAudit)
	register(s, "GET /audit.csv", "export-audit", "Export the whole of that list as CSV, with a row for each step", exportAudit)
}

func listAudit(ctx context.Context, c *caller, in *auditRequest) (out auditPage, err error) {
	q, err := in.query()
	if err != nil {
		return out, err
	}
	if q.After, err = in.after(); err != nil {
		return out, err
	}
	found, err := c.AuditPage(ctx, q, in.Limit)
	if err != nil {
		return out, err
	}
	var m mentions
	for _, event := range found.Events {
		m.steps(event.Steps)
		m.subject(actorOf(event))
	}
	names, err := ifVisible(c.AuditNames(ctx, in.Organization, m.distinctUsers()...))
	return auditPage{found.Events, cursorAt(found.Next), found.Retained, m.labelled(in.Organization, names)}, err
}

// actorOf is zero for the operator.
func actorOf(e roles.Event) roles.Subject {
	actor, _ := roles.ParseSubject(e.Actor) // a raw write can put any text there
	return actor
}

// exportAudit reads the first page before it answers, so that a refusal is a problem like any other.
func exportAudit(ctx context.Context, c *caller, in *auditExportRequest) (*huma.StreamResponse, error) {
	q, err := in.query()
	if err != nil {
		return nil, err
	}
	found, names, err := c.namedEvents(ctx, q)
	if err != nil {
		return nil, err
	}
	people := review.NewPeople(names, in.Names)
	header := slices.Concat([]string{"time", "token", "actor", "organization", "project", "subject", "role", "expires", "change"}, people.Header(""), people.Header("actor_"))
	return c.export(ctx, "audit.csv", header, func(yield func([][]string, error) bool) {
		for yield(eventRows(found.Events, people.With(names)), err) && found.Next != "" {
			q.After = found.Next
			found, names, err = c.namedEvents(ctx, q)
		}
	}), nil
}

// namedEvents returns a page of an export, with the names of all its users.
func (c *caller) namedEvents(ctx context.Context, q roles.AuditQuery) (roles.AuditPage, roles.DisplayNames, error) {
	found, err := c.AuditPage(ctx, q, exportPage)
	if err != nil {
		return found, roles.DisplayNames{}, err
	}
	var m mentions
	for _, event := range found.Events {
		m.subject(actorOf(event))
		for _, step := range event.Steps {
			m.subject(step.Subject)
		}
	}
	names, err := ifVisible(c.AuditNames(ctx, q.Scope.Organization, m.distinctUsers()...))
	return found, names, err
}

func eventRows(events []roles.Event, people review.People) [][]string {
	var rows [][]string
	for _, e := range events {
		add := func(s roles.Step, change string) {
			rows = append(rows, slices.Concat(
				[]string{review.Expiry(e.Time), e.Token, e.Actor, s.Scope.Organization, s.Scope.Project, s.Subject.String(), s.Role, review.Expiry(s.Expires), change},
				people.Of(s.Subject), people.Of(actorOf(e))))
		}
		if e.SchemaChanged {
			add(roles.Step{}, "write the schema")
		}
		for _, s := range e.Steps {
			add(s, s.String())
		}
	}
	return rows
}
