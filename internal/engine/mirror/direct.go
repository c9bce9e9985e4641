package mirror

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A DirectWriter is SpiceDB's PostgreSQL datastore with direct writes for the usual case: a few tuples,
// with no caveat, and no precondition but that a tuple exists. SpiceDB takes six round trips for one, and fetches and decodes
// the definitions twice, which costs as much as forty checks.
//
// A direct write runs the caller's function on a draft, with definitions that it remembers. It then
// writes the rows that SpiceDB would, in a serializable transaction that also reads the definitions'
// versions. Whatever goes wrong before the commit, it rolls back and leaves the write to SpiceDB,
// so that errors and retries stay SpiceDB's own.
type DirectWriter struct {
	datastore.Datastore
	writers chan *writer
	writes  atomic.Uint64
}

// NewDirectWriter opens up to that many connections of its own, as it needs them.
func NewDirectWriter(ds datastore.Datastore, uri string, connections int) (*DirectWriter, error) {
	c, err := newConnection(uri)
	if err != nil {
		return nil, err
	}
	dw := &DirectWriter{Datastore: ds, writers: make(chan *writer, connections)}
	for range connections {
		dw.writers <- &writer{connection: &connection{config: c.config}, definitions: map[string]definition{}}
	}
	return dw, nil
}

// Unwrap returns SpiceDB's datastore.
func (dw *DirectWriter) Unwrap() datastore.Datastore { return dw.Datastore }

// Writes counts the direct writes.
func (dw *DirectWriter) Writes() uint64 { return dw.writes.Load() }

// Close waits for the writes in progress, and closes SpiceDB's datastore too.
func (dw *DirectWriter) Close() error {
	idle := make([]*writer, cap(dw.writers))
	for i := range idle {
		idle[i] = <-dw.writers
		idle[i].close()
		idle[i].closed = true
	}
	for _, w := range idle {
		dw.writers <- w
	}
	return dw.Datastore.Close()
}

// maxQueueTime lets writes overflow into SpiceDB's connections when commits are slow.
const maxQueueTime = 25 * time.Millisecond

// errNotDirect means that nothing was written, and that SpiceDB must do it. It is a status, since
// the caller's function sees it, and SpiceDB's logs any other error as a fault.
var errNotDirect = status.Error(codes.Aborted, "not a direct write")

// ReadWriteTx may call fn twice, as any datastore may unless retries are disabled.
func (dw *DirectWriter) ReadWriteTx(ctx context.Context, fn datastore.TxUserFunc, opts ...options.RWTOptionsOption) (datastore.Revision, error) {
	if config := options.NewRWTOptionsWithOptions(opts...); !config.DisableRetries && config.SchemaHashPrecondition == "" {
		if rev, err := dw.try(ctx, fn, config); !errors.Is(err, errNotDirect) {
			return rev, err
		}
	}
	return dw.Datastore.ReadWriteTx(ctx, fn, opts...)
}

func (dw *DirectWriter) try(ctx context.Context, fn datastore.TxUserFunc, config *options.RWTOptions) (datastore.Revision, error) {
	var w *writer
	select {
	case w = <-dw.writers:
		defer func() { dw.writers <- w }()
	case <-time.After(maxQueueTime):
		return datastore.NoRevision, errNotDirect
	}
	if w.closed {
		return datastore.NoRevision, errNotDirect
	}
	d := &draft{writer: w}
	if err := fn(ctx, d); err != nil || d.refused {
		if err != nil && !d.refused && !wire.HasReason(err, v1.ErrorReason_ERROR_REASON_WRITE_OR_DELETE_PRECONDITION_FAILURE) {
			clear(w.definitions) // the write may be valid by newer ones
		}
		return datastore.NoRevision, errNotDirect
	}
	if len(d.updates)+len(d.assumed)+len(d.used) == 0 { // a caller that only wants to wait for the leases
		head, err := dw.HeadRevision(ctx)
		return head.Revision, err
	}
	written, err := w.stage(ctx, d, config.Metadata)
	if err != nil {
		return datastore.NoRevision, errNotDirect
	}
	switch err := w.run(ctx, loadTimeout, commit); {
	case isConflict(err):
		return datastore.NoRevision, errNotDirect
	case err != nil:
		return datastore.NoRevision, fmt.Errorf("the write may or may not be committed: %w", err)
	}
	dw.writes.Add(1)
	return written.Revision(dw)
}

// isConflict is true when PostgreSQL has rolled a transaction back for the sake of another.
func isConflict(err error) bool {
	var refusal *pgconn.PgError
	return errors.As(err, &refusal) && (refusal.Code == "40001" || refusal.Code == "40P01")
}
