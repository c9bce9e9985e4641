package store

import (
	"slices"
	"sync"

	"github.com/remit-authz/remit/internal/engine/index"
)

const (
	// pastBytes bounds the memory of the old states that are kept for clients who page through, or
	// keep asking at, an older snapshot. A few are kept whatever they take.
	pastBytes     = 512 << 20
	minPastStates = 8
	maxPastStates = 4096
	// maxRebuilds bounds the memory of those that are being made.
	maxRebuilds = 4
)

// The past is the states that were rebuilt from the log. Its lock is never held during a rebuild,
// so a reader waits only for the state that it asked for.
type past struct {
	mu       sync.Mutex
	states   map[revision]*oldState
	bytes    int64
	building chan struct{} // holds a value for each rebuild in progress
}

type oldState struct {
	get   func() (*state, error) // builds once
	built *state                 // this and the rest are guarded by the past's lock
	bytes int64
	used  bool // since the last garbage collection
}

func (p *past) holds(rev revision) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.states[rev] != nil && p.states[rev].built != nil
}

// oldState returns the state at a revision before the head.
func (s *Store) oldState(rev revision) (*state, error) {
	p := &s.past
	p.mu.Lock()
	old := p.states[rev]
	if old == nil {
		old = &oldState{}
		old.get = sync.OnceValues(func() (*state, error) {
			p.building <- struct{}{}
			defer func() { <-p.building }()
			st, bytes, err := s.rebuild(rev)
			p.settle(rev, old, st, bytes)
			return st, err
		})
		p.states[rev] = old
	}
	old.used = true
	p.mu.Unlock()
	return old.get()
}

// settle records the outcome of a rebuild, whose state is nil if it failed.
func (p *past) settle(rev revision, old *oldState, st *state, bytes int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if st == nil {
		delete(p.states, rev)
		return
	}
	// The map's order picks the ones to go. Dropping the least recently used would drop each state
	// just before its turn, when readers take turns.
	for other, o := range p.states {
		if len(p.states) <= minPastStates || p.bytes+bytes <= pastBytes && len(p.states) <= maxPastStates {
			break
		}
		p.drop(other, o)
	}
	old.built, old.bytes, p.bytes = st, bytes, p.bytes+bytes
}

func (p *past) drop(rev revision, old *oldState) {
	if old.built != nil {
		p.bytes -= old.bytes
		delete(p.states, rev)
	}
}

// forget frees the states before floor, and those that nobody has asked for since the last call.
func (p *past) forget(floor revision) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for rev, old := range p.states {
		if !old.used || rev < floor {
			p.drop(rev, old)
		}
		old.used = false
	}
}

// rebuild makes an old state from the nearest one at hand, by making or undoing the logged changes
// in between. It costs as much as those, and nothing until someone asks.
func (s *Store) rebuild(rev revision) (st *state, bytes int64, err error) {
	now := s.timeline.Load()
	if now.err != nil {
		return nil, 0, now.err
	}
	if err := s.file.checkReadable(rev); err != nil {
		return nil, 0, err
	}
	known := slices.Clone(now.recent)
	s.past.mu.Lock()
	for _, old := range s.past.states {
		if old.built != nil {
			known = append(known, old.built)
		}
	}
	s.past.mu.Unlock()
	var earlier *state
	later := now.head()
	for _, st := range known {
		if st.rev >= rev && st.rev < later.rev {
			later = st
		} else if st.rev < rev && (earlier == nil || st.rev > earlier.rev) {
			earlier = st
		}
	}
	if earlier != nil && rev-earlier.rev < later.rev-rev {
		if st, err = s.travel(earlier, rev); err == nil { // the log may no longer reach that far
			return st, st.Tuples.BytesBeyond(earlier.Tuples), nil
		}
	}
	if st, err = s.travel(later, rev); err != nil {
		return nil, 0, err
	}
	return st, st.Tuples.BytesBeyond(later.Tuples), nil
}

func (s *Store) travel(from *state, to revision) (*state, error) {
	tuples, catalog := from.Tuples.Loader(), from.catalog
	var items []change
	for e, err := range s.file.between(from.rev, to) {
		if err != nil {
			return nil, err
		}
		s.replayed.Add(int64(len(e.tuples)))
		if to < from.rev {
			reverse(e.tuples)
			reverse(e.catalog)
		}
		for _, c := range e.tuples {
			tuples.Edit(index.Edit{Key: c.key, Record: c.after})
		}
		items = append(items, e.catalog...)
	}
	catalog, err := catalog.with(to, netChanges(items))
	if err != nil {
		return nil, err
	}
	return newState(to, tuples.Tuples(), catalog), nil
}

func reverse(changes []change) {
	for i, c := range changes {
		changes[i].before, changes[i].after = c.after, c.before
	}
}
