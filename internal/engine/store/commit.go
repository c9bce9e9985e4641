package store

import (
	"context"
	"errors"
	"slices"
	"time"
)

// A commit is a transaction on its way to the disk. Later transactions build on its state at
// once, but readers see it only when it is durable.
type commit struct {
	state   *state
	changed revision // of the last commit, up to this one, that changed anything
	entries []packed
	done    chan struct{}
	err     error // set before done is closed
}

func durable(st *state, changed revision) *commit {
	c := &commit{state: st, changed: changed, done: make(chan struct{})}
	close(c.done)
	return c
}

func (c *commit) wait() error {
	<-c.done
	return c.err
}

// takeTurn waits to be the only writer, and returns what to build on and the label to use.
func (s *Store) takeTurn(ctx context.Context) (*commit, label, error) {
	select {
	case s.turn <- struct{}{}:
	case <-ctx.Done():
		return nil, label{}, ctx.Err()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.tip == nil {
		s.endTurn()
		return nil, label{}, s.stopped
	}
	now := s.config.now()
	at := position{rev: max(s.tip.state.rev+1, revisionAt(now))}
	return s.tip, label{position: at, time: now.UnixNano(), proven: s.clock.now()}, nil
}

func (s *Store) endTurn() { <-s.turn }

func (s *Store) stage(base *commit, st *state, entries []packed) (*commit, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch s.tip {
	case nil:
		return nil, s.stopped
	case base:
	default:
		return nil, errRetry
	}
	s.tip = &commit{state: st, changed: base.changed, entries: entries, done: make(chan struct{})}
	if !entries[0].empty() {
		s.tip.changed = st.rev
	}
	s.queue = append(s.queue, s.tip)
	wake(s.staged)
	return s.tip, nil
}

func wake(loop chan<- struct{}) {
	select {
	case loop <- struct{}{}:
	default:
	}
}

// commitLoop writes whatever was staged during the last sync in one bbolt transaction, so
// concurrent writers share the cost of syncing.
func (s *Store) commitLoop() {
	for range s.staged {
		s.mu.Lock()
		batch := s.queue
		s.queue = nil
		s.mu.Unlock()
		if len(batch) == 0 {
			continue
		}

		var entries []packed
		for _, c := range batch {
			entries, c.entries = append(entries, c.entries...), nil
		}
		start := time.Now()
		tail, err := s.file.append(entries)
		if err == nil {
			s.config.OnCommit(time.Since(start))
			s.publish(batch)
			if checkpointDue(tail, batch[len(batch)-1].state.Tuples) {
				wake(s.tailGrown)
			}
		} else {
			s.failedWrites.Add(1)
			s.config.Logger.Error("write failed", "error", err)
			batch = append(batch, s.rollBack(err)...)
		}
		for _, c := range batch {
			c.err = err
			close(c.done)
		}
	}
}

func (s *Store) publish(batch []*commit) {
	s.mu.Lock()
	defer s.mu.Unlock()
	old := s.timeline.Load()
	if old.err != nil {
		return
	}
	s.published = batch[len(batch)-1]
	recent := slices.Grow(slices.Clone(old.recent), len(batch))
	for _, c := range batch {
		recent = append(recent, c.state)
	}
	s.replaceTimeline(&timeline{recent: slices.Delete(recent, 0, max(0, len(recent)-recentStates))})
}

// rollBack takes the writers back to the last durable state, and returns the commits that had
// built on the failed ones.
func (s *Store) rollBack(err error) []*commit {
	s.mu.Lock()
	defer s.mu.Unlock()
	orphans := s.queue
	s.queue = nil
	if errors.Is(err, errUnknownOutcome) {
		s.halt(err)
	} else if s.tip != nil {
		s.tip = s.published
	}
	return orphans
}

// haltIfUnknown passes on the error of an update that no commit waits for.
func (s *Store) haltIfUnknown(err error) error {
	if errors.Is(err, errUnknownOutcome) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.halt(err)
	}
	return err
}

// halt makes every later read and write fail with err. The caller holds mu.
func (s *Store) halt(err error) {
	s.tip, s.stopped = nil, err
	s.replaceTimeline(&timeline{err: err})
}

// replaceTimeline also wakes the watchers. The caller holds mu.
func (s *Store) replaceTimeline(next *timeline) {
	next.replaced = make(chan struct{})
	if old := s.timeline.Swap(next); old != nil {
		close(old.replaced)
	}
}
