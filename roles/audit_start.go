package roles

import (
	"context"
	"slices"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/state"
)

// A name can be deleted and taken again, and an actor's trail starts where that last happened. No
// tuple says "created", so an origin finds the place: it goes back through the changes to the
// tuples by which a scope exists, and keeps those that must have been there before each. When none
// is left and the next change only removes, that change ended the name's earlier life.
//
// A tuple that was written may have been there already, with another end. So the origin can start
// too late, if all that an organization had was since written again, but never too early.
type origin struct {
	scope state.Object
	alive map[state.Tuple]bool
	// written says that a change has been seen that wrote some of the tuples, at the time since.
	written bool
	since   time.Time
}

func (o *origin) filters() []state.Filter {
	if o.scope.Type == layout.Project {
		return []state.Filter{o.scope.Tuples(layout.RelOrganization)}
	}
	return []state.Filter{
		o.scope.Tuples(layout.OwnerRole),
		{Type: layout.Project, Prefix: o.scope.ID + "/", Relation: layout.RelOrganization},
		{Type: layout.Team, Prefix: o.scope.ID + "/", Relation: layout.RelOrganization},
	}
}

func (o *origin) follows(t state.Tuple) bool {
	return slices.ContainsFunc(o.filters(), func(f state.Filter) bool {
		return t.Resource.Type == f.Type && t.Relation == f.Relation && (t.Resource.ID == f.ID || f.Prefix != "" && strings.HasPrefix(t.Resource.ID, f.Prefix))
	})
}

func originOf(s *state.Snapshot, scope state.Object) *origin {
	o := &origin{scope: scope, alive: map[state.Tuple]bool{}}
	for _, filter := range o.filters() {
		for t := range s.Each(filter) {
			o.alive[t] = true
		}
	}
	return o
}

// passed takes the changes newest first, and reports whether this one belongs to an earlier life.
func (o *origin) passed(resp *v1.WatchResponse) bool {
	changed, writes := changesOf(resp, o.follows), false
	for _, t := range changed {
		writes = writes || t.Exists
	}
	if len(changed) > 0 && !writes && o.written && len(o.alive) == 0 {
		return true
	}
	for f, t := range changed {
		if o.alive[f] = true; t.Exists {
			delete(o.alive, f)
		}
	}
	if writes {
		o.written, o.since = true, timeOf(resp)
	}
	return false
}

// start returns the time of the scope's last creation, or zero if that is older than the trail.
func (o *origin) start(ctx context.Context, m *Manager) (since time.Time, err error) {
	_, err = m.watchPast(ctx, AuditQuery{Scope: scopeOf(o.scope)}, o.filters(), func(resp *v1.WatchResponse, _ bool) bool {
		if !o.passed(resp) {
			return true
		}
		// Whatever the clock did, the deletion stays out.
		if since = timeOf(resp).Add(time.Nanosecond); o.since.After(since) {
			since = o.since
		}
		return false
	})
	if since.IsZero() && len(o.alive) == 0 {
		since = o.since
	}
	return since, err
}
