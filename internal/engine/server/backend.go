package server

import (
	"context"
	"iter"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/remit-authz/remit/internal/engine/fastpath"
	"github.com/remit-authz/remit/internal/engine/trail"
	"github.com/remit-authz/remit/internal/wire"
)

// A backend is an open datastore of one kind, and all that differs between the kinds.
type backend interface {
	// datastore is what SpiceDB's services read and write.
	datastore() datastore.Datastore
	traits() traits
	// source is what the fast path reads, or nil if this kind has no index. It is called once,
	// at the start, and may wait a moment for the index to load.
	source(context.Context) fastpath.Source
	trail(context.Context, trail.Query) iter.Seq2[trail.Transaction, error]
	// trailStart returns a time from which the trail lacks nothing.
	trailStart(context.Context) (time.Time, error)
	// feed reads the trail forwards, as package trail says, and claim is that of a wire.Feed.
	feed(ctx context.Context, organization, after string) iter.Seq2[trail.Transaction, error]
	claim(context.Context, wire.FeedClaim) (string, error)
	// used reports whether the datastore has ever held a relationship.
	used(context.Context) (bool, error)
	// ready fails while requests would, and live once only a restart can help.
	ready(context.Context) error
	live() error
	// tuples may be an estimate.
	tuples(context.Context) (uint64, error)
	collectors() []prometheus.Collector
	// close is called once, after the last request.
	close() error
}

type traits struct {
	// embedded means that this process alone has the data, and reads it from memory. It also keeps
	// each transaction's caller and time apart from the client's metadata.
	embedded bool
	// retainsTrail means that the audit trail outlasts the GC window.
	retainsTrail bool
	// timedRevisions means that the head revision moves with the clock, also without a write.
	timedRevisions bool
}

// backends has each kind of datastore.
var backends = map[string]struct {
	// open leaves nothing open if it fails.
	open func(context.Context, *Config, *metrics) (backend, error)
	// migrate is nil for a kind without tables.
	migrate func(context.Context, *Config) error
}{
	Embedded:    {open: openEmbedded},
	Memory:      {open: openMemory},
	Postgres:    {openPostgres, migratePostgres},
	CockroachDB: {openCockroachDB, migrateSpiceDB},
}

// base has what most backends share.
type base struct{ ds datastore.Datastore }

func (b base) datastore() datastore.Datastore       { return b.ds }
func (base) source(context.Context) fastpath.Source { return nil }
func (base) live() error                            { return nil }
func (base) collectors() []prometheus.Collector     { return nil }
func (b base) close() error                         { return b.ds.Close() }

func (b base) ready(ctx context.Context) error {
	_, err := b.ds.HeadRevision(ctx)
	return err
}

func (b base) tuples(ctx context.Context) (uint64, error) {
	stats, err := b.ds.Statistics(ctx)
	return stats.EstimatedRelationshipCount, err
}
