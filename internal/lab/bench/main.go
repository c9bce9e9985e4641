// Command bench measures Remit beside servers that do nothing, the previous release and plain
// SpiceDB. It prints each figure with its ratio and target, and writes the tables of
// docs/performance.md. Run it with "task bench".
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
	remit, page, plot    string
	sections             []string
	size, largeSize      int
	largeBaseline        bool
	rounds               int
	duration, tail, hold time.Duration
	limit                time.Duration
}

// A section fills one table. It starts its own servers, and shares only loaded data with the others.
type section struct {
	name    string
	measure func(*bench, context.Context) error
}

var sections = []section{
	{"sizing", (*bench).sizing},
	{"embedded", (*bench).embedded},
	{"http", (*bench).overHTTP},
	{"library", (*bench).library},
	{"postgres", (*bench).onPostgres},
	{"models", (*bench).models},
	{"large", (*bench).large},
	{"costs", (*bench).costs},
	{"peers", (*bench).peers},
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
	chosen := flags.String("sections", strings.Join(names, ","), "the sections to run, in this order")
	flags.IntVar(&o.size, "size", 1_000_000, "the number of tuples, from which all other sizes follow")
	flags.IntVar(&o.largeSize, "large", 0, "the number of tuples in the section large, such as 10000000; 0 leaves it out")
	flags.BoolVar(&o.largeBaseline, "large-baseline", false, "give the previous release that many too")
	flags.IntVar(&o.rounds, "rounds", 21, "rounds, of which the median is taken; a slow measurement has a third as many")
	flags.DurationVar(&o.duration, "duration", 250*time.Millisecond, "the length of a round")
	flags.DurationVar(&o.tail, "tail", 6*time.Second, "the length of a round for the p99")
	flags.DurationVar(&o.hold, "hold", 2*time.Minute, "how long writes pass an open transaction before a sync is timed beside it")
	flags.DurationVar(&o.limit, "limit", time.Hour, "give a section up after this long")
	flags.StringVar(&o.page, "page", "", "write each section's table between its markers in this file")
	flags.StringVar(&o.plot, "plot", "", "write the plot of the section peers to this SVG file")
	if err := flags.Parse(args); err != nil {
		return o, err
	}
	for name := range strings.SplitSeq(*chosen, ",") {
		switch {
		case !slices.Contains(names, name):
			return o, fmt.Errorf("%q is not a section; use %s", name, strings.Join(names, ", "))
		case name != "large" || o.largeSize > 0:
			o.sections = append(o.sections, name)
		case *chosen != strings.Join(names, ","):
			return o, errors.New("the section large needs a size, such as -large 10000000")
		}
	}
	if o.size < 5000 || o.rounds < 1 || min(o.duration, o.tail, o.hold, o.limit) <= 0 || flags.NArg() > 0 {
		return o, errors.New("give only flags: a size of 5000 or more, at least one round, and positive times")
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
	for _, name := range o.sections {
		if ctx.Err() == nil {
			failures = append(failures, b.runSection(ctx, sections[slices.IndexFunc(sections, func(s section) bool { return s.name == name })]))
		}
	}
	return errors.Join(append(failures, b.close())...)
}

// runSection keeps the rows that a failed section did measure.
func (b *bench) runSection(ctx context.Context, s section) error {
	ctx, cancel := context.WithTimeout(ctx, b.limit)
	defer cancel()
	fmt.Printf("\n## %s\n", s.name)
	start := time.Now()
	b.rows = nil
	err := errors.Join(s.measure(b, ctx), b.stopServers())
	if b.page != "" && len(b.rows) > 0 {
		err = errors.Join(err, writeTable(b.page, s.name, b.caption(), b.rows))
	}
	if logf("%s took %s", s.name, time.Since(start).Round(time.Second)); err != nil {
		logf("%s FAILED: %v", s.name, err)
		return fmt.Errorf("%s: %w", s.name, err)
	}
	return nil
}

func logf(format string, args ...any) {
	fmt.Fprintf(os.Stderr, time.Now().Format(time.TimeOnly)+" "+format+"\n", args...)
}
