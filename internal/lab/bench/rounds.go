package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

// A probe gives one round's value of a figure.
type probe func(ctx context.Context, round int) (float64, error)

// A rival is what a figure is compared with.
type rival struct {
	name  string
	probe probe
	goal  goal
}

// A measure is one of Remit's figures, and its rivals'.
type measure struct {
	what, unit string
	rounds     int
	ours       probe
	rivals     []rival
	// control is the probe of a second floor. With it, the first rival is the floor.
	control probe
	tail    bool // the figure is a p99
}

func (m *measure) probes() []probe {
	all := []probe{m.ours}
	for _, r := range m.rivals {
		all = append(all, r.probe)
	}
	if m.control != nil {
		all = append(all, m.control)
	}
	return all
}

// takeTurns returns each probe's value in each round. The rounds are short and their order is random,
// so that whatever else the machine does falls on all probes alike.
func takeTurns(ctx context.Context, rounds int, probes ...probe) ([][]float64, error) {
	values := make([][]float64, len(probes))
	for round := range rounds {
		for _, i := range rand.Perm(len(probes)) {
			value, err := probes[i](ctx, round)
			if err = cmp.Or(ctx.Err(), err); err != nil {
				return nil, err
			}
			values[i] = append(values[i], value)
		}
	}
	return values, nil
}

// medians returns each probe's median over the rounds.
func medians(ctx context.Context, rounds int, probes ...probe) (middles []float64, err error) {
	values, err := takeTurns(ctx, rounds, probes...)
	for _, v := range values {
		middles = append(middles, estimateOf(v).median)
	}
	return middles, err
}

// few is the number of rounds for what takes long.
func (b *bench) few() int { return max(1, b.rounds/3) }

// compare adds a row for each rival, with each round as a sample.
func (b *bench) compare(ctx context.Context, what, unit string, rounds int, ours probe, rivals ...rival) error {
	m := measure{what: what, unit: unit, ours: ours, rivals: rivals}
	samples, err := takeTurns(ctx, rounds, m.probes()...)
	if err != nil {
		return fmt.Errorf("%s: %w", what, err)
	}
	b.conclude(m, samples)
	return nil
}

// onFreshServers takes one sample of each measure from each of several sets of processes, since one
// process can be steadily quicker than another that does the same. start must return the same measures each time.
func (b *bench) onFreshServers(ctx context.Context, start func() ([]measure, error)) error {
	var measures []measure
	samples := map[int][][]float64{} // by measure and probe
	for set := range b.sets {
		logf("set %d of %d", set+1, b.sets)
		var err error
		if measures, err = start(); err != nil {
			return errors.Join(err, b.stopServers())
		}
		for i, m := range measures {
			values, err := takeTurns(ctx, m.rounds, m.probes()...)
			if err != nil {
				return errors.Join(fmt.Errorf("%s: %w", m.what, err), b.stopServers())
			}
			if set == 0 {
				samples[i] = make([][]float64, len(values))
			}
			for j, v := range values {
				// A median would leave out the rounds in which a server collects garbage.
				samples[i][j] = append(samples[i][j], mean(v))
			}
		}
		if err := b.stopServers(); err != nil {
			return err
		}
	}
	for i, m := range measures {
		b.conclude(m, samples[i])
	}
	return nil
}

// conclude takes the samples of each of a measure's probes.
func (b *bench) conclude(m measure, samples [][]float64) {
	for i, r := range m.rivals {
		b.add(row{
			what: m.what, value: estimateOf(samples[0]).median, unit: m.unit,
			rival: r.name, base: estimateOf(samples[i+1]).median, ratio: ratioOf(samples[0], samples[i+1]), goal: r.goal,
		})
	}
	if m.control == nil {
		return
	}
	control := ratioOf(samples[len(samples)-1], samples[1])
	fmt.Printf("        the control: %s\n", control)
	for _, doubt := range m.doubts(ratioOf(samples[0], samples[1]), control) {
		b.doubt("%s: %s", m.what, doubt)
	}
}

// maxControlError is how far two floors may differ in a run that is to be believed.
const maxControlError = 0.1

// doubts judges the ratios of Remit and of the second floor to the floor. A p99 rests on a few
// requests, so it is in doubt only if its whole interval is.
func (m *measure) doubts(ours, control estimate) (found []string) {
	if !m.tail {
		ours.low, ours.high, control.low, control.high = ours.median, ours.median, control.median, control.median
	}
	if !(control.high >= 1-maxControlError && control.low <= 1+maxControlError) { // also if it is not a number
		found = append(found, fmt.Sprintf("a second floor has %s of the floor's figure", number(control.median)))
	}
	if isRate := m.unit == ""; isRate && ours.low > 1 || !isRate && ours.high < 1 {
		found = append(found, fmt.Sprintf("Remit beats the floor, with %s of its figure", number(ours.median)))
	}
	return found
}

// An estimate is the median of some samples, and an interval for it.
type estimate struct{ median, low, high float64 }

// estimateOf assumes nothing about the distribution. Each sample is as likely to lie below the true
// median as above it, so the binomial distribution says how many can be cut from each end for an
// interval of 90%. Below eight samples none can, and below five the whole range is less sure.
func estimateOf(samples []float64) estimate {
	sorted, n := slices.Sorted(slices.Values(samples)), len(samples)
	cut, exactly := 0, math.Pow(0.5, float64(n))
	for outside := exactly; 2*cut+2 < n; cut++ {
		exactly *= float64(n-cut) / float64(cut+1)
		if outside += exactly; 2*outside > 0.1 {
			break
		}
	}
	return estimate{(sorted[n/2] + sorted[(n-1)/2]) / 2, sorted[cut], sorted[n-1-cut]}
}

// ratioOf pairs the samples that were taken together.
func ratioOf(ours, theirs []float64) estimate {
	ratios := make([]float64, len(ours))
	for i := range ratios {
		ratios[i] = ours[i] / theirs[i]
	}
	return estimateOf(ratios)
}

func (e estimate) String() string {
	if e.low == e.high {
		return number(e.median)
	}
	return fmt.Sprintf("%s (%s to %s)", number(e.median), number(e.low), number(e.high))
}

func mean(values []float64) (sum float64) {
	for _, v := range values {
		sum += v
	}
	return sum / float64(len(values))
}

// A call is the i-th of a series, and fails if its answer is wrong.
type call func(i int) error

// timed gives the mean time of a call, in a unit such as time.Microsecond. It makes one at least.
func (b *bench) timed(unit time.Duration, do call) probe {
	next := 0
	return func(context.Context, int) (float64, error) {
		if next == 0 { // the very first call may have to fill caches
			if err := do(0); err != nil {
				return 0, err
			}
			next++
		}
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
