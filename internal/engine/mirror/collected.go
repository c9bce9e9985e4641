package mirror

import (
	"context"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/remit-authz/remit/internal/engine/postgres"
)

// SpiceDB keeps reading at a revision whose rows have been collected, and finds some missing. That
// happens to a request that outlives the GC window, as on a node that was paused, and to an old
// revision if another node has a shorter window. Under an exclusion, a missing row is an allow.

const (
	// safeTime is how long a snapshot is sure to stay whole, since a GC window is a second or more.
	safeTime = 800 * time.Millisecond
	// headPeriod leaves a request most of safeTime before its queries need a sync each.
	headPeriod = 250 * time.Millisecond
)

// A recentHead is a revision that was the head at an instant or later.
type recentHead struct {
	revision datastore.Revision
	instant  time.Duration
}

// noteHead keeps the last two recent heads. Only the follower calls it.
func (m *Mirror) noteHead(v *syncResult) {
	if last := m.heads[0].Load(); last == nil || v.began-last.instant >= headPeriod {
		m.heads[1].Store(last)
		m.heads[0].Store(&recentHead{v.revision, v.began})
	}
}

// requireWhole fails if garbage collection has, by now, removed rows that a revision sees.
func (m *Mirror) requireWhole(ctx context.Context, rev datastore.Revision) error {
	now := m.now()
	for i := range m.heads {
		if k := m.heads[i].Load(); k != nil && now-k.instant < safeTime && includes(rev, k.revision) {
			return nil
		}
	}
	parsed, err := postgres.SnapshotOf(rev)
	if err != nil {
		return err
	}
	v, err := m.since(ctx, now)
	if err == nil && v.horizon >= parsed.Xmin() {
		return datastore.NewInvalidRevisionErr(rev, datastore.RevisionStale)
	}
	return err
}
