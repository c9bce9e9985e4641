// Command bench measures Remit beside servers that do nothing, and beside plain SpiceDB. It prints
// each figure with its ratio and target, and writes the tables of docs/performance.md. Run it with
// "task bench".
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"time"
)

type options struct {
	remit, page          string
	sections             []string
	size, largeSize      int
	sets, rounds         int
	duration, tail, hold time.Duration
	warmLimit, limit     time.Duration
}

// A section fills one table. It starts its own servers, and shares only loaded data with the others.
type section struct {
	name    string
	measure func(*bench, context.Context) error
}

// costs is for those who work on Remit. It has no table on the page, and runs only when it is named.
const costs = "costs"

var sections = []section{
	{"sizing", (*bench).sizing},
	{"embedded", (*bench).embedded},
	{"http", (*bench).overHTTP},
	{"roles", (*bench).roleAPI},
	{"library", (*bench).library},
	{"postgres", (*bench).onPostgres},
	{"models", (*bench).models},
	{"large", (*bench).large},
	{"peers", (*bench).peers},
	{costs, (*bench).costs},
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:])
	if stop(); err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}
}

func parseOptions(args []string) (o options, err error) {
	var names []string
	for _, s := range sections {
		names = append(names, s.name)
	}
	flags := flag.NewFlagSet("bench", flag.ContinueOnError)
	flags.StringVar(&o.remit, "remit", "bin/remit", "the binary to measure")
	usual := strings.TrimSuffix(strings.Join(names, ","), ","+costs)
	chosen := flags.String("sections", usual, "the sections to run, in this order; there is also "+costs)
	flags.IntVar(&o.size, "size", 1_000_000, "the number of tuples, from which all other sizes follow")
	flags.IntVar(&o.largeSize, "large", 0, "the number of tuples in the section large, such as 10000000; 0 leaves it out")
	flags.IntVar(&o.sets, "sets", 5, "sets of fresh processes, each of which gives one sample of a server's figure")
	flags.IntVar(&o.rounds, "rounds", 12, "rounds of a figure of the library; a set of servers has a third as many, or a seventh of long ones")
	flags.DurationVar(&o.duration, "duration", 250*time.Millisecond, "the length of a round")
	flags.DurationVar(&o.tail, "tail", 6*time.Second, "the length of a round for the p99")
	flags.DurationVar(&o.hold, "hold", 2*time.Minute, "how long writes pass an open transaction before a sync is timed beside it")
	flags.DurationVar(&o.warmLimit, "warm", 2*time.Minute, "doubt the run if a process still takes page faults after this long")
	flags.DurationVar(&o.limit, "limit", time.Hour, "give a section up after this long")
	flags.StringVar(&o.page, "page", "", "write each section's table between its markers in this file")
	if err := flags.Parse(args); err != nil {
		return o, err
	}
	for name := range strings.SplitSeq(*chosen, ",") {
		switch {
		case !slices.Contains(names, name):
			return o, fmt.Errorf("%q is not a section; use %s", name, strings.Join(names, ", "))
		case name != "large" || o.largeSize > 0:
			o.sections = append(o.sections, name)
		case *chosen != usual:
			return o, errors.New("the section large needs a size, such as -large 10000000")
		}
	}
	if o.size < 5000 || min(o.sets, o.rounds) < 1 || min(o.duration, o.tail, o.hold, o.warmLimit, o.limit) <= 0 || flags.NArg() > 0 {
		return o, errors.New("give only flags: a size of 5000 or more, at least one set and one round, and positive times")
	}
	return o, nil
}

func run(ctx context.Context, args []string) error {
	// The floor and SpiceDB run as children, like Remit, so that none shares the client's heap.
	if len(args) == 2 && args[0] == "floor" {
		return serveFloor(ctx, args[1])
	} else if len(args) == 2 && args[0] == "spicedb" {
		return serveSpiceDB(ctx, args[1])
	}
	o, err := parseOptions(args)
	if err != nil {
		return err
	}
	b, err := newBench(o)
	if err != nil {
		return err
	}
	debug.SetGCPercent(800) // as in remit loadtest
	debug.SetMemoryLimit(6 << 30)
	var failures []error
	tables := map[string][]row{}
	for _, name := range o.sections {
		if ctx.Err() != nil {
			break
		}
		err := b.runSection(ctx, sections[slices.IndexFunc(sections, func(s section) bool { return s.name == name })])
		if failures = append(failures, err); err == nil && name != costs {
			tables[name] = b.rows
		}
	}
	return errors.Join(append(failures, b.publish(tables), b.close())...)
}

func (b *bench) runSection(ctx context.Context, s section) error {
	ctx, cancel := context.WithTimeout(ctx, b.limit)
	defer cancel()
	fmt.Printf("\n## %s\n", s.name)
	start := time.Now()
	b.rows = nil
	err := errors.Join(s.measure(b, ctx), b.stopServers())
	logf("%s took %s", s.name, time.Since(start).Round(time.Second))
	if err != nil {
		logf("%s FAILED: %v", s.name, err)
		return fmt.Errorf("%s: %w", s.name, err)
	}
	return nil
}

func logf(format string, args ...any) {
	fmt.Fprintf(os.Stderr, time.Now().Format(time.TimeOnly)+" "+format+"\n", args...)
}
