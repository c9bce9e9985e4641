package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	dsconfig "github.com/authzed/spicedb/pkg/cmd/datastore"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/remit-authz/remit/internal/engine/fastpath"
	"github.com/remit-authz/remit/internal/engine/mirror"
	"github.com/remit-authz/remit/internal/engine/postgres"
	"github.com/remit-authz/remit/internal/engine/store"
	"github.com/remit-authz/remit/internal/engine/trail"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// quickLoadTime is how long a start waits for the index, so that a small database is fast from its first check.
const quickLoadTime = 500 * time.Millisecond

// A postgresBackend wraps SpiceDB's datastore in layers. From the inside, they are direct writes,
// the adapter, package postgres and the mirror. Closing one closes those within it.
type postgresBackend struct {
	base
	postgres *postgres.Datastore
	mirror   *mirror.Mirror
	metrics  []prometheus.Collector
}

func openPostgres(ctx context.Context, c *Config, _ *metrics) (_ backend, err error) {
	if c.AuditRetention < 0 {
		return nil, fmt.Errorf("the audit retention (%s) cannot be negative", c.AuditRetention)
	}
	if c, err = withPostgresSettings(ctx, c); err != nil {
		return nil, err
	}
	b, directConnections := &postgresBackend{}, 0
	if !c.DisableFastPath {
		directConnections = min(c.WriteConnections/2, c.WriteConnections-minConnections)
	}
	// Package postgres collects the garbage. To turn SpiceDB's collector off outright would log a warning.
	if b.ds, err = openSpiceDB(ctx, c, c.WriteConnections-directConnections, dsconfig.WithGCInterval(100*365*24*time.Hour)); err != nil {
		return nil, err
	}
	// SpiceDB's outer layer keeps queries from ending with their contexts. The mirror does that
	// too, but ends them when the database is unreachable.
	if outer, ok := b.ds.(datastore.UnwrappableDatastore); ok {
		b.ds = outer.Unwrap()
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, b.ds.Close())
		}
	}()
	if directConnections > 0 {
		writes, err := mirror.NewDirectWriter(b.ds, c.DatastoreURI, directConnections)
		if err != nil {
			return nil, err
		}
		b.ds = writes
		b.metrics = append(b.metrics, prometheus.NewCounterFunc(prometheus.CounterOpts{
			Name: "remit_mirror_short_writes_total", Help: "Writes that took two round trips to PostgreSQL.",
		}, func() float64 { return float64(writes.Writes()) }))
	}
	b.postgres, err = postgres.Open(ctx, adapter{b.ds}, postgres.Config{
		URI: c.DatastoreURI, Logger: c.Logger, Heartbeat: max(time.Second, min(c.quantization(), c.GCWindow/2)),
		Retention: max(cmp.Or(c.AuditRetention, store.DefaultRetention), c.GCWindow), GCWindow: c.GCWindow,
	})
	if err != nil {
		return nil, err
	}
	b.ds, b.metrics = b.postgres, append(b.metrics, upkeepMetrics(b.postgres)...)
	return b, b.openMirror(ctx, c)
}

func withPostgresSettings(ctx context.Context, c *Config) (_ *Config, err error) {
	ctx, cancel := context.WithTimeout(ctx, connectTime)
	defer cancel()
	changed := *c
	if changed.DatastoreURI, err = postgres.WithSettings(ctx, c.DatastoreURI); err != nil {
		return nil, fmt.Errorf("cannot use the postgres database; check --datastore-uri: %w", err)
	}
	return &changed, nil
}

// openMirror serves a node without the fast path too, since its writes must wait for the leases of the others.
func (b *postgresBackend) openMirror(ctx context.Context, c *Config) (err error) {
	if err := mirror.Prepare(ctx, c.DatastoreURI); err != nil {
		return err
	}
	syncs := prometheus.NewHistogram(prometheus.HistogramOpts{
		Name: "remit_mirror_sync_duration_seconds", Help: "Time to ask PostgreSQL for its changes, and apply them.", Buckets: buckets[5:],
	})
	waits := prometheus.NewHistogram(prometheus.HistogramOpts{
		Name: "remit_mirror_write_wait_seconds", Help: "Time from a write's commit to its acknowledgement.", Buckets: buckets[9:],
	})
	config := mirror.Config{
		URI: c.DatastoreURI, Datastore: b.ds, Lease: c.Lease, MaxTuples: c.MirrorMaxTuples, GCWindow: c.GCWindow, Logger: c.Logger,
		OnSync: func(took time.Duration) { syncs.Observe(took.Seconds()) },
		OnWait: func(took time.Duration) { waits.Observe(took.Seconds()) },
	}
	if c.DisableFastPath {
		config.Lease = 0
	}
	if b.mirror, err = mirror.Open(ctx, config); err != nil {
		return err
	}
	b.ds, b.metrics = b.mirror.Datastore(), append(b.metrics, waits)
	if !c.DisableFastPath {
		b.metrics = append(append(b.metrics, syncs), mirrorMetrics(b.mirror)...)
	}
	return nil
}

func (*postgresBackend) traits() traits                       { return traits{retainsTrail: true} }
func (b *postgresBackend) collectors() []prometheus.Collector { return b.metrics }

func (b *postgresBackend) source(ctx context.Context) fastpath.Source {
	select {
	case <-b.mirror.FirstLoad():
	case <-ctx.Done():
	case <-time.After(quickLoadTime):
	}
	return b.mirror
}

func (b *postgresBackend) trail(ctx context.Context, q trail.Query) iter.Seq2[trail.Transaction, error] {
	return b.whileReachable(ctx, func(ctx context.Context) iter.Seq2[trail.Transaction, error] { return b.postgres.Trail(ctx, q) })
}

func (b *postgresBackend) trailStart(ctx context.Context) (time.Time, error) {
	return mirror.WhileReachable(ctx, b.mirror, b.postgres.TrailStart)
}

// whileReachable ends a read of the trail with an error when the database falls silent.
func (b *postgresBackend) whileReachable(ctx context.Context, read func(context.Context) iter.Seq2[trail.Transaction, error]) iter.Seq2[trail.Transaction, error] {
	return func(yield func(trail.Transaction, error) bool) {
		failed, err := mirror.WhileReachable(ctx, b.mirror, func(ctx context.Context) (trail.Transaction, error) {
			for t, err := range read(ctx) {
				if err != nil || !yield(t, nil) {
					return t, err
				}
			}
			return trail.Transaction{}, nil
		})
		if err != nil {
			yield(failed, err)
		}
	}
}

func (b *postgresBackend) ready(ctx context.Context) error {
	err := b.base.ready(ctx)
	if errors.Is(err, postgres.ErrRestored) { // this code has its message shown
		return status.Error(codes.FailedPrecondition, status.Convert(err).Message())
	}
	return err
}

func (b *postgresBackend) tuples(ctx context.Context) (uint64, error) {
	if stats := b.mirror.Stats(); stats.Loaded {
		return uint64(stats.Tuples), nil
	}
	return b.base.tuples(ctx)
}

// close does not wait for a database that is silent, to which the driver would say goodbye for 15 seconds.
func (b *postgresBackend) close() error {
	unreachable := b.mirror.Stats().Unreachable
	b.mirror.Close()
	if unreachable {
		go func() { _ = b.ds.Close() }() // it has nothing to flush
		return nil
	}
	return b.ds.Close()
}
