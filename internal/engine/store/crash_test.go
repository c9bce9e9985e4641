package store

import (
	"bufio"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const (
	victimEnv      = "STORE_TEST_VICTIM"
	tuplesPerWrite = 20
)

func TestMain(m *testing.M) {
	if path := os.Getenv(victimEnv); path != "" {
		writeUntilKilled(path, os.Args[1])
	}
	if path := os.Getenv(rewriterEnv); path != "" {
		rewriteUntilKilled(path)
	}
	os.Exit(m.Run())
}

// writeUntilKilled prints the name of each transaction once it is acknowledged.
func writeUntilKilled(path, round string) {
	s, err := Open(Config{Path: path, GCWindow: 20 * time.Millisecond, Retention: time.Nanosecond, gcInterval: 5 * time.Millisecond})
	if err != nil {
		panic(err)
	}
	var writers sync.WaitGroup
	for w := range 4 {
		writers.Go(func() {
			for n := range 5000 {
				name := fmt.Sprintf("r%s-w%d-n%d", round, w, n)
				var lines []string
				for i := range tuplesPerWrite {
					lines = append(lines, fmt.Sprintf("doc:%d#view@user:%s", i, name))
				}
				if _, err := tryWrite(context.Background(), s, updatesOf(lines...)); err != nil {
					panic(err)
				}
				fmt.Println(name)
			}
		})
	}
	writers.Wait()
	os.Exit(1)
}

func TestKillLosesNothingAcknowledgedAndTearsNothing(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "remit.db")
	rng := rand.New(rand.NewPCG(2, 2))
	var acknowledged []string
	for round := range 20 {
		victim := exec.CommandContext(t.Context(), os.Args[0], fmt.Sprint(round))
		victim.Env, victim.Stderr = append(os.Environ(), victimEnv+"="+path), os.Stderr
		stdout, err := victim.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, victim.Start())
		left := 1 + rng.IntN(40)
		for lines := bufio.NewScanner(stdout); lines.Scan(); {
			acknowledged = append(acknowledged, lines.Text())
			if left--; left == 0 {
				time.Sleep(time.Duration(rng.IntN(2000)) * time.Microsecond)
				require.NoError(t, victim.Process.Kill())
			}
		}
		require.Error(t, victim.Wait())
		require.LessOrEqual(t, left, 0, "the writer ended before it was killed")

		s := open(t, Config{Path: path})
		found := map[string]int{}
		for _, line := range readAll(t, s) {
			_, name, _ := strings.Cut(line, "@user:")
			found[name]++
		}
		for _, name := range acknowledged {
			require.NotZero(t, found[name], "acknowledged write %s is lost", name)
		}
		for name, count := range found {
			require.Equal(t, tuplesPerWrite, count, "transaction %s survived in part", name)
		}
		requireWhole(t, s)
		require.NoError(t, s.Close())
	}
}

func TestFailedDiskWriteLeavesMemoryEqualToDisk(t *testing.T) {
	t.Parallel()
	s := open(t, Config{})
	write(t, s, "doc:kept#view@user:a")
	s.file.db.MaxSize = 256 << 10

	var mu sync.Mutex
	want, failures := []string{"doc:kept#view@user:a"}, 0
	var writers sync.WaitGroup
	for w := range 8 {
		writers.Go(func() {
			for n := range 60 {
				line := fmt.Sprintf("doc:%d-%d#view@user:%s", w, n, noise(w*100+n, 1000))
				_, err := tryWrite(t.Context(), s, updatesOf(line))
				mu.Lock()
				if err == nil {
					want = append(want, line)
				} else {
					assert.Equal(t, codes.ResourceExhausted, status.Code(err), err)
					assert.Contains(t, err.Error(), "the disk is full")
					failures++
				}
				mu.Unlock()
			}
		})
	}
	writers.Wait()
	require.NotZero(t, failures)
	require.ElementsMatch(t, want, readAll(t, s))

	s.file.db.MaxSize = 0
	write(t, s, "doc:later#view@user:a")
	require.ElementsMatch(t, append(want, "doc:later#view@user:a"), readAll(t, reopen(t, s)))
}

func TestOnlyAnUnknownOutcomeIsAFailureForGood(t *testing.T) {
	t.Parallel()
	s := open(t, Config{})
	require.Error(t, s.haltIfUnknown(writeError("remit.db", syscall.EIO)))
	require.NoError(t, s.Failure())
	require.Error(t, s.haltIfUnknown(fmt.Errorf("%w: %w", syscall.EIO, errUnknownOutcome)))
	require.ErrorIs(t, s.Failure(), syscall.EIO)
	_, err := s.HeadRevision(t.Context())
	require.ErrorIs(t, err, errUnknownOutcome)
}

func TestCloseEndsWatchersAndLeavesNoGoroutine(t *testing.T) {
	before := goleak.IgnoreCurrent()
	s := open(t, Config{})
	_, errs := s.Watch(t.Context(), headOf(t, s), watchTuples)
	write(t, s, "doc:a#view@user:a")
	require.NoError(t, s.Close())
	require.Error(t, <-errs)
	_, err := tryWrite(t.Context(), s, updatesOf("doc:a#view@user:b"))
	require.ErrorIs(t, err, ErrClosed)
	goleak.VerifyNone(t, before)
}
