// Command bench compares Remit with the gRPC floor and with plain SpiceDB, in one run with the
// rounds interleaved, and prints the tables of docs/performance.md. Run it with "task bench".
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"time"
)

type options struct {
	remit    string
	sizes    []int
	rounds   int
	duration time.Duration
	peers    bool
	plot     string
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:])
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}
}

func run(ctx context.Context, args []string) error {
	// The floor and SpiceDB run as children, like Remit, so that none shares the client's heap.
	if len(args) == 2 && args[0] == floorName {
		return serveFloor(ctx, args[1])
	} else if len(args) == 2 && args[0] == "spicedb" {
		return serveSpiceDB(ctx, args[1])
	}

	var o options
	flags := flag.NewFlagSet("bench", flag.ContinueOnError)
	flags.StringVar(&o.remit, "remit", "bin/remit", "the binary to measure")
	sizes := flags.String("sizes", "10000,100000,1000000", "three numbers of tuples, rising")
	flags.IntVar(&o.rounds, "rounds", 5, "rounds, of which the median is taken")
	flags.DurationVar(&o.duration, "duration", 2*time.Second, "the length of each measurement in a round")
	flags.BoolVar(&o.peers, "peers", true, "measure plain SpiceDB too")
	flags.StringVar(&o.plot, "plot", "", "write the plot to this SVG file")
	if err := flags.Parse(args); err != nil {
		return err
	}
	for text := range strings.SplitSeq(*sizes, ",") {
		size, err := strconv.Atoi(text)
		if err != nil {
			return fmt.Errorf("-sizes: %w", err)
		}
		o.sizes = append(o.sizes, size)
	}
	if len(o.sizes) != 3 || o.rounds < 1 {
		return errors.New("give three sizes, and at least one round")
	}

	b := &bench{options: o, results: map[key][]float64{}}
	err := b.measure(ctx)
	if err := errors.Join(err, b.close()); err != nil {
		return err
	}
	return b.report(os.Stdout)
}

func logf(format string, args ...any) {
	fmt.Fprintf(os.Stderr, time.Now().Format(time.TimeOnly)+" "+format+"\n", args...)
}
