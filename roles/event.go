package roles

import (
	"maps"
	"slices"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/commit"
	"github.com/remit-authz/remit/roles/internal/state"
)

// An Event is one transaction of the audit trail, or one part of a very large one.
type Event struct {
	// Time is zero for a write that did not come through Remit.
	Time time.Time `json:"time,omitzero"`
	// Token is the name of the token that made the write. The server records it.
	Token string `json:"token"`
	// Actor is the user for whom that token's holder said it acted.
	Actor         string `json:"actor,omitempty"`
	Revision      string `json:"revision"`
	SchemaChanged bool   `json:"schema_changed"`
	Steps         []Step `json:"steps"`
	// DeletedOrganization is the name of the one whose deletion the event completes.
	DeletedOrganization string `json:"deleted_organization,omitempty"`

	cursor string
}

// EventOf puts one transaction of the audit trail, or of a Watch, into words. It reports false if the
// transaction changed only bookkeeping.
func EventOf(resp *v1.WatchResponse) (Event, bool) { return new(AuditQuery).event(resp, true) }

// filters spare the server from sending what event would leave out.
func (q *AuditQuery) filters() []state.Filter {
	if q.Subject == (Subject{}) {
		return nil
	}
	return []state.Filter{{Subject: q.Subject.object}, q.Subject.object.Tuples("")}
}

// selects tells a scope's tuples by their IDs, unless the server has done so, with its resources too.
func (q *AuditQuery) selects(t state.Tuple, scoped bool) bool {
	scope, kind := q.Scope.object(), t.Resource.Type
	inScope := t.Resource.Under(scope.ID) && (kind == layout.Project || kind == layout.CustomRole || q.Scope.Project == "" && (kind == layout.Organization || kind == layout.Team || kind == layout.Invitation))
	return t.IsShown() && (q.Scope == Scope{} || scoped || inScope) &&
		(q.Subject == Subject{} || t.Subject == q.Subject.object || t.Resource == q.Subject.object)
}

func (q *AuditQuery) event(resp *v1.WatchResponse, scoped bool) (Event, bool) {
	fields := resp.GetOptionalTransactionMetadata().GetFields()
	e := Event{
		Time: timeOf(resp), Token: fields[wire.TokenField].GetStringValue(), Actor: fields[wire.ActorField].GetStringValue(),
		Revision: resp.GetChangesThrough().GetToken(), SchemaChanged: resp.GetSchemaUpdated() && q.Subject == Subject{}, Steps: []Step{},
		DeletedOrganization: fields[commit.DeletedField].GetStringValue(), cursor: fields[wire.CursorField].GetStringValue(),
	}
	changed := changesOf(resp, func(t state.Tuple) bool { return q.selects(t, scoped) })
	sharedIn := state.Object{Type: layout.Project, ID: fields[commit.ShareField].GetStringValue()}
	// SpiceDB's datastores give the updates in no fixed order.
	for _, t := range slices.SortedFunc(maps.Keys(changed), state.Compare) {
		step := stepIn(sharedIn, t, changed[t])
		step.Moved = step.Kind == KindProject && fields[commit.MoveField].GetBoolValue()
		if step.Kind != KindTuple || !q.NoTuples {
			e.Steps = append(e.Steps, step)
		}
	}
	return e, e.SchemaChanged || len(e.Steps) > 0
}

func timeOf(resp *v1.WatchResponse) time.Time {
	at, _ := time.Parse(time.RFC3339Nano, resp.GetOptionalTransactionMetadata().GetFields()[wire.TimeField].GetStringValue()) // zero when there is none
	return at
}

func changesOf(resp *v1.WatchResponse, keep func(state.Tuple) bool) map[state.Tuple]state.Terms {
	changed := map[state.Tuple]state.Terms{}
	for _, update := range resp.GetUpdates() {
		t, terms := state.TupleOf(update.GetRelationship())
		if update.GetOperation() == v1.RelationshipUpdate_OPERATION_DELETE {
			terms = state.Terms{}
		}
		if keep(t) {
			changed[t] = terms
		}
	}
	return changed
}
