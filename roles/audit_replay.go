package roles

import (
	"context"
	"slices"
	"strconv"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	impl "github.com/authzed/spicedb/pkg/proto/impl/v1"
	"github.com/authzed/spicedb/pkg/zedtoken"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/state"
)

const (
	// A plain SpiceDB does not say when its Watch has caught up, so a silence this long ends it.
	replaySilence = 2 * time.Second
	replayLimit   = time.Minute
)

// replay is Audit on a plain SpiceDB: a Watch from before its first revision.
func (m *Manager) replay(ctx context.Context, q AuditQuery, origins []*origin, visit func(Event) bool) error {
	end, err := strconv.Atoi(q.After)
	if q.After != "" && err != nil {
		return errCursor
	}
	start, err := zedtoken.Encode(&impl.DecodedZedToken{VersionOneof: &impl.DecodedZedToken_V1{V1: &impl.DecodedZedToken_V1ZedToken{Revision: "1"}}})
	if err != nil {
		return err
	}
	watching, stop := context.WithTimeout(ctx, replayLimit)
	defer stop()
	silence := time.AfterFunc(replaySilence, stop)
	defer silence.Stop()
	var past []*v1.WatchResponse
	for resp, err := range wire.Stream(watching, m.client.Watch, &v1.WatchRequest{
		OptionalStartCursor: start,
		OptionalUpdateKinds: []v1.WatchKind{v1.WatchKind_WATCH_KIND_INCLUDE_RELATIONSHIP_UPDATES, v1.WatchKind_WATCH_KIND_INCLUDE_SCHEMA_UPDATES},
	}) {
		if err != nil && (watching.Err() == nil || ctx.Err() != nil) {
			return err
		}
		silence.Reset(replaySilence)
		past = append(past, resp)
	}
	for i, resp := range slices.Backward(past) {
		if slices.ContainsFunc(origins, func(o *origin) bool { return o.passed(resp) }) {
			break
		}
		// The server cannot be asked for times, and gives none, but for writes made through Remit.
		if e, ok := q.event(resp, false); ok && (q.After == "" || i < end) && (e.Time.IsZero() || !e.Time.Before(q.Since) && !state.Outlasts(e.Time, q.Until)) {
			e.Token, e.cursor = "", strconv.Itoa(i) // here any client could have put a name there
			if !visit(e) {
				break
			}
		}
	}
	return nil
}
