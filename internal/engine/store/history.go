package store

import (
	"context"
	"slices"
	"sync"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/remit-authz/remit/internal/engine/index"
)

// recentStates covers requests that chose the head just before some writes landed.
const recentStates = 64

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

func (t *timeline) at(rev revision) *state {
	for _, st := range slices.Backward(t.recent) {
		if st.rev == rev {
			return st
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
	if st := now.at(rev); st != nil {
		return st, nil
	}
	return s.oldState(rev)
}

// forgetRecentStates frees every state of the timeline but the head. Those still wanted are rebuilt.
func (s *Store) forgetRecentStates() {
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
//
// An old state is rebuilt only when its tuples are read. A resumed Watch reads just the schema.
func (s *Store) SnapshotReader(at datastore.Revision) datastore.Reader {
	r := readerOf(sync.OnceValues(func() (*state, error) { return s.stateAt(at) }))
	now := s.timeline.Load()
	switch rev, ok := at.(revision); {
	case !ok || now.err != nil:
	case now.at(rev) != nil:
		_, _ = r.state() // takes it while it is at hand
	case rev >= now.head().catalog.since && rev < now.head().rev && s.file.checkReadable(rev) == nil:
		same := now.head().catalog
		r.catalog = func() (*catalog, error) { return same, nil }
	}
	return r
}
