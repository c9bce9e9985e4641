package server

import (
	"context"
	"errors"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/remit-authz/remit/internal/engine/mirror"
)

// quickLoadTime is how long a start waits for the index, so that a small database is fast from its first check.
const quickLoadTime = 500 * time.Millisecond

// openMirror puts a mirror around the PostgreSQL datastore. A node without the fast path gets one
// too, since its writes must outlast the leases of the others.
func (s *Server) openMirror(ctx context.Context) (err error) {
	c := &s.config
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
		URI: c.DatastoreURI, Datastore: s.datastore, Lease: c.Lease, MaxTuples: c.MirrorMaxTuples, GCWindow: c.GCWindow, Logger: c.Logger,
		OnSync: func(took time.Duration) { syncs.Observe(took.Seconds()) },
		OnWait: func(took time.Duration) { waits.Observe(took.Seconds()) },
	}
	if c.DisableFastPath {
		config.Lease = 0
	}
	if s.mirror, err = mirror.Open(ctx, config); err != nil {
		return err
	}
	s.datastore = s.mirror.Datastore()
	if s.metrics.registry.MustRegister(waits); !c.DisableFastPath {
		s.metrics.registry.MustRegister(append(mirrorMetrics(s.mirror), syncs)...)
	}
	return nil
}

// shortcutConnections are the shortcut's share of the write connections.
func (c *Config) shortcutConnections() int {
	if c.Datastore != Postgres || c.DisableFastPath {
		return 0
	}
	return min(c.WriteConnections/2, c.WriteConnections-minConnections)
}

// withShortcut closes ds if it fails.
func (s *Server) withShortcut(ds datastore.Datastore) (datastore.Datastore, error) {
	connections := s.config.shortcutConnections()
	if connections == 0 {
		return ds, nil
	}
	shortcut, err := mirror.NewShortcut(ds, s.config.DatastoreURI, connections)
	if err != nil {
		return nil, errors.Join(err, ds.Close())
	}
	s.metrics.registry.MustRegister(prometheus.NewCounterFunc(prometheus.CounterOpts{
		Name: "remit_mirror_short_writes_total", Help: "Writes that took two round trips to PostgreSQL.",
	}, func() float64 { return float64(shortcut.Taken()) }))
	return shortcut, nil
}

func mirrorMetrics(m *mirror.Mirror) []prometheus.Collector {
	flag := map[bool]float64{true: 1}
	return []prometheus.Collector{
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "remit_mirror_loaded", Help: "1 while the index answers, and 0 while SpiceDB does.",
		}, func() float64 { return flag[m.Stats().Loaded] }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "remit_mirror_over_limit", Help: "1 while the database holds more tuples than --mirror-max-tuples.",
		}, func() float64 { return flag[m.Stats().OverLimit] }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "remit_mirror_lease_age_seconds", Help: "Time since the last successful sync began.",
		}, func() float64 { return m.Stats().LeaseAge.Seconds() }),
		prometheus.NewCounterFunc(prometheus.CounterOpts{
			Name: "remit_mirror_reloads_total", Help: "Times that the index was set aside to be loaded again, or to catch up with a large change.",
		}, func() float64 { return float64(m.Stats().Reloads) }),
	}
}

func (s *Server) awaitQuickLoad(ctx context.Context) {
	select {
	case <-s.mirror.FirstLoad():
	case <-ctx.Done():
	case <-time.After(quickLoadTime):
	}
}
