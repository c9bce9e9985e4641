package roles

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
)

// An AuditQuery selects events. Each zero field selects all.
type AuditQuery struct {
	// Scope needs no longer exist, unless there is an actor: they need its audit_read.
	Scope        Scope
	Subject      Subject
	Since, Until time.Time
	// NoTuples leaves out the steps of KindTuple, and the events that have no other.
	NoTuples bool
	// After is the Next of a page of the same query.
	After string
}

// An AuditPage is newest first.
type AuditPage struct {
	Events []Event `json:"events"`
	// Next is the After of the next page, and empty on the last.
	Next string `json:"next,omitempty"`
	// Retained is as Audit returns it.
	Retained bool `json:"retained"`
}

// A page ends with the event that takes it beyond either of these.
const (
	maxPageSteps = 1000
	maxPageText  = 256 << 10
)

// AuditPage returns up to limit events, and fewer when they are large.
func (m *Manager) AuditPage(ctx context.Context, q AuditQuery, limit int) (AuditPage, error) {
	page, steps, text := AuditPage{Events: []Event{}}, 0, 0
	retained, err := m.Audit(ctx, q, func(e Event) bool {
		if count := len(page.Events); count >= max(limit, 1) || steps >= maxPageSteps || text >= maxPageText {
			page.Next = page.Events[count-1].cursor
			return false
		}
		page.Events, steps = append(page.Events, e), steps+len(e.Steps)
		for _, step := range e.Steps {
			text += len(step.String())
		}
		return true
	})
	if err != nil {
		return AuditPage{}, err
	}
	page.Retained = retained
	return page, nil
}

var errCursor = refusal.Invalid.Errorf("%v", wire.ErrTrailCursor)

// countedCursor starts the cursor for a server that gives none: the number of events to skip.
const countedCursor = "n"

// Audit passes events to visit, newest first, until it returns false. retained is true when the
// server keeps an audit trail, and false when the events are only what its Watch could replay.
//
// An actor's trail starts where the organization, or the project, was last created.
func (m *Manager) Audit(ctx context.Context, q AuditQuery, visit func(Event) bool) (retained bool, err error) {
	origins, err := m.mayAudit(ctx, q)
	if err != nil {
		return false, err
	}
	q.Since, err = m.latestStart(ctx, origins, q.Since)
	asked, skip, count := q, 0, 0
	if number, counted := strings.CutPrefix(q.After, countedCursor); counted && err == nil {
		if skip, err = strconv.Atoi(number); err != nil {
			return false, errCursor
		}
		asked.After = ""
	}
	if err == nil {
		retained, err = m.watchPast(ctx, asked, q.filters(), func(resp *v1.WatchResponse, scoped bool) bool {
			e, ok := q.event(resp, scoped)
			if !ok {
				return true
			}
			count++
			e.cursor = cmp.Or(e.cursor, countedCursor+strconv.Itoa(count))
			return count <= skip || visit(e)
		})
	}
	if errors.Is(err, wire.ErrNoTrail) {
		return false, m.replay(ctx, q, origins, visit)
	}
	return retained, err
}

// watchPast passes visit the server's audit messages, and whether the server has kept them to the scope.
func (m *Manager) watchPast(ctx context.Context, q AuditQuery, filters []state.Filter, visit func(*v1.WatchResponse, bool) bool) (retained bool, err error) {
	asked := wire.TrailQuery{Since: q.Since, Until: q.Until, After: q.After}
	if q.Scope != (Scope{}) {
		asked.Scope = q.Scope.object().ID
	}
	for _, filter := range filters {
		asked.Filters = append(asked.Filters, filter.Proto())
	}
	retained, err = wire.ReadTrail(ctx, m.client, asked, visit)
	if errors.Is(err, wire.ErrTrailCursor) {
		return false, errCursor
	}
	return retained, err
}

// AuditStart returns the time from which the manager may read a scope's audit trail, which is zero
// for all of it. It refuses as Audit does.
func (m *Manager) AuditStart(ctx context.Context, scope Scope) (time.Time, error) {
	origins, err := m.mayAudit(ctx, AuditQuery{Scope: scope})
	if err != nil {
		return time.Time{}, err
	}
	return m.latestStart(ctx, origins, time.Time{})
}

func (m *Manager) latestStart(ctx context.Context, origins []*origin, latest time.Time) (time.Time, error) {
	for _, o := range origins {
		start, err := o.start(ctx, m)
		if err != nil {
			return latest, err
		}
		if start.After(latest) {
			latest = start
		}
	}
	return latest, nil
}

// mayAudit returns the origins that bound an actor's trail.
func (m *Manager) mayAudit(ctx context.Context, q AuditQuery) (origins []*origin, err error) {
	if q.Subject != (Subject{}) {
		if err := q.Subject.validate(); err != nil {
			return nil, err
		}
	}
	if q.Scope == (Scope{}) {
		return nil, m.caller.OperatorOnly("read the audit trail of all organizations; name one")
	}
	if err := q.Scope.validate(); err != nil || !m.caller.Restricted() {
		return nil, err
	}
	err = m.read(ctx, Scope{Organization: q.Scope.Organization}, rules.AuditRead, func(a *rules.Actor) error {
		origins = []*origin{originOf(a.Org.Snapshot, a.Org.Object)}
		if q.Scope.Project != "" {
			origins = append(origins, originOf(a.Org.Snapshot, q.Scope.object()))
		}
		return nil
	})
	return origins, err
}
