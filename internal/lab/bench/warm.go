package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"time"
)

// A usage is what a process has taken so far.
type usage struct {
	faults, residentPages int64
	cpu                   time.Duration
}

func usageOf(pid int) (usage, error) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return usage{}, err
	}
	return parseUsage(string(text))
}

// parseUsage reads /proc/PID/stat. Its fields are numbered as in proc(5), and the second is a name in brackets.
func parseUsage(stat string) (u usage, err error) {
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	field := func(number int) (n int64) {
		if number-3 >= len(fields) {
			err = fmt.Errorf("a process's status has only %d fields", len(fields)+2)
		} else if err == nil {
			n, err = strconv.ParseInt(fields[number-3], 10, 64)
		}
		return n
	}
	const tick = 10 * time.Millisecond
	u = usage{faults: field(10) + field(12), residentPages: field(24), cpu: time.Duration(field(14)+field(15)) * tick}
	return u, err
}

// flatSince reports whether a process has touched almost no new memory during a warm-up round. A huge
// page is one fault, so the resident size counts too.
func (u usage) flatSince(before usage) bool {
	const pages = 256
	return u.faults-before.faults <= pages && u.residentPages-before.residentPages <= pages
}

// warm loads a server until neither it nor the client takes page faults. A page's first use is dear
// in a virtual machine, so a process whose heap still grows is slower than it will be.
func (b *bench) warm(ctx context.Context, s *server) error {
	const flatRounds = 2
	f := garbage
	if s.slow {
		f = checkRate
	}
	load, start := b.load(s, f.lasting(4*b.duration)), time.Now()
	var last [2]usage
	for round, flat := 0, 0; flat < flatRounds; round++ {
		if _, err := load(ctx, round); err != nil {
			return err
		}
		flat++
		for i, pid := range []int{s.Process.Pid, os.Getpid()} {
			now, err := usageOf(pid)
			if err != nil {
				return err
			}
			if !now.flatSince(last[i]) {
				flat = 0
			}
			last[i] = now
		}
		switch elapsed := time.Since(start); {
		case flat > 0:
		case s.slow && elapsed > b.warmLimit/10: // beside its own work, faults hardly count
			return nil
		case elapsed > b.warmLimit:
			b.doubt("%s or its client still takes page faults after %s", s.name, b.warmLimit)
			return nil
		}
	}
	logf("%s is warm after %s", s.name, time.Since(start).Round(100*time.Millisecond))
	return nil
}

// startWarm starts servers and warms them, each in random order. They are returned in the order given.
func (b *bench) startWarm(ctx context.Context, starts ...func() (*server, error)) (servers []*server, err error) {
	servers = make([]*server, len(starts))
	for _, i := range rand.Perm(len(starts)) {
		if servers[i], err = starts[i](); err != nil {
			return nil, err
		}
	}
	for _, i := range rand.Perm(len(starts)) {
		if err := b.warm(ctx, servers[i]); err != nil {
			return nil, err
		}
	}
	return servers, nil
}

// withFloor measures fresh sets of a server and two floors, which answer as if they had d.
func (b *bench) withFloor(ctx context.Context, d *data, start func() (*server, error), measures func(trio) ([]measure, error)) error {
	floor := func() (*server, error) { return b.startFloor(ctx, d) }
	return b.onFreshServers(ctx, func() ([]measure, error) {
		all, err := b.startWarm(ctx, start, floor, floor)
		if err != nil {
			return nil, err
		}
		return measures(trio{all[0], all[1], all[2]})
	})
}
