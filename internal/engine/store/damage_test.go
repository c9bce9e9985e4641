package store

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/remit-authz/remit/internal/engine/trail"
	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A story is a closed store in which users of three organizations have come and gone.
type story struct {
	path       string
	file       []byte
	start, end datastore.Revision
	tuples     []string
	all, acme  []string // the trails
	// pages are those of the log and its listings.
	pages []page
}

func newStory(t *testing.T, transactions int) story {
	t.Helper()
	s := open(t, Config{})
	s.file.db.NoSync = true
	st := story{path: s.config.Path, start: headOf(t, s)}
	for i := range transactions {
		line := fmt.Sprintf("organization:%s#o_admin@user:u%d", []string{"acme", "globex", "initech"}[i/2%3], i/2)
		if i%2 == 1 && i%10 != 1 {
			line = "-" + line
		}
		st.end = write(t, s, line, fmt.Sprintf("doc:%d#view@user:a", i))
	}
	checkpointNow(t, s)
	st.tuples, st.all, st.acme = readAll(t, s), changesIn(auditOf(t, s)), changesIn(trailOf(t, s, trail.Query{Scope: "acme"}))
	require.NoError(t, s.file.readLog(func(r *logReader) error {
		keep := func(p page) error { st.pages = append(st.pages, p); return nil }
		require.NoError(t, r.log.eachPage(keep))
		return r.trails.eachPage(keep)
	}))
	require.NoError(t, s.file.db.View(func(tx *bbolt.Tx) error {
		st.file = contentsOf(t, st.path)[:tx.Size()]
		return nil
	}))
	require.NoError(t, s.Close())
	return st
}

func (st story) flip(t *testing.T, p page, offset, bit int) {
	t.Helper()
	bad := slices.Clone(st.file)
	bad[int(p.id())*os.Getpagesize()+offset] ^= 1 << bit
	require.NoError(t, os.WriteFile(st.path, bad, 0o600))
}

func changesOrError(events func(func(trail.Transaction, error) bool)) ([]string, error) {
	var all []trail.Transaction
	for event, err := range events {
		if err != nil {
			return nil, err
		}
		all = append(all, event)
	}
	return changesIn(all), nil
}

func watched(t *testing.T, s *Store, from, through datastore.Revision) (changes int, err error) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	updates, errs := s.Watch(ctx, from, watchTuples)
	for u := range updates {
		if changes += len(u.RelationshipChanges); u.Revision.Equal(through) {
			return changes, nil
		}
	}
	return changes, <-errs
}

// requireNothingSilent lets each reader of the history give all of it, or say that it is damaged.
func (st story) requireNothingSilent(t *testing.T, s *Store, what string) (failed bool) {
	t.Helper()
	whole := func(want, got int, err error) {
		if failed = failed || err != nil; err != nil {
			require.ErrorIs(t, err, ErrDamaged, what)
			require.Equal(t, codes.DataLoss, status.Code(err), what)
		} else {
			require.Equal(t, want, got, what)
		}
	}
	for scope, want := range map[string][]string{"": st.all, "acme": st.acme} {
		got, err := changesOrError(s.Trail(trail.Query{Scope: scope}))
		whole(len(want), len(got), err)
		got, err = changesOrError(s.Feed(scope, endOf(st.start.(revision)).text()))
		if err != trail.ErrTrimmed { //nolint:errorlint // the oldest entries cannot be read
			whole(len(want), len(got), err)
		}
	}
	changes, err := watched(t, s, st.start, st.end)
	whole(len(st.all), changes, err)
	return failed
}

func TestNoFlippedBitInTheHistoryGoesUnnoticedOrCostsCurrentData(t *testing.T) {
	t.Parallel()
	st := newStory(t, 260)
	type flip struct {
		page        page
		offset, bit int
	}
	var flips []flip
	rng := rand.New(rand.NewPCG(20, 20))
	for _, p := range st.pages {
		used, _ := p.measure(0)
		for bit := range 8 {
			if p.count()&(1<<bit) != 0 {
				flips = append(flips, flip{p, 10, bit})
			}
		}
		for range 2 {
			flips = append(flips, flip{p, rng.IntN(pageHeaderSize + p.count()*elementSize), rng.IntN(8)}, flip{p, rng.IntN(int(used)), rng.IntN(8)})
		}
		for i := 0; p.kind() == branchPage && i < p.count(); i++ {
			_, end, _ := p.bounds(i)
			flips = append(flips, flip{p, pageHeaderSize + i*elementSize + 8, rng.IntN(4)}, flip{p, int(end) - 5 - rng.IntN(4), rng.IntN(8)})
		}
	}
	opened := 0
	for i, f := range flips {
		what := fmt.Sprintf("page %d, byte %d, bit %d", f.page.id(), f.offset, f.bit)
		st.flip(t, f.page, f.offset, f.bit)
		report, err := Verify(t.Context(), st.path)
		require.NoError(t, err, what)
		require.NotEmpty(t, report.Faults, what)

		if s, err := Open(Config{Path: st.path}); err != nil {
			require.ErrorContains(t, err, "run remit datastore repair", what)
		} else {
			opened++
			s.file.db.NoSync = true
			require.Equal(t, st.tuples, readAll(t, s), what)
			st.requireNothingSilent(t, s, what)
			write(t, s, "-organization:acme#o_admin@user:u0")
			if got, err := changesOrError(s.Trail(trail.Query{Scope: "acme"})); err == nil {
				require.Len(t, got, len(st.acme)+1, what)
			}
			write(t, s, "organization:acme#o_admin@user:u0")
			require.NoError(t, s.Close())
		}
		if i%5 == 0 {
			repaired, err := Repair(t.Context(), st.path)
			require.NoError(t, err, what)
			require.NoError(t, os.Remove(repaired.Kept))
			s := open(t, Config{Path: st.path})
			require.Equal(t, st.tuples, readAll(t, s), what)
			if f.page.kind() == leafPage {
				require.GreaterOrEqual(t, len(auditOf(t, s)), 260-f.page.count(), what)
			}
			require.NoError(t, s.Close())
		}
	}
	require.Greater(t, opened, len(flips)/2, "most damage to the history must not stop a start")
}

func TestAnEntryThatIsGoneFromWholePagesIsNoticed(t *testing.T) {
	t.Parallel()
	st := newStory(t, 20)
	for _, place := range []int{0, 7, 19} {
		require.NoError(t, os.WriteFile(st.path, st.file, 0o600))
		s := open(t, Config{Path: st.path})
		gone, _ := auditOf(t, s)[place].Revision.(revision)
		require.NoError(t, s.file.db.Update(func(tx *bbolt.Tx) error { return tx.Bucket(logBucket).Delete(position{rev: gone}.key()) }))
		require.True(t, st.requireNothingSilent(t, s, fmt.Sprint("entry ", place)))
		require.ErrorIs(t, firstError(s, trail.Query{}), errMissing)
		_, err := s.SnapshotReader(st.start).QueryRelationships(t.Context(), datastore.RelationshipsFilter{})
		require.ErrorIs(t, err, errMissing)
		require.NotZero(t, s.file.damage.Load())
		require.NoError(t, s.Close())
		_, err = Compact(t.Context(), st.path)
		require.ErrorIs(t, err, ErrDamaged)
	}
}

func TestRepairKeepsWhatCanBeReadAndEndsWhatWouldSkipTheGap(t *testing.T) {
	t.Parallel()
	st := newStory(t, 200)
	untouched, err := Repair(t.Context(), st.path)
	require.NoError(t, err)
	require.Empty(t, untouched.Kept)

	leaf := st.pages[3]
	st.flip(t, leaf, 8, 4)
	repaired, err := Repair(t.Context(), st.path)
	require.NoError(t, err)
	require.FileExists(t, repaired.Kept)

	s := open(t, Config{Path: st.path})
	requireWhole(t, s)
	events := auditOf(t, s)
	require.Len(t, events, 200-leaf.count())
	afterGap := slices.IndexFunc(events, func(e trail.Transaction) bool { return e.Time.Before(repaired.WholeSince) })
	require.Equal(t, 200-st.pages[1].count()-st.pages[2].count()-leaf.count(), afterGap)
	start, err := s.TrailStart()
	require.NoError(t, err)
	require.True(t, start.Equal(repaired.WholeSince))

	_, err = watched(t, s, events[afterGap].Revision, st.end)
	require.ErrorAs(t, err, &datastore.InvalidRevisionError{})
	_, err = changesOrError(s.Feed("", events[afterGap].Position))
	require.ErrorIs(t, err, trail.ErrTrimmed)
	_, err = watched(t, s, events[afterGap-1].Revision, st.end)
	require.NoError(t, err)

	require.NoError(t, s.Close())
	_, err = Compact(t.Context(), st.path)
	require.NoError(t, err)
	require.Equal(t, events, auditOf(t, open(t, Config{Path: st.path})))
}

// Pages that are all zeros would fail any start that read them.
func TestAStartReadsNoOldHistory(t *testing.T) {
	t.Parallel()
	st := newStory(t, 600)
	var leaves []page
	for _, p := range st.pages {
		if p.kind() == leafPage {
			leaves = append(leaves, p)
		}
	}
	lastOfLog := slices.IndexFunc(leaves, func(p page) bool { return len(p.key(0)) != positionSize }) - 1
	require.Greater(t, lastOfLog, 10)
	for _, p := range slices.Delete(leaves, lastOfLog, lastOfLog+1) {
		clear(st.file[int(p.id())*os.Getpagesize():][:os.Getpagesize()])
	}
	require.NoError(t, os.WriteFile(st.path, st.file, 0o600))
	s := open(t, Config{Path: st.path})
	require.Zero(t, s.file.damage.Load())
	require.Equal(t, st.tuples, readAll(t, s))
	write(t, s, "-organization:acme#o_admin@user:u0")
	require.Len(t, readAll(t, reopen(t, s)), len(st.tuples)-1)
}

func BenchmarkOpen(b *testing.B) {
	for _, changes := range []int{10_000, 1_000_000} {
		b.Run(fmt.Sprint(changes, " changes in the trail"), func(b *testing.B) {
			s := open(b, Config{})
			s.file.db.NoSync = true
			var grant, revoke []string
			for i := range 100 {
				line := fmt.Sprintf("organization:o%d#o_admin@user:%s", i%10, noise(i, 36))
				grant, revoke = append(grant, line), append(revoke, "-"+line)
			}
			for range changes / 200 {
				write(b, s, grant...)
				write(b, s, revoke...)
			}
			require.NoError(b, s.Close())
			for b.Loop() {
				require.NoError(b, open(b, s.config).Close())
			}
		})
	}
}
