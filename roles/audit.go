package roles

import (
	"context"
	"errors"
	"io"
	"maps"
	"slices"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	impl "github.com/authzed/spicedb/pkg/proto/impl/v1"
	"github.com/authzed/spicedb/pkg/zedtoken"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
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
}

// An AuditQuery selects events. Each zero field selects all.
type AuditQuery struct {
	// Scope needs no longer exist, unless there is an actor: they need its audit_read.
	Scope        Scope
	Subject      Subject
	Since, Until time.Time
}

// Audit passes events to visit, newest first, until it returns false. retained is true when the
// server keeps an audit trail, and false when the events are only what its Watch could replay.
func (m *Manager) Audit(ctx context.Context, q AuditQuery, visit func(Event) bool) (retained bool, err error) {
	if err := m.mayAudit(ctx, q); err != nil {
		return false, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	headers := []string{wire.Audit, "1"}
	for name, at := range map[string]time.Time{wire.AuditSince: q.Since, wire.AuditUntil: q.Until} {
		if !at.IsZero() {
			headers = append(headers, name, at.UTC().Format(time.RFC3339Nano))
		}
	}
	// Remit ignores the start cursor of an audit. A plain SpiceDB refuses this one at once, where
	// it would otherwise begin a watch that never ends.
	req := &v1.WatchRequest{OptionalStartCursor: &v1.ZedToken{Token: wire.Audit}, OptionalRelationshipFilters: q.filters()}
	stream, err := m.client.Watch(metadata.AppendToOutgoingContext(ctx, headers...), req)
	if err != nil {
		return false, err
	}
	header, _ := stream.Header() // Recv reports the failure
	extent := header.Get(wire.Audit)
	for {
		resp, err := stream.Recv()
		if extent == nil && status.Code(err) == codes.InvalidArgument {
			return false, m.replay(ctx, q, visit)
		}
		if err != nil && !errors.Is(err, io.EOF) {
			return false, err
		}
		if event, ok := q.event(resp); err != nil || ok && !visit(event) {
			return slices.Contains(extent, wire.AuditRetained), nil
		}
	}
}

func (m *Manager) mayAudit(ctx context.Context, q AuditQuery) error {
	if q.Subject != (Subject{}) {
		if err := q.Subject.validate(); err != nil {
			return err
		}
	}
	switch {
	case m.acting && q.Scope == (Scope{}):
		return refuse(ErrForbidden, "only the operator can read the audit trail of all organizations; name one")
	case m.acting:
		return m.read(ctx, Scope{Organization: q.Scope.Organization}, "audit_read", func(*view) error { return q.Scope.validate() })
	case q.Scope != (Scope{}):
		return q.Scope.validate()
	}
	return nil
}

// filters spare the server from sending what event would leave out.
func (q *AuditQuery) filters() []*v1.RelationshipFilter {
	switch {
	case q.Subject != (Subject{}) && !q.Subject.IsTeam():
		return []*v1.RelationshipFilter{{OptionalSubjectFilter: q.Subject.object.asSubject()}}
	case q.Scope != (Scope{}):
		return []*v1.RelationshipFilter{{OptionalResourceIdPrefix: q.Scope.object().id}}
	}
	return nil
}

func (q *AuditQuery) selects(f fact) bool {
	scope, kind := q.Scope.object(), f.resource.kind
	inScope := f.resource.in(scope.id) && (kind == typeProject || kind == typeCustomRole || q.Scope.Project == "" && (kind == typeOrganization || kind == typeTeam))
	return kind != typeGuard && (q.Scope == Scope{} || inScope) &&
		(q.Subject == Subject{} || f.subject == q.Subject.object || f.resource == q.Subject.object)
}

func (q *AuditQuery) event(resp *v1.WatchResponse) (Event, bool) {
	fields := resp.GetOptionalTransactionMetadata().GetFields()
	e := Event{
		Token: fields[wire.TokenField].GetStringValue(), Actor: fields[wire.ActorField].GetStringValue(),
		Revision: resp.GetChangesThrough().GetToken(), SchemaChanged: resp.GetSchemaUpdated() && q.Subject == Subject{}, Steps: []Step{},
	}
	e.Time, _ = time.Parse(time.RFC3339Nano, fields[wire.TimeField].GetStringValue()) // zero when there is none
	changed := map[fact]terms{}
	for _, update := range resp.GetUpdates() {
		f, t := factOf(update.GetRelationship())
		if update.GetOperation() == v1.RelationshipUpdate_OPERATION_DELETE {
			t = terms{}
		}
		if q.selects(f) {
			changed[f] = t
		}
	}
	// SpiceDB's datastores give the updates in no fixed order.
	for _, f := range slices.SortedFunc(maps.Keys(changed), compareFacts) {
		e.Steps = append(e.Steps, f.step(changed[f]))
	}
	return e, e.SchemaChanged || len(e.Steps) > 0
}

const (
	// A plain SpiceDB does not say when its Watch has caught up, so a silence this long ends it.
	replaySilence = 2 * time.Second
	replayLimit   = time.Minute
)

// replay is Audit on a plain SpiceDB: a Watch from before its first revision.
func (m *Manager) replay(ctx context.Context, q AuditQuery, visit func(Event) bool) error {
	start, err := zedtoken.Encode(&impl.DecodedZedToken{VersionOneof: &impl.DecodedZedToken_V1{V1: &impl.DecodedZedToken_V1ZedToken{Revision: "1"}}})
	if err != nil {
		return err
	}
	watching, stop := context.WithTimeout(ctx, replayLimit)
	defer stop()
	silence := time.AfterFunc(replaySilence, stop)
	defer silence.Stop()
	var events []Event
	for resp, err := range wire.Stream(watching, m.client.Watch, &v1.WatchRequest{
		OptionalStartCursor: start,
		OptionalUpdateKinds: []v1.WatchKind{v1.WatchKind_WATCH_KIND_INCLUDE_RELATIONSHIP_UPDATES, v1.WatchKind_WATCH_KIND_INCLUDE_SCHEMA_UPDATES},
	}) {
		if err != nil && (watching.Err() == nil || ctx.Err() != nil) {
			return err
		}
		silence.Reset(replaySilence)
		// The server cannot be asked for times, and gives none, but for writes made through Remit.
		if e, ok := q.event(resp); ok && (e.Time.IsZero() || !e.Time.Before(q.Since) && !outlasts(e.Time, q.Until)) {
			e.Token = "" // here any client could have put a name there
			events = append(events, e)
		}
	}
	for _, e := range slices.Backward(events) {
		if !visit(e) {
			break
		}
	}
	return nil
}
