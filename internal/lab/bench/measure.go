package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"runtime"
	"runtime/debug"
	"slices"
	"time"

	"github.com/remit-authz/remit/loadtest"
)

// A key names a figure, of which each round gives one value.
type key struct {
	server string
	size   int
	figure string
}

const (
	checkP50       = "check p50"
	checkRate      = "checks/s"
	lookupP50      = "lookup p50"
	hotRate        = "hot checks/s"
	tailP99        = "check p99"
	writeRate      = "writes/s"
	importSeconds  = "import"
	restartSeconds = "restart"
	heapPerTuple   = "live heap"
	peakResident   = "peak resident"

	manyClients    = 32
	hotKeys        = 30
	slicesPerRound = 8
)

func (t *target) key(figure string) key { return key{t.name, t.size, figure} }

func (b *bench) add(k key, value float64) { b.results[k] = append(b.results[k], value) }

// median is NaN for a figure that was not measured.
func (b *bench) median(server string, size int, figure string) float64 {
	values := slices.Sorted(slices.Values(b.results[key{server, size, figure}]))
	if len(values) == 0 {
		return math.NaN()
	}
	return (values[len(values)/2] + values[(len(values)-1)/2]) / 2
}

func p50(r *loadtest.Report) float64  { return float64(r.P50) }
func rate(r *loadtest.Report) float64 { return r.Rate }

// interleave measures one figure on every target in turn, again and again, so that whatever else the
// machine does falls on all alike. Remit and the floor differ by less than a shared machine drifts
// in a second, so unless config has a duration, their rounds are cut into slices that take turns.
func (b *bench) interleave(ctx context.Context, figure string, targets []*target, config loadtest.Config, take func(*loadtest.Report) float64) error {
	for turn := range b.rounds * slicesPerRound {
		first := turn%slicesPerRound == 0
		if first {
			logf("%s, round %d", figure, turn/slicesPerRound+1)
		}
		for i := range targets {
			t, config := targets[(i+turn+turn/slicesPerRound)%len(targets)], config
			if config.Duration == 0 && (t.name == floorName || t.name == remitName) {
				config.Duration, config.Warmup = b.duration/slicesPerRound, 0
			} else if !first {
				continue
			}
			config.Seed, config.Unverified = uint64(turn), t.name == floorName
			config.Duration = cmp.Or(config.Duration, b.duration)
			config.Warmup = max(config.Warmup, config.Duration/8)
			if config.Duration > b.duration {
				runtime.GC() // or the client's own collection would be the tail
			}
			report, err := loadtest.Run(ctx, t.Client, t.workload, config)
			switch {
			case err != nil:
				return fmt.Errorf("%s: %w", t.name, err)
			case report.Interrupted:
				return ctx.Err()
			case report.Wrong+report.Errors > 0:
				return fmt.Errorf("%s: %d wrong answers and %d errors: %v %v", t.name, report.Wrong, report.Errors, report.WrongExamples, report.ErrorExamples)
			}
			b.add(t.key(figure), take(report))
		}
	}
	return nil
}

func (b *bench) measure(ctx context.Context) error {
	if err := b.measureLibrary(ctx); err != nil {
		return err
	}
	if err := b.setUp(ctx); err != nil {
		return err
	}
	debug.SetGCPercent(800) // as in remit loadtest
	small, large := b.sizes[0], b.sizes[2]
	for _, m := range []struct {
		figure  string
		targets []*target
		config  loadtest.Config
		take    func(*loadtest.Report) float64
	}{
		{checkP50, b.targets, loadtest.Config{Concurrency: 1}, p50},
		{lookupP50, b.targets, loadtest.Config{Concurrency: 1, Mix: loadtest.Mix{loadtest.LookupResources: 1}}, p50},
		{checkRate, b.targets, loadtest.Config{Concurrency: manyClients}, rate},
		{
			hotRate, b.find(small, serverNames...),
			loadtest.Config{Concurrency: manyClients, KeyCount: hotKeys, Consistency: "min-latency", Warmup: time.Second},
			rate,
		},
	} {
		if err := b.interleave(ctx, m.figure, m.targets, m.config, m.take); err != nil {
			return err
		}
	}

	// These rounds are longer, so that each holds a garbage collection of the server's.
	tail := loadtest.Config{Rate: math.Round(b.median(remitName, large, checkRate) / 2), Mix: loadtest.Mix{loadtest.Check: 99, loadtest.Write: 1}, Duration: 3 * b.duration}
	err := b.interleave(ctx, tailP99, b.find(large, floorName, remitName), tail, func(r *loadtest.Report) float64 { return float64(r.Operations[0].P99) })
	if err != nil {
		return err
	}
	writes := loadtest.Config{Concurrency: manyClients, Mix: loadtest.Mix{loadtest.Write: 1}, Duration: b.duration}
	if err := b.interleave(ctx, writeRate, b.find(large, remitName, postgresName), writes, rate); err != nil {
		return err
	}
	return b.measureProcess(ctx, b.find(large, remitName)[0])
}

// measureProcess reads the memory of the server that has done the import and all the rounds, and
// then restarts it.
func (b *bench) measureProcess(ctx context.Context, t *target) error {
	live, err := t.Metric(ctx, "go_gc_heap_live_bytes")
	if err != nil {
		return err
	}
	peak, err := t.Memory("VmHWM")
	if err != nil {
		return err
	}
	b.add(t.key(heapPerTuple), live/float64(t.size))
	b.add(t.key(peakResident), float64(peak)/1e9)
	for range b.rounds {
		if err := t.Stop(); err != nil {
			return err
		}
		start, restarted := time.Now(), *t
		if err := b.start(ctx, &restarted); err != nil {
			return err
		}
		t.Server = restarted.Server
		b.add(t.key(restartSeconds), time.Since(start).Seconds())
	}
	return nil
}
