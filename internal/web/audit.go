package web

import (
	"context"
	"fmt"
	"time"

	"github.com/remit-authz/remit/roles"
)

type (
	auditRequest struct {
		Acting
		Paging
		Organization string    `query:"organization" doc:"An actor must name one."`
		Project      string    `query:"project"`
		Subject      string    `query:"subject" doc:"user:NAME or team:ORG/NAME"`
		Since        time.Time `query:"since"`
	}
	auditPage struct {
		Items      []roles.Event `json:"items" doc:"Newest first."`
		NextCursor string        `json:"next_cursor,omitempty"`
		Retained   bool          `json:"retained" doc:"False when the datastore keeps no audit trail, and this is only what its Watch can replay."`
	}
)

func (s *site) auditRoutes() {
	get(s, "/audit", "list-audit", "List who changed which access and when", listAudit)
}

// listAudit's cursor is the last event's time, and how many events have been sent from that time.
func listAudit(ctx context.Context, c *caller, in *auditRequest) (out auditPage, err error) {
	q := roles.AuditQuery{Scope: roles.Scope{Organization: in.Organization, Project: in.Project}, Since: in.Since}
	if in.Subject != "" {
		if q.Subject, err = roles.ParseSubject(in.Subject); err != nil {
			return out, err
		}
	}
	var last int64
	var sent int
	if in.Cursor != "" {
		if _, err := fmt.Sscanf(in.Cursor, "%d-%d", &last, &sent); err != nil {
			return out, errCursor
		}
	}
	if last > 0 {
		q.Until = time.Unix(0, last)
	}
	out.Items = []roles.Event{}
	skip := sent
	out.Retained, err = c.Audit(ctx, q, func(e roles.Event) bool {
		if skip--; skip >= 0 {
			return true
		}
		if len(out.Items) == in.Limit {
			out.NextCursor = fmt.Sprintf("%d-%d", last, sent)
			return false
		}
		if !e.Time.IsZero() && e.Time.UnixNano() != last {
			last, sent = e.Time.UnixNano(), 0
		}
		out.Items, sent = append(out.Items, e), sent+1
		return true
	})
	return out, err
}
