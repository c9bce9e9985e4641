package tuples_test

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/tuples"
	"github.com/stretchr/testify/require"
)

func backupOf(tb testing.TB, client *authzed.Client) []byte {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "backup")
	_, err := tuples.CreateBackup(tb.Context(), client, path, nil)
	require.NoError(tb, err)
	data, err := os.ReadFile(path)
	require.NoError(tb, err)
	return data
}

func linesOf(data []byte) ([]string, error) {
	b, err := tuples.OpenBackup("backup", bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	lines := []string{b.Schema}
	for rel, err := range b.Source.Relationships() {
		if err != nil {
			return nil, err
		}
		line, err := tuples.Format(rel)
		if err != nil {
			return nil, err
		}
		lines = append(lines, line)
	}
	return lines, nil
}

func filled(tb testing.TB, count int) *authzed.Client {
	tb.Helper()
	client := enginetest.Open(tb, remit.Config{}).Client()
	_, err := tuples.Import(tb.Context(), client, text(append(viewers(count),
		"doc:a#viewer@user:*", "doc:a#viewer@user:b[on_network]",
		`doc:a#viewer@user:c[on_network:{"cidr":"10.0.0.0/8"}][expiration:2999-01-01T00:00:00.25Z]`)...), tuples.Options{Schema: docSchema})
	require.NoError(tb, err)
	return client
}

func TestBackupMovesToSpiceDBAndBack(t *testing.T) {
	t.Parallel()
	from := filled(t, 2500)
	want := enginetest.Dump(t, from)
	for _, to := range []*authzed.Client{enginetest.Dial(t, enginetest.Plain(t), enginetest.Token), enginetest.Open(t, remit.Config{}).Client()} {
		b, err := tuples.OpenBackup("backup", bytes.NewReader(backupOf(t, from)))
		require.NoError(t, err)
		_, err = tuples.Import(t.Context(), to, b.Source, tuples.Options{Schema: b.Schema, OnConflict: tuples.Fail})
		require.NoError(t, err)
		require.Equal(t, want, enginetest.Dump(t, to))
		from = to
	}
}

func TestBackupCutAnywhereOrDamagedIsRefused(t *testing.T) {
	t.Parallel()
	data := backupOf(t, filled(t, 2100))
	want, err := linesOf(data)
	require.NoError(t, err)
	marker, ends := data[len(data)-16:], 0
	for size := range data {
		// Every place near the start or the end of a block, and a sample of those inside one.
		near := bytes.Contains(data[max(0, size-24):min(len(data), size+24)], marker)
		if bytes.HasSuffix(data[:size], marker) {
			ends++
		}
		if !near && size > 1000 && size%97 != 0 {
			continue
		}
		_, err := linesOf(data[:size])
		require.ErrorContains(t, err, "backup is damaged", "cut at %d of %d", size, len(data))

		flipped := slices.Clone(data)
		flipped[size] ^= 0x04
		if got, err := linesOf(flipped); err == nil { // as in the ZedToken, which a restore does not use
			require.Equal(t, want, got, "byte %d", size)
		}
	}
	require.GreaterOrEqual(t, ends, 3, "the file must have been cut between blocks")
}

func TestBackupIsOneSnapshotWhileWritesGoOn(t *testing.T) {
	t.Parallel()
	client := filled(t, 3000)
	ctx, stop := context.WithCancel(t.Context())
	var writing sync.WaitGroup
	writing.Go(func() {
		// Each transaction writes at both ends of the export's order.
		for i := 0; i < 20_000 && ctx.Err() == nil; i++ {
			_, _ = client.WriteRelationships(ctx, enginetest.Updates(t, fmt.Sprint("doc:+first#viewer@user:u", i), fmt.Sprint("doc:zlast#viewer@user:u", i)))
		}
	})
	defer writing.Wait()
	defer stop()
	for seen := 0; seen < 20; {
		lines, err := linesOf(backupOf(t, client))
		require.NoError(t, err)
		all := strings.Join(lines, "\n")
		seen = strings.Count(all, "doc:+first")
		require.Equal(t, seen, strings.Count(all, "doc:zlast"))
	}
}

func TestFailedBackupLeavesNoFile(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	ctx, cancel := context.WithCancel(t.Context())
	_, err := tuples.CreateBackup(ctx, filled(t, 50_000), filepath.Join(dir, "backup"), func(int) {
		require.NoFileExists(t, filepath.Join(dir, "backup"))
		cancel()
	})
	require.Error(t, err)
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Empty(t, left)
}

func FuzzOpenBackup(f *testing.F) {
	f.Add(backupOf(f, filled(f, 3)))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := tuples.OpenBackup("backup", bytes.NewReader(data)); err != nil {
			require.ErrorContains(t, err, "backup is damaged")
		}
	})
}
