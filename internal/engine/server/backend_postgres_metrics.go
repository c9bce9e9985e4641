package server

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/remit-authz/remit/internal/engine/mirror"
	"github.com/remit-authz/remit/internal/engine/postgres"
)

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

func upkeepMetrics(d *postgres.Datastore) []prometheus.Collector {
	return []prometheus.Collector{
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "remit_trail_backlog_transactions", Help: "Transactions that are not yet copied to the audit trail.",
		}, func() float64 { return float64(d.Stats().Backlog) }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "remit_trail_backlog_age_seconds", Help: "Age of the oldest transaction that is not yet copied to the audit trail.",
		}, func() float64 {
			if since := d.Stats().BacklogSince; !since.IsZero() {
				return time.Since(since).Seconds()
			}
			return 0
		}),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "remit_gc_age_seconds", Help: "Time since garbage collection last ran to its end, on any node.",
		}, func() float64 { return time.Since(d.Stats().Collected).Seconds() }),
	}
}
