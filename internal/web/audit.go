package web

import (
	"context"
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
	q = roles.AuditQuery{Scope: roles.Scope{Organization: in.Organization, Project: in.Project}, Since: in.Since, Until: in.Until}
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
		if actor, err := roles.ParseSubject(event.Actor); err == nil {
			m.subject(actor)
		}
	}
	labels, err := c.labelIfVisible(ctx, in.Organization, &m)
	return auditPage{orEmpty(found.Events), cursorAt(found.Next), found.Retained, labels}, err
}

// exportAudit reads the first page before it answers, so that a refusal is a problem like any other.
func exportAudit(ctx context.Context, c *caller, in *Auditing) (*huma.StreamResponse, error) {
	q, err := in.query()
	if err != nil {
		return nil, err
	}
	found, err := c.AuditPage(ctx, q, exportPage)
	if err != nil {
		return nil, err
	}
	header := []string{"time", "token", "actor", "organization", "project", "subject", "role", "expires", "change"}
	return c.export(ctx, "audit.csv", header, func(yield func([][]string, error) bool) {
		for yield(eventRows(found.Events), err) && found.Next != "" {
			q.After = found.Next
			found, err = c.AuditPage(ctx, q, exportPage)
		}
	}), nil
}

func eventRows(events []roles.Event) [][]string {
	var rows [][]string
	for _, e := range events {
		if e.SchemaChanged {
			rows = append(rows, []string{review.Expiry(e.Time), e.Token, e.Actor, "", "", "", "", "", "write the schema"})
		}
		for _, s := range e.Steps {
			rows = append(rows, []string{
				review.Expiry(e.Time), e.Token, e.Actor, s.Scope.Organization, s.Scope.Project, s.Subject.String(), s.Role, review.Expiry(s.Expires), s.String(),
			})
		}
	}
	return rows
}
