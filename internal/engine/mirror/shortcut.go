package mirror

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/jackc/pgx/v5/pgconn"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A Shortcut is SpiceDB's PostgreSQL datastore with a cheaper way for the usual write: a few tuples,
// with no precondition and no caveat. SpiceDB takes six round trips for one, and fetches and decodes
// the definitions twice, which costs as much as forty checks.
//
// The shortcut runs the caller's function on a draft, with definitions that it remembers. It then
// writes the rows that SpiceDB would, in a serializable transaction that also reads the definitions'
// versions. Whatever goes wrong before the commit, it rolls back and leaves the write to SpiceDB,
// so that errors and retries stay SpiceDB's own.
type Shortcut struct {
	datastore.Datastore
	writers chan *writer
	taken   atomic.Uint64
}

// NewShortcut opens up to that many connections of its own, as it needs them.
func NewShortcut(ds datastore.Datastore, uri string, connections int) (*Shortcut, error) {
	l, err := newLink(uri)
	if err != nil {
		return nil, err
	}
	s := &Shortcut{Datastore: ds, writers: make(chan *writer, connections)}
	for range connections {
		s.writers <- &writer{link: &link{config: l.config}, definitions: map[string]definition{}}
	}
	return s, nil
}

// Unwrap returns SpiceDB's datastore.
func (s *Shortcut) Unwrap() datastore.Datastore { return s.Datastore }

// Taken counts the writes that went this way.
func (s *Shortcut) Taken() uint64 { return s.taken.Load() }

// Close waits for the writes in progress, and closes SpiceDB's datastore too.
func (s *Shortcut) Close() error {
	idle := make([]*writer, cap(s.writers))
	for i := range idle {
		idle[i] = <-s.writers
		idle[i].close()
		idle[i].closed = true
	}
	for _, w := range idle {
		s.writers <- w
	}
	return s.Datastore.Close()
}

// maxQueueTime lets writes overflow into SpiceDB's connections when commits are slow.
const maxQueueTime = 25 * time.Millisecond

// errLongWay means that nothing was written, and that SpiceDB must do it. It is a status, since
// the caller's function sees it, and SpiceDB's logs any other error as a fault.
var errLongWay = status.Error(codes.Aborted, "not a write for the shortcut")

// ReadWriteTx may call fn twice, as any datastore may unless retries are disabled.
func (s *Shortcut) ReadWriteTx(ctx context.Context, fn datastore.TxUserFunc, opts ...options.RWTOptionsOption) (datastore.Revision, error) {
	if config := options.NewRWTOptionsWithOptions(opts...); !config.DisableRetries && config.SchemaHashPrecondition == "" {
		if rev, err := s.try(ctx, fn, config); !errors.Is(err, errLongWay) {
			return rev, err
		}
	}
	return s.Datastore.ReadWriteTx(ctx, fn, opts...)
}

func (s *Shortcut) try(ctx context.Context, fn datastore.TxUserFunc, config *options.RWTOptions) (datastore.Revision, error) {
	var w *writer
	select {
	case w = <-s.writers:
		defer func() { s.writers <- w }()
	case <-time.After(maxQueueTime):
		return datastore.NoRevision, errLongWay
	}
	if w.closed {
		return datastore.NoRevision, errLongWay
	}
	d := &draft{writer: w}
	if err := fn(ctx, d); err != nil || d.refused || len(d.updates) == 0 {
		if err != nil && !d.refused {
			clear(w.definitions) // the write may be valid by newer ones
		}
		return datastore.NoRevision, errLongWay
	}
	written, err := w.stage(ctx, d, config.Metadata)
	if err != nil {
		return datastore.NoRevision, errLongWay
	}
	switch err := w.run(ctx, loadPatience, commit); {
	case isConflict(err):
		return datastore.NoRevision, errLongWay
	case err != nil:
		return datastore.NoRevision, fmt.Errorf("the write may or may not be committed: %w", err)
	}
	s.taken.Add(1)
	return written.Revision(s)
}

// isConflict is true when PostgreSQL has rolled a transaction back for the sake of another.
func isConflict(err error) bool {
	var refusal *pgconn.PgError
	return errors.As(err, &refusal) && (refusal.Code == "40001" || refusal.Code == "40P01")
}
