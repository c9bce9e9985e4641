package store

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/remit-authz/remit/internal/engine/index"
)

// ExpiryCaller is the caller in the log for the removal of relationships that had expired.
const ExpiryCaller = "(expiry)"

// pause reports whether ctx is still live afterwards.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

func (s *Store) gcLoop(ctx context.Context) {
	for pause(ctx, s.config.gcInterval) {
		if err := s.collect(ctx); err != nil && ctx.Err() == nil {
			s.config.Logger.Error("garbage collection failed", "error", err)
		}
	}
}

// collect does each of its jobs even if another fails.
func (s *Store) collect(ctx context.Context) error {
	s.forgetRecentStates()
	now := s.clock.now()
	window := now - int64(s.config.GCWindow)
	// Sweeping comes first: on a full disk it is what makes room.
	sweepErr := s.sweep(ctx, window, now-int64(s.config.Retention))
	h, err := s.file.header()
	if err != nil {
		return errors.Join(sweepErr, err)
	}
	s.past.forget(h.Floor)
	// Both clocks must say that an expiry is past.
	ended := min(window, s.config.now().Add(-s.config.GCWindow).UnixNano())
	err = errors.Join(sweepErr, s.removeExpired(ctx, time.Unix(0, ended)), s.refreshHead(ctx), s.checkpointIf(ctx, checkpointCheap))
	if err == nil {
		s.collected.Store(now)
	} else if ctx.Err() == nil {
		s.failedSweeps.Add(1)
	}
	return err
}

func (s *Store) sweep(ctx context.Context, window, keep int64) error {
	for ctx.Err() == nil {
		result, err := s.file.sweep(window, keep)
		if err == nil && result == needsCheckpoint {
			err = s.checkpointIf(ctx, func(int64, index.Tuples) bool { return true })
		}
		if err != nil || result == swept {
			return s.haltIfUnknown(err)
		}
	}
	return ctx.Err()
}

// refreshHead commits an empty transaction when the head is getting old. Without it, a token or
// cursor handed out by a quiet store would be past the GC window as soon as someone wrote.
func (s *Store) refreshHead(ctx context.Context) error {
	st, err := s.head()
	if err != nil || st.rev > revisionAt(s.config.now().Add(-s.config.GCWindow/8)) {
		return err
	}
	_, err = s.transact(ctx, &options.RWTOptions{}, func(*tx) error { return nil })
	return err
}

func (s *Store) removeExpired(ctx context.Context, before time.Time) error {
	st, err := s.head()
	if err != nil {
		return err
	}
	expired := slices.Collect(st.Tuples.ExpiredBy(before))
	for batch := range slices.Chunk(expired, partSize) {
		_, err := s.transact(WithCaller(ctx, ExpiryCaller), &options.RWTOptions{}, func(t *tx) error {
			current, err := t.state()
			if err != nil {
				return err
			}
			var mutations []mutation
			for _, record := range batch {
				if m := deletion(record); current.Tuples.Get(m.Key) == record { // not renewed since the scan
					mutations = append(mutations, m)
				}
			}
			_, err = t.mutate(mutations)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
