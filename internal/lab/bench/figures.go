package main

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"time"

	"github.com/remit-authz/remit/loadtest"
)

// A figure is something that the load tester measures. One with a Duration of its own has few rounds.
type figure struct {
	what, unit string
	config     loadtest.Config
	take       func(*loadtest.Report) float64 // nil for the server's CPU time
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
	checkP50  = figure{"Check p50", "ms", loadtest.Config{Concurrency: 1}, p50}
	checkRate = figure{"Checks a second", "", loadtest.Config{Concurrency: manyClients}, rate}
	checkCPU  = figure{"Server CPU for a check", "µs", loadtest.Config{Concurrency: manyClients}, nil}
	bulkP50   = figure{"A bulk check of 1,000, p50", "ms", loadtest.Config{Concurrency: 1, Mix: loadtest.Mix{loadtest.BulkCheck: 1}, BulkSize: 1000}, p50}
	// garbage makes a server allocate as fast as it can.
	garbage      = figure{config: loadtest.Config{Concurrency: manyClients, Mix: loadtest.Mix{loadtest.Check: 1, loadtest.BulkCheck: 1}}, take: rate}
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
		if f.take == nil {
			return b.cpuPerRequest(ctx, s, config)
		}
		config.Duration = cmp.Or(config.Duration, b.duration)
		config.Warmup = max(config.Warmup, config.Duration/8)
		if config.Rate > 0 {
			runtime.GC() // or the client's own collection would be the tail
		}
		report, err := s.run(ctx, config)
		if err != nil {
			return 0, err
		}
		return f.take(report), nil
	}
}

// cpuPerRequest is in microseconds. Its round is long, since the kernel counts in hundredths of a second.
func (b *bench) cpuPerRequest(ctx context.Context, s *server, config loadtest.Config) (float64, error) {
	config.Duration = 4 * b.duration
	before, beforeErr := usageOf(s.Process.Pid)
	report, err := s.run(ctx, config)
	after, afterErr := usageOf(s.Process.Pid)
	if err := cmp.Or(err, beforeErr, afterErr); err != nil {
		return 0, err
	}
	return float64((after.cpu - before.cpu).Microseconds()) / float64(report.Requests), nil
}

func (s *server) run(ctx context.Context, config loadtest.Config) (*loadtest.Report, error) {
	report, err := loadtest.Run(ctx, s.client, s.data.workload, config)
	// A round that one slow request has filled has no latency to give.
	for err == nil && ctx.Err() == nil && report.Operations[0].Count+report.Wrong+report.Errors == 0 {
		config.Duration *= 2
		report, err = loadtest.Run(ctx, s.client, s.data.workload, config)
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", s.name, err)
	case report.Wrong+report.Errors > 0:
		return nil, fmt.Errorf("%s: %d wrong answers and %d errors: %v %v", s.name, report.Wrong, report.Errors, report.WrongExamples, report.ErrorExamples)
	}
	return report, nil
}

// A match is a server to measure a figure on too, and the goal for the ratio.
type match struct {
	*server
	goal goal
}

func (b *bench) versus(f figure, ours *server, matches ...match) measure {
	m := measure{what: f.what, unit: f.unit, rounds: b.few(), ours: b.load(ours, f), tail: f.config.Rate > 0}
	if f.config.Duration > 0 || f.take == nil {
		m.rounds = max(1, b.rounds/7)
	}
	for _, other := range matches {
		m.rivals = append(m.rivals, rival{other.name, b.load(other.server, f), other.goal})
	}
	return m
}

// A trio is Remit, the floor, and a second floor as the control.
type trio struct{ ours, floor, control *server }

// each returns the same processes as seen through a function.
func (t trio) each(through func(*server) *server) trio {
	return trio{through(t.ours), through(t.floor), through(t.control)}
}

func (b *bench) againstFloor(f figure, t trio, g goal) measure {
	m := b.versus(f, t.ours, match{t.floor, g})
	m.control = b.load(t.control, f)
	return m
}
