package store

import (
	"fmt"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/require"
)

func metricsOf(t *testing.T, s *Store) map[string]float64 {
	t.Helper()
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(s.Collectors()...)
	families, err := registry.Gather()
	require.NoError(t, err)
	values := map[string]float64{}
	for _, family := range families {
		metric := family.GetMetric()[0]
		values[family.GetName()] = metric.GetGauge().GetValue() + metric.GetCounter().GetValue()
	}
	return values
}

func TestMetricsShowAFullDiskAndItsEnd(t *testing.T) {
	t.Parallel()
	var c clock
	s := open(t, c.in(Config{gcInterval: time.Hour}))
	limit := func(size int) {
		s.file.mu.Lock()
		defer s.file.mu.Unlock()
		s.file.db.MaxSize = size
	}
	var lines []string
	for i := range 400 {
		lines = append(lines, fmt.Sprintf("doc:a#view@user:%s", noise(i, 1000)))
	}
	write(t, s, lines[:200]...)
	limit(1)
	_, err := tryWrite(t.Context(), s, updatesOf(lines[200:]...))
	require.Error(t, err)
	c.move(time.Minute)
	require.Error(t, s.collect(t.Context()))
	metrics := metricsOf(t, s)
	require.InDelta(t, fileSize(t, s), metrics["remit_store_file_bytes"], 0)
	require.GreaterOrEqual(t, metrics["remit_gc_age_seconds"], 60.0)
	for _, kind := range []string{"write", "checkpoint", "sweep"} {
		require.InDelta(t, 1, metrics["remit_store_"+kind+"_failures_total"], 0, kind)
	}

	limit(0)
	c.move(time.Hour)
	require.NoError(t, s.collect(t.Context()))
	require.Less(t, metricsOf(t, s)["remit_gc_age_seconds"], 3600.0)
}
