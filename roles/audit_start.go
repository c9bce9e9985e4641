package roles

import (
	"context"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
)

// A name can be deleted and taken again, and an actor's trail starts where that last happened. No
// tuple says "created", so an origin finds the place: it goes back through the changes to the
// tuples by which a scope exists, and keeps those that must have been there before each. When none
// is left and the next change only removes, that change ended the name's earlier life.
//
// A tuple that was written may have been there already, with another end. So the origin can start
// too late, if all that an organization had was since written again, but never too early.
type origin struct {
	scope object
	alive map[fact]bool
	// written says that a change has been seen that wrote some of the tuples, at the time since.
	written bool
	since   time.Time
}

func (o *origin) filters() []*v1.RelationshipFilter {
	if o.scope.kind == typeProject {
		return []*v1.RelationshipFilter{{ResourceType: typeProject, OptionalResourceId: o.scope.id, OptionalRelation: relParent}}
	}
	return []*v1.RelationshipFilter{
		{ResourceType: typeOrganization, OptionalResourceId: o.scope.id, OptionalRelation: ownerRole},
		{ResourceType: typeProject, OptionalResourceIdPrefix: o.scope.id + "/", OptionalRelation: relParent},
		{ResourceType: typeTeam, OptionalResourceIdPrefix: o.scope.id + "/", OptionalRelation: relParent},
	}
}

func (o *origin) follows(f fact) bool {
	if o.scope.kind == typeProject {
		return f.resource == o.scope && f.relation == relParent
	}
	return f.resource == o.scope && f.relation == ownerRole || f.resource.organizationID() == o.scope.id && (f.kind() == KindProject || f.kind() == KindTeam)
}

func (v *view) originOf(scope object) *origin {
	o := &origin{scope: scope, alive: map[fact]bool{}}
	for _, filter := range o.filters() {
		v.export(filter)
	}
	for _, f := range v.all(o.follows) {
		o.alive[f] = true
	}
	return o
}

// passed takes the changes newest first, and reports whether this one belongs to an earlier life.
func (o *origin) passed(resp *v1.WatchResponse) bool {
	changed, writes := changesOf(resp, o.follows), false
	for _, t := range changed {
		writes = writes || t.exists
	}
	if len(changed) > 0 && !writes && o.written && len(o.alive) == 0 {
		return true
	}
	for f, t := range changed {
		if o.alive[f] = true; t.exists {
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
	_, err = m.watchPast(ctx, AuditQuery{Scope: o.scope.scope()}, o.filters(), func(resp *v1.WatchResponse, _ bool) bool {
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
