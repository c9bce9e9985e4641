package store

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/remit-authz/remit/internal/engine/trail"
	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"
)

func contentsOf(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return data
}

func requireRefused(t *testing.T, path string, want error) {
	t.Helper()
	before := contentsOf(t, path)
	_, err := Open(Config{Path: path})
	require.ErrorIs(t, err, want)
	require.ErrorContains(t, err, path)
	require.True(t, bytes.Equal(before, contentsOf(t, path)), "the file was changed")
}

func TestSecondOpenerIsRefused(t *testing.T) {
	t.Parallel()
	requireRefused(t, open(t, Config{}).config.Path, ErrLocked)
}

func TestNewerFormatIsRefused(t *testing.T) {
	t.Parallel()
	s := open(t, Config{})
	require.NoError(t, s.file.db.Update(func(tx *bbolt.Tx) error {
		return tx.Bucket(metaBucket).Put(formatKey, []byte(strconv.Itoa(formatVersion+1)))
	}))
	require.NoError(t, s.Close())
	requireRefused(t, s.config.Path, ErrTooNew)
}

func TestDamageIsRefusedOrHarmless(t *testing.T) {
	t.Parallel()
	s := open(t, Config{})
	var lines []string
	for i := range 400 {
		lines = append(lines, fmt.Sprintf("doc:%d#view@user:alice", i))
	}
	write(t, s, lines...)
	checkpointNow(t, s)
	write(t, s, "-doc:7#view@user:alice")
	want := readAll(t, s)
	used := 0
	require.NoError(t, s.file.db.View(func(tx *bbolt.Tx) error { used = int(tx.Size()); return nil }))
	path := asIfKilled(t, s)
	good := contentsOf(t, path)

	flipped := func(at int) []byte {
		bad := slices.Clone(good)
		bad[at] ^= 0x10
		return bad
	}
	for name, bad := range map[string][]byte{
		"empty":            {},
		"text":             bytes.Repeat([]byte("not a store\n"), 2000),
		"cut short":        good[:used/2],
		"another user":     bytes.ReplaceAll(good, []byte("alice"), []byte("alicf")),
		"first meta page":  flipped(70),
		"second meta page": flipped(os.Getpagesize() + 70),
	} {
		t.Run(name, func(t *testing.T) {
			require.NoError(t, os.WriteFile(path, bad, 0o600))
			requireRefused(t, path, ErrDamaged)
		})
	}

	rng := rand.New(rand.NewPCG(3, 3))
	for i := range 400 {
		at := rng.IntN(used)
		if i%2 == 0 { // page headers, where damage does the most
			at = at - at%os.Getpagesize() + rng.IntN(48)
		}
		require.NoError(t, os.WriteFile(path, flipped(at), 0o600))
		s, err := Open(Config{Path: path})
		if err != nil {
			require.ErrorIs(t, err, ErrDamaged, "byte %d", at)
			continue
		}
		require.Equal(t, want, readAll(t, s), "byte %d", at)
		require.NoError(t, s.Close())
	}
}

func TestRevisionsRiseAndTheIDStaysWhenTheClockFallsBack(t *testing.T) {
	t.Parallel()
	var c clock
	s := open(t, c.in(Config{}))
	first, id := write(t, s, "doc:a#view@user:a"), s.id
	c.jump(-48 * time.Hour)
	s = reopen(t, s)
	require.True(t, write(t, s, "-doc:a#view@user:a").GreaterThan(first))
	require.Equal(t, id, s.id)
	require.Equal(t, []string{"doc:a#view@user:a"}, read(t, s, first, datastore.RelationshipsFilter{}))
}

func TestAStoreRemembersThatItWasUsed(t *testing.T) {
	t.Parallel()
	s := open(t, Config{})
	used, err := s.Used()
	require.NoError(t, err)
	require.False(t, used)
	write(t, s, "doc:a#view@user:a")
	write(t, s, "-doc:a#view@user:a")
	used, err = reopen(t, s).Used()
	require.NoError(t, err)
	require.True(t, used)
}

var fixtureTuples = []string{
	`doc:a#view@team:t#member[on_network:{"cidr":"10.0.0.0/8"}][expiration:2999-01-01T00:00:00.5Z]`,
	"doc:a#view@user:*",
	"doc:b#view@user:ada=40example=2Ecom",
}

func oldFile(t *testing.T) string {
	t.Helper()
	return fixture(t, 1)
}

func fixture(t *testing.T, format int) string {
	t.Helper()
	unzipped, err := gzip.NewReader(bytes.NewReader(contentsOf(t, fmt.Sprintf("testdata/format-%d.db.gz", format))))
	require.NoError(t, err)
	data, err := io.ReadAll(unzipped)
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "remit.db")
	require.NoError(t, os.WriteFile(path, data, 0o600))
	return path
}

// testdata/format-1.db.gz was written by format version 1, and must never be made again.
func TestFormatVersion1Opens(t *testing.T) {
	t.Parallel()
	requireFixture(t, oldFile(t))
}

func requireFixture(t *testing.T, path string) {
	t.Helper()
	const century = 100 * 365 * 24 * time.Hour
	s := open(t, Config{Path: path, GCWindow: century / 2, Retention: century / 2})
	require.Equal(t, fixtureTuples, readAll(t, s))
	r := s.SnapshotReader(headOf(t, s))
	doc, _, err := r.LegacyReadNamespaceByName(t.Context(), "doc")
	require.NoError(t, err)
	require.Equal(t, "view", doc.GetRelation()[0].GetName())
	_, _, err = r.LegacyReadCaveatByName(t.Context(), "on_network")
	require.NoError(t, err)
	count, err := r.CountRelationships(t.Context(), "docs")
	require.NoError(t, err)
	require.Equal(t, 3, count)

	events := auditOf(t, s)
	require.Len(t, events, 2)
	require.Equal(t, "ci", events[1].Caller)
	require.Equal(t, "first", events[1].Metadatas[0].GetFields()["note"].GetStringValue())
	require.Contains(t, read(t, s, events[1].Revision, datastore.RelationshipsFilter{}), "doc:c#view@user:gone")
	require.NoError(t, s.Close())
}

// crowd is enough for a spilled group, and for trees of more than one page.
func crowd() []string {
	var lines []string
	for i := range 300 {
		lines = append(lines, fmt.Sprintf("organization:acme#o_member@user:u%03d", i))
	}
	return lines
}

// testdata/format-2.db.gz was written by format version 2, and must never be made again. Its last
// transaction comes after its checkpoint.
func TestFormatVersion2Opens(t *testing.T) {
	t.Parallel()
	const forever = 50 * 365 * 24 * time.Hour
	s := open(t, Config{Path: fixture(t, 2), GCWindow: forever, Retention: forever})
	require.Equal(t, slices.Concat(fixtureTuples, crowd(), []string{"organization:acme#o_owner@user:ada"}), readAll(t, s))
	users := datastore.RelationshipsFilter{OptionalSubjectsSelectors: []datastore.SubjectsSelector{{OptionalSubjectIds: []string{"gone", "u299"}}}}
	require.Equal(t, crowd()[299:], read(t, s, headOf(t, s), users))
	events := trailOf(t, s, trail.Query{Scope: "acme"})
	require.Equal(t, []string{"-organization:acme#o_admin@user:gone", "organization:acme#o_owner@user:ada"}, changesIn(events[:1]))
	require.Contains(t, read(t, s, events[1].Revision, users), "organization:acme#o_admin@user:gone")
}
