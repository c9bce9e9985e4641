package store

import (
	"context"
	"slices"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/remit-authz/remit/internal/engine/index"
)

const (
	// recentStates covers requests that chose the head just before some writes landed.
	recentStates = 64
	// rebuiltStates covers clients that page through, or keep asking at, an older snapshot.
	rebuiltStates = 8
)

// A timeline is what readers see. It is replaced, never changed.
type timeline struct {
	recent   []*state // oldest first; the last is the head
	err      error    // set, in place of recent, once the store has stopped
	replaced chan struct{}
}

func (t *timeline) head() *state { return t.recent[len(t.recent)-1] }

func (s *Store) head() (*state, error) {
	now := s.timeline.Load()
	if now.err != nil {
		return nil, now.err
	}
	return now.head(), nil
}

func (s *Store) cached(now *timeline, rev revision) *state {
	for _, states := range [][]*state{now.recent, *s.rebuilt.Load()} {
		for _, st := range slices.Backward(states) {
			if st.rev == rev {
				return st
			}
		}
	}
	return nil
}

// stateAt serves any revision that the log still covers, also just past the GC window: a
// request that passed CheckRevision must not fail halfway.
func (s *Store) stateAt(r datastore.Revision) (*state, error) {
	now := s.timeline.Load()
	if now.err != nil {
		return nil, now.err
	}
	rev, ok := r.(revision)
	if !ok || rev > now.head().rev {
		return nil, datastore.NewInvalidRevisionErr(r, datastore.CouldNotDetermineRevision)
	}
	if st := s.cached(now, rev); st != nil {
		return st, nil
	}
	return s.rebuild(now, rev)
}

// rebuild makes an old state by undoing logged changes on the nearest later one. It costs as
// much as the changes in between, and nothing until someone asks.
func (s *Store) rebuild(now *timeline, rev revision) (*state, error) {
	s.rebuilding.Lock()
	defer s.rebuilding.Unlock()
	rebuilt := *s.rebuilt.Load()
	base := now.head()
	for _, st := range slices.Concat(now.recent, rebuilt) {
		if st.rev >= rev && st.rev < base.rev {
			base = st
		}
	}
	if base.rev == rev {
		return base, nil
	}

	var tuples, items []change
	err := s.file.replay(rev, position{rev: rev + 1}, func(e entry) bool {
		if e.rev > base.rev {
			return false
		}
		tuples, items = append(tuples, e.tuples...), append(items, e.catalog...)
		return true
	})
	if err != nil {
		return nil, err
	}
	catalog, err := base.catalog.with(undo(items))
	if err != nil {
		return nil, err
	}
	st := newState(rev, base.withTuples(undo(tuples)).Tuples, catalog)
	s.rebuilt.Store(new(append(slices.Clone(rebuilt[max(0, len(rebuilt)-rebuiltStates+1):]), st)))
	return st, nil
}

func undo(changes []change) []change {
	changes = netChanges(changes)
	for i, c := range changes {
		changes[i].before, changes[i].after = c.after, c.before
	}
	return changes
}

// forgetOldStates frees every state but the head. Those still wanted are rebuilt.
func (s *Store) forgetOldStates() {
	s.rebuilding.Lock()
	s.rebuilt.Store(new([]*state))
	s.rebuilding.Unlock()

	s.mu.Lock()
	defer s.mu.Unlock()
	if now := s.timeline.Load(); len(now.recent) > 1 {
		s.replaceTimeline(&timeline{recent: []*state{now.head()}})
	}
}

// State returns the state that a read needs. The head meets every need but an exact one. A
// revision that cannot be served is left to SpiceDB, which has the words for it.
func (s *Store) State(ctx context.Context, need index.Need) (*index.State, error) {
	st, err := s.head()
	if err == nil && need.At != nil {
		if err = s.CheckRevision(ctx, need.At); err == nil {
			st, err = s.stateAt(need.At)
		}
	}
	if err != nil || need.AtLeast != nil && need.AtLeast.GreaterThan(st.Revision) {
		return nil, index.ErrNotHeld
	}
	return &st.State, nil
}

// SnapshotReader reads at a revision. If that cannot be served, each read returns the error.
func (s *Store) SnapshotReader(rev datastore.Revision) datastore.Reader {
	st, err := s.stateAt(rev)
	return reader{func() (*state, error) { return st, err }}
}
