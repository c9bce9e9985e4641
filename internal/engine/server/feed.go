package server

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"strings"
	"sync"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datalayer"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/authzed/spicedb/pkg/zedtoken"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/remit-authz/remit/internal/engine/trail"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc/status"
)

// feedPeriod is how often the end of the feed is read while someone waits.
const feedPeriod = 100 * time.Millisecond

// A feed is the wire.Feed of one call of Serve. A cursor is a tag of the datastore and a position,
// so that one from before a restore into a new datastore is an error.
type feed struct {
	*Server
	stopping <-chan struct{}

	mu    sync.Mutex // held while the end is read, so that all who wait share that
	end   string
	asked time.Time
}

func (s *Server) newFeed(session context.Context) *feed {
	return &feed{Server: s, stopping: session.Done()}
}

// A Webhook is that of package events, which lies above this one.
type Webhook interface {
	Prepare(context.Context, wire.Feed, *slog.Logger) error
	Run(context.Context)
	Collectors() []prometheus.Collector
}

// startWebhook comes before any listener, so that each write which a session takes is delivered.
func (s *Server) startWebhook(ctx context.Context, run *session) error {
	if run.Webhook == nil {
		return nil
	}
	for _, collector := range run.Webhook.Collectors() {
		if err := s.metrics.registry.Register(collector); err != nil {
			return fmt.Errorf("an engine serves one webhook at a time: %w", err)
		}
		run.undo = append(run.undo, func() { s.metrics.registry.Unregister(collector) })
	}
	if err := run.Webhook.Prepare(ctx, s.newFeed(ctx), s.config.Logger); err != nil {
		return err
	}
	var running sync.WaitGroup
	running.Go(func() { run.Webhook.Run(ctx) })
	run.drains = append(run.drains, running.Wait)
	return nil
}

// digest shows nothing of the datastore's ID, from which the keys of links are derived.
func digest(datastoreID, position string, size int) string {
	sum := sha256.Sum256([]byte("remit event\x00" + datastoreID + "\x00" + position))
	return hex.EncodeToString(sum[:size])
}

func (f *feed) Read(ctx context.Context, organization, cursor string) iter.Seq2[wire.FeedItem, error] {
	return func(yield func(wire.FeedItem, error) bool) {
		err := f.read(ctx, organization, cursor, func(item wire.FeedItem) bool { return yield(item, nil) })
		switch {
		case errors.Is(err, trail.ErrPosition):
			yield(wire.FeedItem{}, wire.ErrCursorUnknown)
		case errors.Is(err, trail.ErrTrimmed):
			yield(wire.FeedItem{}, wire.ErrCursorExpired)
		case err != nil:
			yield(wire.FeedItem{}, scrub(err, f.config.DatastoreURI))
		}
	}
}

func (f *feed) read(ctx context.Context, organization, cursor string, visit func(wire.FeedItem) bool) error {
	id, err := f.datastore.UniqueID(ctx)
	if err != nil {
		return err
	}
	tag := digest(id, "", 4) + "."
	after, tagged := strings.CutPrefix(cursor, tag)
	switch {
	case cursor == wire.CursorOldest:
		after = trail.FeedStart
	case cursor == wire.CursorNow:
		after = trail.FeedEnd
	case !tagged || after == trail.FeedStart || after == trail.FeedEnd:
		return trail.ErrPosition
	}
	for t, err := range f.backend.feed(ctx, organization, after) {
		if err = cmp.Or(err, status.FromContextError(ctx.Err()).Err()); err != nil {
			return err
		}
		item := wire.FeedItem{Cursor: tag + t.Position}
		if t.Revision != nil {
			item.ID = "evt_" + digest(id, t.Position, 16)
			if item.Transaction, err = f.message(ctx, t); err != nil {
				return err
			}
		}
		if !visit(item) {
			break
		}
	}
	return nil
}

func (f *feed) message(ctx context.Context, t trail.Transaction) (_ *v1.WatchResponse, err error) {
	resp := &v1.WatchResponse{SchemaUpdated: trail.ChangesSchema(t.RevisionChanges), OptionalTransactionMetadata: stamp(metadataOf(t.RevisionChanges), t.Caller, t.Time)}
	if resp.Updates, err = tuple.UpdatesToV1RelationshipUpdates(t.RelationshipChanges); err != nil {
		return nil, err
	}
	resp.ChangesThrough, err = zedtoken.NewFromRevision(ctx, t.Revision, datalayer.NoSchemaHashForWatch, f.datastore)
	return resp, err
}

func (f *feed) Await(ctx context.Context, cursor string) bool {
	for {
		began := time.Now()
		select {
		case <-ctx.Done():
			return false
		case <-f.stopping:
			return false
		case <-time.After(feedPeriod):
		}
		if f.endSince(context.WithoutCancel(ctx), began) != cursor {
			return true
		}
	}
}

// endSince returns the feed's end as it was after a time. After an error it returns "", so that
// whoever waits reads, and meets the error too.
func (f *feed) endSince(ctx context.Context, since time.Time) string {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.asked.Before(since) {
		f.asked = time.Now()
		for item, err := range f.Read(ctx, "", wire.CursorNow) {
			f.end = item.Cursor
			if err != nil {
				f.end = ""
			}
		}
	}
	return f.end
}

func (f *feed) Claim(ctx context.Context, claim wire.FeedClaim) (string, error) {
	cursor, err := f.backend.claim(ctx, claim)
	return cursor, scrub(err, f.config.DatastoreURI)
}
