// Command soak loads one server for minutes, first undisturbed and then killing it again and
// again. It fails on a wrong answer, a lost or partial write, or growing memory. Then it puts three
// servers on PostgreSQL through the trials of package cluster. Run it with "task soak", on Linux.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"github.com/remit-authz/remit/internal/load/child"
	"github.com/remit-authz/remit/loadtest"
)

const (
	tupleCount = 100_000
	// steadyRounds are the memory samples. The first third of them is compared with the last.
	steadyRounds = 12
	maxGrowth    = 1.25
)

var mix = loadtest.Mix{loadtest.Check: 75, loadtest.BulkCheck: 4, loadtest.LookupResources: 10, loadtest.LookupSubjects: 1, loadtest.Write: 10}

type soak struct {
	binary, dir string
	server      *child.Server
	workload    *loadtest.Workload
	ledger      ledger
	requests    int
}

func main() {
	s := &soak{}
	flag.StringVar(&s.binary, "remit", "bin/remit", "the binary to test")
	duration := flag.Duration("duration", 4*time.Minute, "about how long to run on each datastore")
	only := flag.String("datastore", "", "embedded or postgres, to run on that one alone")
	seed := flag.Uint64("seed", 1, "the seed of the requests and faults on PostgreSQL")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var err error
	if !slices.Contains([]string{"", "embedded", "postgres"}, *only) {
		err = fmt.Errorf("-datastore is %q; use embedded or postgres", *only)
	}
	if err == nil && *only != "postgres" {
		err = s.run(ctx, *duration)
	}
	if err == nil && *only != "embedded" {
		err = soakPostgres(ctx, s.binary, *seed, *duration)
	}
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "soak:", err)
		os.Exit(1)
	}
}

func (s *soak) run(ctx context.Context, duration time.Duration) (err error) {
	if s.dir, err = os.MkdirTemp("", "remit-soak-"); err != nil {
		return err
	}
	defer func() {
		if s.server != nil {
			s.server.Kill()
		}
		err = errors.Join(err, os.RemoveAll(s.dir))
	}()
	if s.workload, err = loadtest.Generate(ctx, tupleCount, 1, ""); err != nil {
		return err
	}
	if err := s.start(ctx); err != nil {
		return err
	}
	if err := s.workload.Populate(ctx, s.server.Client, nil); err != nil {
		return err
	}
	if err := s.steady(ctx, duration/2); err != nil {
		return err
	}
	kills, random := 0, rand.New(rand.NewPCG(1, 1))
	for end := time.Now().Add(duration / 2); time.Now().Before(end); kills++ {
		if err := s.crash(ctx, 200*time.Millisecond+time.Duration(random.Int64N(int64(3*time.Second)))); err != nil {
			return fmt.Errorf("kill %d: %w", kills+1, err)
		}
	}
	fmt.Printf("%d requests with no wrong answer; %d kills lost none of %d acknowledged transactions\n", s.requests, kills, s.ledger.acknowledged)
	return nil
}

func (s *soak) start(ctx context.Context) (err error) {
	s.server, err = child.Serve(ctx, os.Stderr, s.binary, s.dir, "--metrics-addr=127.0.0.1:0", "--gc-window=5s")
	return err
}

// load runs the workload and the ledger's writes side by side.
func (s *soak) load(ctx context.Context, duration time.Duration) (report *loadtest.Report, ledgerErr, err error) {
	done := make(chan error)
	go func() { done <- s.ledger.write(ctx, s.server.Client, time.Now().Add(duration)) }()
	report, err = loadtest.Run(ctx, s.server.Client, s.workload, loadtest.Config{Mix: mix, Duration: duration, Seed: uint64(s.requests)})
	if ledgerErr = <-done; err != nil {
		return nil, nil, err
	}
	if s.requests += report.Requests; report.Wrong > 0 {
		return nil, nil, fmt.Errorf("%d wrong answers: %v", report.Wrong, report.WrongExamples)
	}
	return report, ledgerErr, nil
}

func (s *soak) steady(ctx context.Context, duration time.Duration) error {
	var heap []float64
	for range steadyRounds {
		report, ledgerErr, err := s.load(ctx, duration/steadyRounds)
		if err := errors.Join(err, ledgerErr); err != nil {
			return err
		}
		if report.Errors > 0 {
			return fmt.Errorf("%d errors from an undisturbed server: %v", report.Errors, report.ErrorExamples)
		}
		live, err := s.server.Metric(ctx, "go_gc_heap_live_bytes")
		if err != nil {
			return err
		}
		heap = append(heap, live/1e6)
	}
	fmt.Printf("live heap in MB: %.1f\n", heap)
	if early, late := slices.Min(heap[:steadyRounds/3]), slices.Min(heap[steadyRounds*2/3:]); late > early*maxGrowth {
		return fmt.Errorf("the live heap grew from %.1f MB to %.1f MB", early, late)
	}
	return nil
}

// crash kills the server under load, starts it again, and looks at what it kept.
func (s *soak) crash(ctx context.Context, after time.Duration) error {
	process := s.server.Process
	defer time.AfterFunc(after, func() { _ = process.Kill() }).Stop() // a failure shows below
	_, ledgerErr, err := s.load(ctx, after+200*time.Millisecond)
	if err != nil {
		return err
	}
	if ledgerErr == nil {
		return errors.New("the kill interrupted no write")
	}
	s.server.Kill()
	if err := s.start(ctx); err != nil {
		return err
	}
	return s.ledger.verify(ctx, s.server.Client)
}
