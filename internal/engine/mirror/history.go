package mirror

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/internal/engine/postgres"
	"google.golang.org/grpc/status"
)

const (
	maxHeld     = 64
	maxHoldTime = 10 * time.Second
)

// A history holds older states for exact snapshots and cursors, the most recently used last.
type history struct {
	keep time.Duration // well within the GC window, so that a state held is never a stale one
	mu   sync.Mutex
	held []held
}

type held struct {
	state *index.State
	epoch string
	added time.Duration
}

func (h *history) add(entry held) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.held = append(h.held, entry)
	if len(h.held) > maxHeld {
		h.held = slices.Delete(h.held, 0, 1)
	}
}

func (h *history) find(rev datastore.Revision, epoch string, now time.Duration) *index.State {
	h.mu.Lock()
	defer h.mu.Unlock()
	for i, entry := range slices.Backward(h.held) {
		if entry.epoch == epoch && now-entry.added < h.keep && entry.state.Revision.Equal(rev) {
			h.held = append(slices.Delete(h.held, i, i+1), entry)
			return entry.state
		}
	}
	return nil
}

func (h *history) trim(now time.Duration) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.held = slices.DeleteFunc(h.held, func(entry held) bool { return now-entry.added >= h.keep })
}

// stateAt returns the state at a revision that v includes. One that this node does not hold, such
// as that of another node's cursor, is made by undoing the changes since.
func (m *Mirror) stateAt(ctx context.Context, v *syncResult, rev datastore.Revision) (*index.State, error) {
	if state := m.history.find(rev, v.dataset.epoch, m.now()); state != nil {
		return state, nil
	}
	snapshot, err := postgres.SnapshotOf(rev)
	if err == nil {
		err = m.Datastore().CheckRevision(ctx, rev)
	}
	if errors.Is(err, errUnreachable) {
		return nil, err
	} else if err != nil {
		return nil, index.ErrNotHeld // SpiceDB then reports what is wrong with the revision
	}

	var c *connection
	select {
	case c = <-m.spare:
		defer func() { m.spare <- c }()
	case <-ctx.Done():
		return nil, status.FromContextError(ctx.Err()).Err()
	case <-time.After(maxRewindQueue): // a load has begun, or many rewinds are waiting
		return nil, index.ErrNotHeld
	}
	if state := m.history.find(rev, v.dataset.epoch, m.now()); state != nil {
		return state, nil
	}
	old, _, err := m.applyDiff(m.life, c, v.dataset, diff{back: snapshot.String(), most: maxSyncChanges, timeout: syncTimeout})
	if err != nil {
		return nil, index.ErrNotHeld
	}
	state := &index.State{Revision: rev, Schema: old.schema, Tuples: old.tuples, Ahead: v.state.Ahead}
	m.history.add(held{state, old.epoch, m.now()})
	return state, nil
}

// maxRewindQueue is how long a request waits for the spare connection before SpiceDB answers it.
const maxRewindQueue = 2 * time.Second
