package mirror

import (
	"context"
	"errors"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/internal/engine/postgres"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A syncResult is what one sync found. It never changes.
type syncResult struct {
	began, ended time.Duration
	// until is when the lease ends. It equals began if the database did not show this node's lease.
	until time.Duration
	// longest is the longest lease that any node had announced.
	longest  time.Duration
	horizon  int64 // as in a reading
	revision datastore.Revision
	// dataset and its state are nil while SpiceDB answers.
	dataset *dataset
	state   *index.State
}

// A round is one sync, which any number of requests may wait for.
type round struct {
	began  time.Duration
	done   chan struct{} // closed once result or err is set
	result *syncResult
	err    error
}

func newRound() *round { return &round{done: make(chan struct{})} }

// State returns a state that meets the need, or index.ErrNotHeld. Within the lease, a read at the
// default consistency takes no lock and allocates nothing.
func (m *Mirror) State(ctx context.Context, need index.Need) (*index.State, error) {
	arrived := m.now()
	v, err := m.current.Load(), error(nil)
	if need.Latest {
		v, err = m.latest(ctx, arrived)
	} else {
		if !m.wanted.Load() { // a load leaves the cache line shared
			m.wanted.Store(true)
		}
		// An exact snapshot cannot be stale, so for it a sync counts however long it took.
		if v == nil || arrived >= v.until && (need.At == nil || arrived >= v.ended+m.config.Lease) {
			v, err = m.renewed(ctx, arrived)
		}
	}
	// A token that even a new sync lacks names writes that were lost, and cannot be waited for.
	if err == nil && v.began <= arrived && (!includes(v.revision, need.AtLeast) || !includes(v.revision, need.At)) {
		v, err = m.since(ctx, arrived)
	}
	switch {
	case err != nil:
		return nil, err
	case v.state == nil || !includes(v.revision, need.At):
		return nil, index.ErrNotHeld
	case need.At == nil || v.revision.Equal(need.At):
		return v.state, nil
	}
	return m.stateAt(ctx, v, need.At)
}

func includes(rev, other datastore.Revision) bool {
	return other == nil || rev.GreaterThan(other) || rev.Equal(other)
}

// renewed returns a result whose lease covers the instant arrived, however long that takes.
func (m *Mirror) renewed(ctx context.Context, arrived time.Duration) (*syncResult, error) {
	v, err := m.since(ctx, arrived-m.config.Lease)
	if err == nil && arrived >= v.until {
		return m.since(ctx, arrived)
	}
	return v, err
}

// since returns the result of a sync that began after an instant.
func (m *Mirror) since(ctx context.Context, instant time.Duration) (*syncResult, error) {
	m.mu.Lock()
	if v := m.current.Load(); v != nil && v.began > instant {
		m.mu.Unlock()
		return v, nil
	}
	r := m.running
	if r == nil || r.began <= instant {
		r = m.next
		m.askForSync()
	}
	m.mu.Unlock()
	return m.await(ctx, r)
}

func (m *Mirror) askForSync() {
	select {
	case m.wake <- struct{}{}:
	default:
	}
}

func (m *Mirror) await(ctx context.Context, r *round) (*syncResult, error) {
	return unlessSilent(ctx, m, maxSilence, func(ctx context.Context) (*syncResult, error) {
		select {
		case <-r.done:
			return r.result, r.err
		case <-ctx.Done():
			return nil, status.FromContextError(ctx.Err()).Err()
		}
	})
}

// beginRound starts the round that requests have been waiting for.
func (m *Mirror) beginRound() *round {
	m.mu.Lock()
	defer m.mu.Unlock()
	select {
	case <-m.wake:
	default:
	}
	m.running, m.next = m.next, newRound()
	m.running.began = m.now()
	m.waitingSince.CompareAndSwap(0, int64(m.running.began))
	return m.running
}

func (m *Mirror) endRound(v *syncResult, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !errors.Is(err, errSilent) {
		m.waitingSince.Store(0)
	}
	m.restored.Store(errors.Is(err, postgres.ErrRestored))
	switch {
	case m.restored.Load():
		m.running.err = err
	case err != nil:
		m.running.err = unconfirmedError{err}
	default:
		m.running.result = v
		m.current.Store(v)
		m.noteHead(v)
	}
	close(m.running.done)
	m.running = nil
}

var errClosed = status.Error(codes.Unavailable, "the engine is closed")

// lastRound fails every request from now on.
func (m *Mirror) lastRound() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.current.Store(nil)
	m.next.err = errClosed
	close(m.next.done)
}

type unconfirmedError struct{ cause error }

func (e unconfirmedError) Error() string {
	return "this node cannot confirm its lease with the database: " + e.cause.Error()
}

func (e unconfirmedError) Unwrap() error { return e.cause }

func (e unconfirmedError) GRPCStatus() *status.Status {
	return status.New(codes.Unavailable, e.Error())
}

// awaitLeases returns when no node can hold a lease from before the call.
//
// A sync that lacks a commit was granted its lease by an announcement older than that commit, so a
// sync that begins after the commit finds the announcement. That sync is asked for at half time,
// when one has usually happened anyway.
func (m *Mirror) awaitLeases(ctx context.Context) error {
	committed, wait := m.now(), m.config.Lease
	if wait == 0 { // nothing keeps this node's last sync fresh, so the lease that it shows may have ended
		if v := m.current.Load(); v != nil {
			wait = min(v.longest, DefaultLease)
		}
	}
	if err := m.sleepUntil(ctx, committed+wait/2); err != nil {
		return err
	}
	longest, err := m.longestSince(ctx, committed)
	if err != nil {
		return err
	}
	if err := m.sleepUntil(ctx, committed+max(m.config.Lease, longest)); err != nil {
		return err
	}
	m.config.OnWait(m.now() - committed)
	return nil
}

// longestSince returns the longest lease announced, or MaxLease if the database does not answer.
func (m *Mirror) longestSince(ctx context.Context, committed time.Duration) (time.Duration, error) {
	ctx, cancel := context.WithDeadline(ctx, m.origin.Add(committed+MaxLease))
	defer cancel()
	for ctx.Err() == nil && m.life.Err() == nil {
		if v, err := m.since(ctx, committed); err == nil {
			return v.longest, nil
		} else if errors.Is(err, postgres.ErrRestored) {
			return 0, err
		}
	}
	return MaxLease, nil
}

func (m *Mirror) sleepUntil(ctx context.Context, instant time.Duration) error {
	timer := time.NewTimer(instant - m.now())
	defer timer.Stop()
	select {
	case <-timer.C:
		return nil
	case <-ctx.Done():
		return status.Errorf(status.FromContextError(ctx.Err()).Code(), "the write is committed, but other nodes may not have seen it yet: %v", ctx.Err())
	case <-m.life.Done():
		return status.Error(codes.Unavailable, "the write is committed, but the engine closed before other nodes were sure to see it")
	}
}
