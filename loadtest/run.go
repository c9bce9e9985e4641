package loadtest

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/wire"
)

const (
	// catchUpTime is how long after the end requests that were due may still be sent, and
	// answerTime how long after that their answers are awaited.
	catchUpTime = 250 * time.Millisecond
	answerTime  = 5 * time.Second
	// settleTime is how long a server may take to show new data to its weakest consistency.
	settleTime = 15 * time.Second
)

type run struct {
	config      Config
	workload    *Workload
	server      *authzed.Client
	roles       roleAPI
	id          string // tells this run's scratch users from those that another has left behind
	consistency *v1.Consistency
	totalWeight int
	recorder    *recorder
	end         time.Time
}

// Run sends the workload and reports. If ctx ends first, it reports what it has measured until
// then, with Interrupted set. An error means that the run could not start.
func Run(ctx context.Context, server *authzed.Client, workload *Workload, config Config) (*Report, error) {
	config, err := config.complete()
	if err != nil {
		return nil, err
	}
	r := &run{config: config, workload: workload, server: server, roles: roleAPIOf(server), id: rand.Text()[:8]}
	for op, weight := range config.Mix {
		r.totalWeight += weight
		if err := workload.offers(op); weight > 0 && err != nil {
			return nil, err
		}
	}
	if err := r.prepare(ctx); err != nil {
		return nil, err
	}

	start := time.Now()
	r.recorder, r.end = newRecorder(start.Add(config.Warmup), &config), start.Add(config.Warmup+config.Duration)
	// Requests in flight get a moment to finish after an interrupt, so that they are not errors.
	calls, abandon := context.WithCancel(context.WithoutCancel(ctx))
	defer abandon()
	defer time.AfterFunc(time.Until(r.end)+catchUpTime+answerTime, abandon).Stop()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(time.Second, abandon) })()

	var due chan time.Time
	if config.Rate > 0 {
		due = make(chan time.Time)
	}
	var running sync.WaitGroup
	clients := make([]*client, config.Concurrency)
	for i := range clients {
		clients[i] = &client{run: r, picker: newPicker(&config, i), number: i}
		running.Go(func() { clients[i].loop(ctx, calls, due) })
	}
	stopSampling := r.recorder.startSampling()
	unsent := 0
	if due != nil {
		unsent = r.pace(ctx, start, due)
	}
	running.Wait()
	stopSampling()

	report := r.recorder.report(workload.description, unsent)
	report.Interrupted, report.Protocol = ctx.Err() != nil, "grpc"
	if _, ok := server.PermissionsServiceClient.(overHTTP); ok {
		report.Protocol = "http"
	}
	tidying, cancel := context.WithTimeout(context.WithoutCancel(ctx), answerTime)
	defer cancel()
	for _, c := range clients {
		if c.written != nil {
			_, _ = c.write()(tidying) // what stays behind goes with Remove
		}
		if c.granted != nil {
			_, _ = c.changeRole()(tidying)
		}
	}
	return report, nil
}

// prepare makes sure that the server answers, and has the data.
func (r *run) prepare(ctx context.Context) error {
	r.consistency = wire.FullyConsistent()
	if r.config.Unverified {
		return r.chooseConsistency(ctx)
	}
	probe := check{}
	if set := r.workload.set; set != nil {
		probe = r.workload.checkOf(set.Last())
	} else {
		probe.Relationship = r.workload.checks[0].Relationship
	}
	if judge, err := r.check(probe)(ctx); err != nil {
		return fmt.Errorf("the first check failed: %w", err)
	} else if judge() != "" {
		return errors.New("the server does not hold the generated data; write it with --populate, and the same --model, --tuples, --seed and --uuids")
	}
	if err := r.chooseConsistency(ctx); err != nil {
		return err
	}
	// SpiceDB goes back and forth between two revisions for a while, so one right answer is not enough.
	mayLag := !r.config.Settled && (r.config.Consistency == "min-latency" || r.config.Consistency == "unset")
	for right, start := 0, time.Now(); mayLag && right < 30 && time.Since(start) < settleTime; right++ {
		if judge, err := r.check(probe)(ctx); err != nil || judge() != "" {
			right = -1
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(20 * time.Millisecond):
		}
	}
	return nil
}

func (r *run) chooseConsistency(ctx context.Context) error {
	switch r.config.Consistency {
	case "full":
		return nil
	case "unset":
		r.consistency = nil
		return nil
	case "min-latency":
		r.consistency = wire.MinimizeLatency()
		return nil
	}
	_, token, err := wire.ReadSchema(ctx, r.server)
	if r.consistency = wire.At(token); r.config.Consistency == "at-least" {
		r.consistency = wire.AtLeast(token)
	}
	return err
}

// pace hands each request's due time to a free client. When none is free it falls behind, but
// the times stay on schedule, so the wait counts as latency: a stalled server cannot hide by
// slowing the requests down. It returns how many measured requests were due and never sent.
func (r *run) pace(ctx context.Context, start time.Time, due chan<- time.Time) (unsent int) {
	defer close(due)
	ctx, cancel := context.WithDeadline(ctx, r.end.Add(catchUpTime))
	defer cancel()
	dueBefore := func(t time.Time) int { return int(t.Sub(start).Seconds() * r.config.Rate) }
	for n := 0; ; n++ {
		at := start.Add(time.Duration(float64(n) / r.config.Rate * float64(time.Second)))
		if !at.Before(r.end) {
			return 0
		}
		if sleepUntil(ctx, at); ctx.Err() == nil {
			select {
			case due <- at:
				continue
			case <-ctx.Done():
			}
		}
		return max(0, min(dueBefore(r.end), dueBefore(time.Now()))-max(n, dueBefore(r.recorder.start)))
	}
}

func sleepUntil(ctx context.Context, at time.Time) {
	// Go's timers wake an idle process up to a millisecond late, which is ten times a check.
	const coarse = 2 * time.Millisecond
	if wait := time.Until(at); wait > coarse {
		select {
		case <-time.After(wait - coarse):
		case <-ctx.Done():
			return
		}
	}
	for wait := time.Until(at); wait > 0; wait = time.Until(at) {
		nap(wait)
	}
}

// loop sends until due is closed or, without it, until the end.
func (c *client) loop(ctx, calls context.Context, due <-chan time.Time) {
	for {
		op, send := c.next()
		var from, sent time.Time
		var more bool
		if due != nil {
			from, more = <-due
			sent = time.Now()
		} else {
			from = time.Now()
			sent, more = from, ctx.Err() == nil && from.Before(c.end)
		}
		if !more {
			return
		}
		judge, err := send(calls)
		result := result{op: op, due: from, sent: sent, answered: time.Now(), err: err}
		if err == nil {
			result.wrong = judge()
		}
		c.recorder.record(&result)
	}
}
