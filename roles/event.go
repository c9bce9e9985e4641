package roles

import (
	"maps"
	"slices"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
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

	cursor string
}

// filters spare the server from sending what event would leave out.
func (q *AuditQuery) filters() []*v1.RelationshipFilter {
	if q.Subject == (Subject{}) {
		return nil
	}
	return []*v1.RelationshipFilter{{OptionalSubjectFilter: q.Subject.object.asSubject()}, q.Subject.object.asResource()}
}

// selects tells a scope's tuples by their IDs, unless the server has done so, with its resources too.
func (q *AuditQuery) selects(f fact, scoped bool) bool {
	scope, kind := q.Scope.object(), f.resource.kind
	inScope := f.resource.in(scope.id) && (kind == typeProject || kind == typeCustomRole || q.Scope.Project == "" && (kind == typeOrganization || kind == typeTeam))
	return kind != typeGuard && (q.Scope == Scope{} || scoped || inScope) &&
		(q.Subject == Subject{} || f.subject == q.Subject.object || f.resource == q.Subject.object)
}

func (q *AuditQuery) event(resp *v1.WatchResponse, scoped bool) (Event, bool) {
	fields := resp.GetOptionalTransactionMetadata().GetFields()
	e := Event{
		Time: timeOf(resp), Token: fields[wire.TokenField].GetStringValue(), Actor: fields[wire.ActorField].GetStringValue(),
		Revision: resp.GetChangesThrough().GetToken(), SchemaChanged: resp.GetSchemaUpdated() && q.Subject == Subject{}, Steps: []Step{},
		cursor: fields[wire.CursorField].GetStringValue(),
	}
	changed := changesOf(resp, func(f fact) bool { return q.selects(f, scoped) })
	// SpiceDB's datastores give the updates in no fixed order.
	for _, f := range slices.SortedFunc(maps.Keys(changed), compareFacts) {
		e.Steps = append(e.Steps, f.step(changed[f]))
	}
	return e, e.SchemaChanged || len(e.Steps) > 0
}

func timeOf(resp *v1.WatchResponse) time.Time {
	at, _ := time.Parse(time.RFC3339Nano, resp.GetOptionalTransactionMetadata().GetFields()[wire.TimeField].GetStringValue()) // zero when there is none
	return at
}

func changesOf(resp *v1.WatchResponse, keep func(fact) bool) map[fact]terms {
	changed := map[fact]terms{}
	for _, update := range resp.GetUpdates() {
		f, t := factOf(update.GetRelationship())
		if update.GetOperation() == v1.RelationshipUpdate_OPERATION_DELETE {
			t = terms{}
		}
		if keep(f) {
			changed[f] = t
		}
	}
	return changed
}
