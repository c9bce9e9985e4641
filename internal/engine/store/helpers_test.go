package store

import (
	"context"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/stretchr/testify/require"
)

func open(tb testing.TB, config Config) *Store {
	tb.Helper()
	if config.Path == "" {
		config.Path = filepath.Join(tb.TempDir(), "remit.db")
	}
	s, err := Open(config)
	require.NoError(tb, err)
	tb.Cleanup(func() { require.NoError(tb, s.Close()) })
	return s
}

func reopen(tb testing.TB, s *Store) *Store {
	tb.Helper()
	require.NoError(tb, s.Close())
	return open(tb, s.config)
}

// asIfKilled returns a copy of an idle store's file, which lacks what Close would write.
func asIfKilled(t *testing.T, s *Store) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "remit.db")
	require.NoError(t, os.WriteFile(path, contentsOf(t, s.config.Path), 0o600))
	return path
}

func requireWhole(t *testing.T, s *Store) {
	t.Helper()
	report, err := s.Verify(t.Context())
	require.NoError(t, err)
	require.Empty(t, report.Faults)
}

// updatesOf reads "a:1#rel@b:2" as a touch, and the same with "-" before it as a delete.
func updatesOf(lines ...string) []tuple.RelationshipUpdate {
	updates := make([]tuple.RelationshipUpdate, len(lines))
	for i, line := range lines {
		if line[0] == '-' {
			updates[i] = tuple.Delete(tuple.MustParse(line[1:]))
		} else {
			updates[i] = tuple.Touch(tuple.MustParse(line))
		}
	}
	return updates
}

func tryWrite(ctx context.Context, s *Store, updates []tuple.RelationshipUpdate) (datastore.Revision, error) {
	return s.ReadWriteTx(ctx, func(ctx context.Context, rwt datastore.ReadWriteTransaction) error {
		return rwt.WriteRelationships(ctx, updates)
	})
}

func write(tb testing.TB, s *Store, lines ...string) datastore.Revision {
	tb.Helper()
	rev, err := tryWrite(tb.Context(), s, updatesOf(lines...))
	require.NoError(tb, err)
	return rev
}

func headOf(tb testing.TB, s *Store) datastore.Revision {
	tb.Helper()
	head, err := s.HeadRevision(tb.Context())
	require.NoError(tb, err)
	return head.Revision
}

func read(tb testing.TB, s *Store, rev datastore.Revision, filter datastore.RelationshipsFilter, opts ...options.QueryOptionsOption) []string {
	tb.Helper()
	found, err := s.SnapshotReader(rev).QueryRelationships(tb.Context(), filter, opts...)
	require.NoError(tb, err)
	var lines []string
	for rel, err := range found {
		require.NoError(tb, err)
		lines = append(lines, tuple.MustString(rel))
	}
	return lines
}

func readAll(tb testing.TB, s *Store) []string {
	tb.Helper()
	return read(tb, s, headOf(tb, s), datastore.RelationshipsFilter{})
}

// A clock runs at the real pace, from wherever a test moves it.
type clock struct{ passed, wrong atomic.Int64 }

func (c *clock) in(config Config) Config {
	running := monotonic()
	config.now = func() time.Time { return time.Now().Add(time.Duration(c.passed.Load() + c.wrong.Load())) }
	config.uptime = func() time.Duration { return running() + time.Duration(c.passed.Load()) }
	return config
}

// move lets time pass.
func (c *clock) move(d time.Duration) { c.passed.Add(int64(d)) }

// jump moves the wall clock alone.
func (c *clock) jump(d time.Duration) { c.wrong.Add(int64(d)) }
