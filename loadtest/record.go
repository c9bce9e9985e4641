package loadtest

import (
	"math"
	"sync"
	"time"

	hdr "github.com/HdrHistogram/hdrhistogram-go"
	"google.golang.org/grpc/status"
)

const (
	maxExamples = 5
	maxSamples  = 240
)

type result struct {
	op                  Operation
	due, sent, answered time.Time
	err                 error
	wrong               string
}

// A histogram holds latencies of up to an hour, to three digits.
type histogram struct{ *hdr.Histogram }

func newHistogram() histogram { return histogram{hdr.New(1, int64(time.Hour), 3)} }

func (h histogram) add(d time.Duration) {
	_ = h.RecordValue(int64(min(max(d, 0), time.Hour))) // fails only outside that range
}

func (h histogram) at(percentile float64) Milliseconds {
	return Milliseconds(float64(h.ValueAtPercentile(percentile)) / float64(time.Millisecond))
}

func (h histogram) latency() Latency {
	return Latency{h.at(50), h.at(90), h.at(99), h.at(99.9), h.at(100)}
}

type tally struct {
	histogram
	errors map[string]int
	wrong  int
}

// A recorder counts the requests that were due from start on.
type recorder struct {
	start  time.Time
	config *Config

	mu           sync.Mutex
	tallies      map[Operation]*tally
	all, lag     histogram
	last         time.Time // of the last answer
	errors       int
	wrong        int
	wrongSamples []string
	errorSamples []string

	window   histogram // of the answers since the last sample
	sampled  time.Time
	timeline []Sample
}

func newRecorder(start time.Time, config *Config) *recorder {
	r := &recorder{
		start: start, config: config, tallies: map[Operation]*tally{}, last: start, sampled: time.Now(),
		all: newHistogram(), lag: newHistogram(), window: newHistogram(), wrongSamples: []string{}, errorSamples: []string{},
	}
	for op := range config.Mix {
		r.tallies[op] = &tally{histogram: newHistogram(), errors: map[string]int{}}
	}
	return r
}

func (r *recorder) record(res *result) {
	r.mu.Lock()
	defer r.mu.Unlock()
	t, took := r.tallies[res.op], res.answered.Sub(res.due)
	if res.wrong != "" && !r.config.Unverified {
		if t.wrong, r.wrong = t.wrong+1, r.wrong+1; r.wrong <= maxExamples {
			r.wrongSamples = append(r.wrongSamples, res.wrong)
		}
	}
	if r.window.add(took); res.due.Before(r.start) {
		return
	}
	t.add(took)
	r.all.add(took)
	r.lag.add(res.sent.Sub(res.due))
	if res.answered.After(r.last) {
		r.last = res.answered
	}
	if res.err != nil {
		failure := status.Convert(res.err)
		code := failure.Code().String()
		if t.errors[code], r.errors = t.errors[code]+1, r.errors+1; t.errors[code] == 1 && len(r.errorSamples) < maxExamples {
			r.errorSamples = append(r.errorSamples, string(res.op)+": "+code+": "+failure.Message())
		}
	}
}

func (r *recorder) startSampling() (stop func()) {
	done := make(chan struct{})
	var sampling sync.WaitGroup
	sampling.Go(func() {
		ticker := time.NewTicker(min(max(r.config.Duration/maxSamples, 250*time.Millisecond), 5*time.Second))
		defer ticker.Stop()
		for {
			select {
			case <-done:
				r.sample()
				return
			case <-ticker.C:
			}
			if sample := r.sample(); r.config.Progress != nil {
				r.config.Progress(sample)
			}
		}
	})
	return func() {
		close(done)
		sampling.Wait()
	}
}

func (r *recorder) sample() Sample {
	fresh := newHistogram()
	r.mu.Lock()
	now, window := time.Now(), r.window
	s := Sample{Seconds: now.Sub(r.start).Seconds(), Requests: int(r.all.TotalCount()), Errors: r.errors, Wrong: r.wrong}
	r.window = fresh
	r.mu.Unlock()

	s.Rate, s.Latency, r.sampled = float64(window.TotalCount())/now.Sub(r.sampled).Seconds(), window.latency(), now
	if s.Seconds > 0 && window.TotalCount() > 0 {
		r.timeline = append(r.timeline, s)
	}
	return s
}

func (r *recorder) report(workload string, unsent int) *Report {
	// An open loop's last answer may come before the end of its time.
	seconds := max(r.last.Sub(r.start), min(time.Since(r.start), r.config.Duration), time.Nanosecond).Seconds()
	rep := &Report{
		Requests: int(r.all.TotalCount()), Errors: r.errors, Wrong: r.wrong, Unsent: unsent,
		Seconds: seconds, Rate: float64(r.all.TotalCount()) / seconds, Latency: r.all.latency(), SendLag: r.lag.latency(),
		Started: r.start.UTC(), Workload: workload, Config: *r.config, WrongExamples: r.wrongSamples, ErrorExamples: r.errorSamples,
		Operations: []OperationReport{}, Timeline: append([]Sample{}, r.timeline...), Curve: []Percentile{},
	}
	for _, op := range operations {
		if t := r.tallies[op]; r.config.Mix[op] > 0 {
			rep.Operations = append(rep.Operations, OperationReport{op, int(t.TotalCount()), t.errors, t.wrong, float64(t.TotalCount()) / seconds, t.latency()})
		}
	}
	// Each step closes the same part of the way to 100%, until one request is left.
	for left := 0.9; left*float64(rep.Requests) >= 1; left /= math.Sqrt2 {
		rep.Curve = append(rep.Curve, Percentile{100 * (1 - left), r.all.at(100 * (1 - left))})
	}
	return rep
}
