package store

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var watchTuples = datastore.WatchOptions{Content: datastore.WatchRelationships}

func liveHeap() int64 {
	runtime.GC()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func fileSize(t *testing.T, s *Store) int64 {
	t.Helper()
	info, err := os.Stat(s.config.Path)
	require.NoError(t, err)
	return info.Size()
}

// churn makes count transactions that each change the same relationship.
func churn(t *testing.T, s *Store, count int) {
	t.Helper()
	const writers = 200
	var all sync.WaitGroup
	for w := range writers {
		all.Go(func() {
			updates := updatesOf("project:acme/support#p_member@user:carol")
			for n := range count / writers {
				updates[0].Relationship.OptionalExpiration = new(time.Now().AddDate(10+w, 0, n))
				_, err := tryWrite(t.Context(), s, updates)
				assert.NoError(t, err)
			}
		})
	}
	all.Wait()
}

func TestChurnInsideTheWindowIsCheap(t *testing.T) {
	s := open(t, Config{})
	first := write(t, s, "project:acme/support#p_member@user:carol")
	before := liveHeap()
	churn(t, s, 100_000)
	require.Less(t, liveHeap()-before+fileSize(t, s), int64(64<<20))
	require.Equal(t, []string{"project:acme/support#p_member@user:carol"}, read(t, s, first, datastore.RelationshipsFilter{}))
}

func TestChurnPastTheWindowIsFreed(t *testing.T) {
	t.Parallel()
	var c clock
	s := open(t, c.in(Config{Retention: time.Hour, gcInterval: time.Hour}))
	var settled int64
	for round := range 8 {
		churn(t, s, 6000)
		c.move(2 * time.Hour)
		require.NoError(t, s.collect(t.Context()))
		require.Empty(t, auditOf(t, s))
		requireWhole(t, s)
		if round == 1 {
			settled = fileSize(t, s)
		}
	}
	require.Equal(t, settled, fileSize(t, s))
	require.LessOrEqual(t, len(s.timeline.Load().recent), 2)
}

func TestSnapshotThatCannotBeServedIsAnError(t *testing.T) {
	t.Parallel()
	var c clock
	s := open(t, c.in(Config{}))
	old := write(t, s, "doc:a#view@user:a")
	second, _ := write(t, s, "-doc:a#view@user:a").(revision)
	requireInvalid := func(rev datastore.Revision) {
		t.Helper()
		require.ErrorAs(t, s.CheckRevision(t.Context(), rev), &datastore.InvalidRevisionError{})
		_, err := s.SnapshotReader(rev).QueryRelationships(t.Context(), datastore.RelationshipsFilter{})
		require.ErrorAs(t, err, &datastore.InvalidRevisionError{})
	}
	requireInvalid(second + 1)
	requireInvalid(second - 1) // inside the window, but never issued

	c.move(2 * time.Hour)
	require.NoError(t, s.collect(t.Context()))
	requireInvalid(old)
	_, errs := s.Watch(t.Context(), old, watchTuples)
	require.ErrorAs(t, <-errs, &datastore.InvalidRevisionError{})
	require.Len(t, auditOf(t, s), 2, "the audit trail outlives the window")
}

func TestTokenOfAQuietStoreSurvivesTheNextWrite(t *testing.T) {
	t.Parallel()
	var c clock
	s := open(t, c.in(Config{}))
	write(t, s, "doc:a#view@user:a")
	c.move(72 * time.Hour)
	s = reopen(t, s)
	token := headOf(t, s)
	write(t, s, "-doc:a#view@user:a")
	require.NoError(t, s.CheckRevision(t.Context(), token))
}

func TestExpiredRelationshipsAreCollected(t *testing.T) {
	t.Parallel()
	s := open(t, Config{})
	write(t, s, "doc:a#view@user:old[expiration:2001-01-01T00:00:00Z]", "doc:a#view@user:new[expiration:2999-01-01T00:00:00Z]")
	require.NoError(t, s.collect(t.Context()))
	stats, err := s.Statistics(t.Context())
	require.NoError(t, err)
	require.EqualValues(t, 1, stats.EstimatedRelationshipCount)
	require.Len(t, readAll(t, s), 1)
}

func TestStalledWatchBlocksNoWriterAndResumesAcrossARestart(t *testing.T) {
	t.Parallel()
	s := open(t, Config{})
	start := headOf(t, s)
	ctx, cancel := context.WithCancel(t.Context())
	stalled, _ := s.Watch(ctx, start, watchTuples)
	for i := range 50 {
		write(t, s, fmt.Sprintf("doc:%d#view@user:a", i))
	}
	var large []string
	for i := range 2*partSize + 1 {
		large = append(large, fmt.Sprintf("doc:%d#view@user:b", i))
	}
	last := write(t, s, large...)

	// Stop inside the large transaction, and go on from the last revision received.
	var resume datastore.Revision
	for range 51 {
		resume = (<-stalled).Revision
	}
	cancel()
	require.True(t, resume.LessThan(last))
	s = reopen(t, s)
	updates, _ := s.Watch(t.Context(), resume, watchTuples)
	seen := 0
	for u := range updates {
		if seen += len(u.RelationshipChanges); u.Revision.Equal(last) {
			break
		}
	}
	require.Equal(t, len(large), seen)
}
