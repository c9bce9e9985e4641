package store

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/remit-authz/remit/internal/engine/trail"
	"github.com/stretchr/testify/require"
)

const rewriterEnv = "STORE_TEST_REWRITER"

// rewriteUntilKilled upgrades the file, and goes on to compact it again and again.
func rewriteUntilKilled(path string) {
	fmt.Println("begun")
	for range 5000 {
		if _, err := Compact(context.Background(), path); err != nil {
			panic(err)
		}
	}
	os.Exit(1)
}

func TestKillDuringAnUpgradeOrACompactionLosesNothing(t *testing.T) {
	t.Parallel()
	for round := range 24 {
		path := oldFile(t)
		victim := exec.CommandContext(t.Context(), os.Args[0])
		victim.Env, victim.Stderr = append(os.Environ(), rewriterEnv+"="+path), os.Stderr
		stdout, err := victim.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, victim.Start())
		require.True(t, bufio.NewScanner(stdout).Scan())
		time.Sleep(time.Duration(round*round) * 40 * time.Microsecond)
		require.NoError(t, victim.Process.Kill())
		require.Error(t, victim.Wait())
		requireFixture(t, path)
		require.NoFileExists(t, path+rewriteSuffix)
	}
}

func TestDamagedFormat1IsRefusedAndNotUpgraded(t *testing.T) {
	t.Parallel()
	path := oldFile(t)
	require.NoError(t, os.WriteFile(path, bytes.ReplaceAll(contentsOf(t, path), []byte("ada=40"), []byte("eve=40")), 0o600))
	requireRefused(t, path, ErrDamaged)
}

func TestAnOlderFormatIsUpgradedByTheFirstWriteAlone(t *testing.T) {
	t.Parallel()
	const forever = 50 * 365 * 24 * time.Hour
	path := oldFile(t)
	before := contentsOf(t, path)
	requireFixture(t, path)
	require.True(t, bytes.Equal(before, contentsOf(t, path)), "reading has changed the file")
	require.NoFileExists(t, path+rewriteSuffix)

	var log bytes.Buffer
	s := open(t, Config{Path: path, GCWindow: forever, Retention: forever, Logger: slog.New(slog.NewTextHandler(&log, nil))})
	requireRefused(t, path, ErrLocked)
	write(t, s, "doc:z#view@user:a")
	require.Contains(t, log.String(), UpgradeNotice)
	requireRefused(t, path, ErrLocked)
	s = reopen(t, s)
	require.Nil(t, s.file.upgrade)
	require.Equal(t, append(fixtureTuples, "doc:z#view@user:a"), readAll(t, s))
	require.Len(t, auditOf(t, s), 3)
	requireWhole(t, s)
}

func TestUpgradeThatCannotBeWrittenLeavesTheOldFile(t *testing.T) {
	t.Parallel()
	path := oldFile(t)
	before := contentsOf(t, path)
	require.NoError(t, os.MkdirAll(filepath.Join(path+".rewrite", "in the way"), 0o700))
	_, err := Open(Config{Path: path})
	require.ErrorContains(t, err, "nothing was changed")
	require.True(t, bytes.Equal(before, contentsOf(t, path)))
}

// noise is an ID that does not compress.
func noise(seed, size int) string {
	rng, id := rand.New(rand.NewPCG(uint64(seed), 0)), make([]byte, size)
	for i := range id {
		id[i] = 'a' + byte(rng.IntN(26))
	}
	return string(id)
}

func TestCompactShrinksTheFileAndKeepsTheTrailTheTokensAndTheID(t *testing.T) {
	t.Parallel()
	var c clock
	s := open(t, c.in(Config{Retention: 3 * time.Hour}))
	for _, sign := range []string{"", "-"} {
		var lines []string
		for i := range 3000 {
			lines = append(lines, sign+"doc:a#view@user:"+noise(i, 300))
		}
		write(t, s, lines...)
		checkpointNow(t, s)
	}
	c.move(4 * time.Hour)
	require.NoError(t, s.collect(t.Context()))
	token := write(t, s, "organization:acme#o_admin@user:ada")
	write(t, s, "-organization:acme#o_admin@user:ada", "organization:acme#o_admin@user:bob")
	require.NoError(t, s.SetCursor("webhook", "place"))
	events, id := auditOf(t, s), s.id
	require.Len(t, events, 2)

	_, err := Compact(t.Context(), s.config.Path)
	require.ErrorIs(t, err, ErrLocked)
	require.NoError(t, s.Close())
	link := filepath.Join(t.TempDir(), "link.db")
	require.NoError(t, os.Symlink(s.config.Path, link))
	done, err := Compact(t.Context(), link)
	require.NoError(t, err)
	require.Less(t, done.BytesAfter, done.BytesBefore/20)
	require.Equal(t, done.BytesAfter, fileSize(t, s))

	s = open(t, s.config)
	require.Equal(t, id, s.id)
	cursor, err := s.Cursor("webhook")
	require.NoError(t, err)
	require.Equal(t, "place", cursor)
	require.Equal(t, events, auditOf(t, s))
	require.Equal(t, events, trailOf(t, s, trail.Query{Scope: "acme"}))
	require.Equal(t, []string{"organization:acme#o_admin@user:ada"}, read(t, s, token, datastore.RelationshipsFilter{}))
	write(t, s, "doc:b#view@user:a")
	require.Equal(t, []string{"doc:b#view@user:a", "organization:acme#o_admin@user:bob"}, readAll(t, reopen(t, s)))
}
