package server

import (
	"context"
	"math"
	"net/http"
	"path"
	"regexp"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"google.golang.org/grpc/status"
)

// metrics has a registry of its own, so that two engines can live in one process.
type metrics struct {
	// enabled spares each request two clock readings until someone serves the metrics.
	enabled          atomic.Bool
	fast, handedOver atomic.Uint64
	latency          *prometheus.HistogramVec
	commits          prometheus.Histogram
	registry         *prometheus.Registry
}

var buckets = []float64{1e-6, 2.5e-6, 5e-6, 1e-5, 2.5e-5, 5e-5, 1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.1, 0.25, 1, 10}

func newMetrics(s *Server) *metrics {
	m := &metrics{
		registry: prometheus.NewRegistry(),
		latency: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "remit_request_duration_seconds", Help: "Time from a decoded request to its answer.", Buckets: buckets,
		}, []string{"method", "code"}),
		commits: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "remit_commit_duration_seconds", Help: "Time to write and sync a group of transactions.", Buckets: buckets[5:],
		}),
	}
	m.registry.MustRegister(m.latency, m.commits,
		collectors.NewGoCollector(collectors.WithGoCollectorRuntimeMetrics(collectors.GoRuntimeMetricsRule{Matcher: regexp.MustCompile("^/gc/heap/live:")})),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		prometheus.NewCounterFunc(prometheus.CounterOpts{
			Name: "remit_fast_path_answers_total", Help: "Checks and lookups that the fast path answered.",
		}, func() float64 { return float64(m.fast.Load()) }),
		prometheus.NewCounterFunc(prometheus.CounterOpts{
			Name: "remit_fast_path_handovers_total", Help: "Checks and lookups that the fast path left to SpiceDB.",
		}, func() float64 { return float64(m.handedOver.Load()) }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "remit_open_streams", Help: "Streaming calls in progress.",
		}, func() float64 { return float64(s.openStreams.Load()) }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "remit_tuples", Help: "Relationships stored; an estimate on a SQL datastore that is not held in memory.",
		}, s.tupleCount),
	)
	return m
}

func (s *Server) tupleCount() float64 {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	count, err := s.backend.tuples(ctx)
	if err != nil {
		return math.NaN()
	}
	return float64(count)
}

func (m *metrics) observe(method string, start time.Time, err *error) {
	m.latency.WithLabelValues(path.Base(method), status.Code(*err).String()).Observe(time.Since(start).Seconds())
}

func (m *metrics) observeCommit(took time.Duration) { m.commits.Observe(took.Seconds()) }

func (m *metrics) handler() http.Handler {
	m.enabled.Store(true)
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{}))
	return mux
}
