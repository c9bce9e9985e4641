package store

import (
	"math"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// Collectors returns the store's metrics. docs/operations.md lists them.
func (s *Store) Collectors() []prometheus.Collector {
	counter := func(name, help string, value func() uint64) prometheus.Collector {
		return prometheus.NewCounterFunc(prometheus.CounterOpts{Name: name, Help: help}, func() float64 { return float64(value()) })
	}
	gauge := func(name, help string, value func() float64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, value)
	}
	return []prometheus.Collector{
		gauge("remit_store_file_bytes", "Size of the embedded store's file.", s.fileBytes),
		gauge("remit_gc_age_seconds", "Time since the last garbage collection that succeeded, or since the start.", func() float64 {
			return time.Duration(s.clock.now() - s.collected.Load()).Seconds()
		}),
		counter("remit_store_write_failures_total", "Groups of transactions that the disk refused.", s.failedWrites.Load),
		counter("remit_store_checkpoint_failures_total", "Checkpoints that could not be written.", s.failedCheckpoints.Load),
		counter("remit_store_sweep_failures_total", "Garbage collections that failed.", s.failedSweeps.Load),
		counter("remit_store_damage_total", "Reads and writes that met damage in the store's file.", s.file.damage.Load),
	}
}

func (s *Store) fileBytes() float64 {
	info, err := s.file.raw.Stat()
	if err != nil {
		return math.NaN()
	}
	return float64(info.Size())
}
