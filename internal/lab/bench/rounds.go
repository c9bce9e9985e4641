package main

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/remit-authz/remit/loadtest"
)

// A probe gives one round's value of a figure.
type probe func(ctx context.Context, round int) (float64, error)

// medians lets the probes take turns, so that whatever else the machine does falls on all alike.
// Rounds are short, because Remit and the floor differ by less than a shared machine drifts in a second.
func medians(ctx context.Context, rounds int, probes ...probe) ([]float64, error) {
	values := make([][]float64, len(probes))
	for round := range rounds {
		for turn := range probes {
			i := (turn + round) % len(probes)
			value, err := probes[i](ctx, round)
			if err = cmp.Or(ctx.Err(), err); err != nil {
				return nil, err
			}
			values[i] = append(values[i], value)
		}
	}
	middles := make([]float64, len(probes))
	for i, v := range values {
		slices.Sort(v)
		middles[i] = (v[rounds/2] + v[(rounds-1)/2]) / 2
	}
	return middles, nil
}

// few is the number of rounds for what takes long.
func (b *bench) few() int { return max(1, b.rounds/3) }

// A rival is what a figure is compared with.
type rival struct {
	name  string
	probe probe
	goal  goal
}

// compare adds a row for each rival.
func (b *bench) compare(ctx context.Context, what, unit string, rounds int, ours probe, rivals ...rival) error {
	probes := []probe{ours}
	for _, r := range rivals {
		probes = append(probes, r.probe)
	}
	values, err := medians(ctx, rounds, probes...)
	if err != nil {
		return fmt.Errorf("%s: %w", what, err)
	}
	for i, r := range rivals {
		b.add(row{what, values[0], unit, r.name, values[i+1], r.goal})
	}
	return nil
}

// A figure is something that the load tester measures. One with a Duration of its own has few rounds.
type figure struct {
	what, unit string
	config     loadtest.Config
	take       func(*loadtest.Report) float64
}

const manyClients = 32

// The first operation of a mix with checks is the check.
func p50(r *loadtest.Report) float64 { return float64(r.Operations[0].P50) }
func p99(r *loadtest.Report) float64 { return float64(r.Operations[0].P99) }

// rate leaves out the wait for the last answer, which is too large a part of a short round.
func rate(r *loadtest.Report) float64 {
	return float64(r.Operations[0].Count) / r.Config.Duration.Seconds()
}

var (
	checkP50     = figure{"Check p50", "ms", loadtest.Config{Concurrency: 1}, p50}
	checkRate    = figure{"Checks a second", "", loadtest.Config{Concurrency: manyClients}, rate}
	resourcesP50 = figure{"LookupResources p50", "ms", loadtest.Config{Concurrency: 1, Mix: loadtest.Mix{loadtest.LookupResources: 1}}, p50}
	subjectsP50  = figure{"LookupSubjects p50", "ms", loadtest.Config{Concurrency: 1, Mix: loadtest.Mix{loadtest.LookupSubjects: 1}}, p50}
	writeP50     = figure{"Write p50", "ms", loadtest.Config{Concurrency: 1, Mix: loadtest.Mix{loadtest.Write: 1}}, p50}
	writeRate    = figure{"Durable writes a second", "", loadtest.Config{Concurrency: manyClients, Mix: loadtest.Mix{loadtest.Write: 1}}, rate}
)

func (f figure) named(detail string) figure {
	f.what += ", " + detail
	return f
}

func (f figure) at(consistency string) figure {
	f.config.Consistency = consistency
	return f
}

func (f figure) lasting(d time.Duration) figure {
	f.config.Duration = d
	return f
}

func (f figure) withWrites() figure {
	if f.config.Mix = (loadtest.Mix{loadtest.Check: 99, loadtest.Write: 1}); f.what == resourcesP50.what {
		f.config.Mix = loadtest.Mix{loadtest.LookupResources: 99, loadtest.Write: 1}
	}
	return f.named("with 1% writes")
}

// load fails on any error or wrong answer.
func (b *bench) load(s *server, f figure) probe {
	return func(ctx context.Context, round int) (float64, error) {
		config := f.config
		config.Seed, config.Unverified, config.Settled = uint64(round), s.name == floorName, round > 0 || !s.lags
		config.Duration = cmp.Or(config.Duration, b.duration)
		config.Warmup = max(config.Warmup, config.Duration/8)
		if config.Rate > 0 {
			runtime.GC() // or the client's own collection would be the tail
		}
		report, err := loadtest.Run(ctx, s.client, s.data.workload, config)
		// A round that one slow request has filled has no latency to give.
		for err == nil && ctx.Err() == nil && report.Operations[0].Count+report.Wrong+report.Errors == 0 {
			config.Duration *= 2
			report, err = loadtest.Run(ctx, s.client, s.data.workload, config)
		}
		switch {
		case err != nil:
			return 0, fmt.Errorf("%s: %w", s.name, err)
		case report.Wrong+report.Errors > 0:
			return 0, fmt.Errorf("%s: %d wrong answers and %d errors: %v %v", s.name, report.Wrong, report.Errors, report.WrongExamples, report.ErrorExamples)
		}
		return f.take(report), nil
	}
}

// A match is a server to measure a figure on too, and the goal for the ratio.
type match struct {
	*server
	goal goal
}

func (b *bench) versus(ctx context.Context, f figure, ours *server, matches ...match) error {
	rounds := b.rounds
	if f.config.Duration > 0 {
		rounds = b.few()
	}
	var rivals []rival
	for _, m := range matches {
		rivals = append(rivals, rival{m.name, b.load(m.server, f), m.goal})
	}
	return b.compare(ctx, f.what, f.unit, rounds, b.load(ours, f), rivals...)
}

// A call is the i-th of a series, and fails if its answer is wrong.
type call func(i int) error

// timed gives the mean time of a call, in a unit such as time.Microsecond. It makes one at least.
func (b *bench) timed(unit time.Duration, do call) probe {
	next := 0
	return func(context.Context, int) (float64, error) {
		first, start := next, time.Now()
		for batch := 1; next == first || time.Since(start) < b.duration; batch = min(1+(next-first)/8, 256) {
			for range batch {
				if err := do(next); err != nil {
					return 0, err
				}
				next++
			}
		}
		return float64(time.Since(start)) / float64(unit) / float64(next-first), nil
	}
}
