package store

import (
	"fmt"
	"testing"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/stretchr/testify/require"
)

func TestOldSnapshotsReadInTurnAreRebuiltOnce(t *testing.T) {
	t.Parallel()
	const snapshots, later = 120, 5000
	s := open(t, Config{})
	var revisions []datastore.Revision
	for i := range snapshots {
		revisions = append(revisions, write(t, s, fmt.Sprintf("doc:a#view@user:%d", i)))
	}
	var lines []string
	for i := range later {
		lines = append(lines, fmt.Sprintf("doc:b#view@user:%d", i))
	}
	write(t, s, lines...)
	s = reopen(t, s)

	_, err := s.SnapshotReader(revisions[0]).LegacyListAllNamespaces(t.Context())
	require.NoError(t, err)
	require.Zero(t, s.replayed.Load(), "a resumed Watch reads only the schema")

	round := func() int64 {
		before := s.replayed.Load()
		for i := range revisions {
			at := i * 7 % snapshots
			require.Len(t, read(t, s, revisions[at], datastore.RelationshipsFilter{}), at+1)
		}
		require.NoError(t, s.collect(t.Context()))
		return s.replayed.Load() - before
	}
	require.Less(t, round(), int64(snapshots*later/10), "each is made from a neighbour")
	require.Zero(t, round())
	require.NoError(t, s.collect(t.Context()))
	require.Empty(t, s.past.states, "those that nobody asks for are freed")
	require.Zero(t, s.past.bytes)
}

func TestThePastKeepsToItsMemory(t *testing.T) {
	t.Parallel()
	p := past{states: map[revision]*oldState{}}
	for rev := range revision(100) {
		p.states[rev] = &oldState{}
		p.settle(rev, p.states[rev], &state{}, pastBytes/20)
	}
	require.Len(t, p.states, 20)
	require.True(t, p.holds(99))
}
