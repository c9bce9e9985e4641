package main

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"runtime/debug"

	"github.com/remit-authz/remit/loadtest"
)

// A footprint is what one binary needs for one set of data.
type footprint struct {
	importSeconds, importPeak, restartSeconds, servingPeak, heapPerTuple, diskPerTuple float64
}

// footprints are in the order of the binaries.
func (b *bench) footprints(ctx context.Context, d *data, restarts int, binaries ...string) ([]footprint, error) {
	var probes []probe
	for _, binary := range binaries {
		probes = append(probes, b.restart(binary, d))
	}
	seconds, err := medians(ctx, restarts, probes...)
	if err != nil {
		return nil, err
	}
	all := make([]footprint, len(binaries))
	for i, binary := range binaries {
		s, err := b.serveStored(ctx, binary, d)
		if err != nil {
			return nil, err
		}
		st := d.stores[binary]
		heap, heapErr := b.liveHeap(ctx, s)
		peak, peakErr := s.stopForPeak()
		disk, diskErr := bytesIn(st.place)
		if err := errors.Join(heapErr, peakErr, diskErr); err != nil {
			return nil, err
		}
		all[i] = footprint{st.seconds, st.peak, seconds[i], peak, heap / float64(d.size), disk / float64(d.size)}
	}
	return all, nil
}

// liveHeap sends checks until the server has made two collections, since the first may have begun
// while it was loading. The heap has then also been as large as it gets.
func (b *bench) liveHeap(ctx context.Context, s *server) (float64, error) {
	const collections = "go_gc_duration_seconds_count"
	first, err := s.Metric(ctx, collections)
	garbage := figure{config: loadtest.Config{Concurrency: manyClients, Mix: loadtest.Mix{loadtest.Check: 1, loadtest.BulkCheck: 1}}, take: rate}
	for round, made := 0, first; err == nil && made < first+2; round++ {
		if _, err = b.load(s, garbage)(ctx, round); err == nil {
			made, err = s.Metric(ctx, collections)
		}
	}
	if err != nil {
		return 0, err
	}
	return s.Metric(ctx, "go_gc_heap_live_bytes")
}

func bytesIn(dir string) (total float64, err error) {
	err = filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().IsRegular() {
			total += float64(info.Size())
		}
		return err
	})
	return total, err
}

// addFootprints compares the first with the previous release's, if there is a second. The goals
// for peaks are in GB.
func (b *bench) addFootprints(d *data, all []footprint, importPeak, servingPeak goal) {
	ours, before, rival := all[0], all[len(all)-1], ""
	if len(all) > 1 {
		rival = baselineName
	}
	for _, r := range []row{
		{"Import of " + count(d.size) + " tuples in random order", ours.importSeconds, "s", rival, before.importSeconds, atMost(0.6)},
		{"Restart", ours.restartSeconds, "s", rival, before.restartSeconds, atMost(0.3)},
		{"Live heap, a tuple", ours.heapPerTuple, "B", rival, before.heapPerTuple, atMost(0.4)},
		{"Disk, a tuple", ours.diskPerTuple, "B", rival, before.diskPerTuple, goal{}},
	} {
		if rival == "" {
			r.goal = goal{}
		}
		b.add(r)
	}
	b.add(row{what: "Peak resident memory, importing", value: ours.importPeak, unit: "GB", goal: importPeak})
	b.add(row{what: "Peak resident memory, restarting and serving", value: ours.servingPeak, unit: "GB", goal: servingPeak})
}

func (b *bench) sizing(ctx context.Context) error {
	baseline, err := b.previousRelease(ctx)
	if err != nil {
		return err
	}
	d, err := b.generate(ctx, loadtest.BuiltIn, b.size)
	if err != nil {
		return err
	}
	all, err := b.footprints(ctx, d, b.few(), b.remit, baseline)
	if err == nil {
		b.addFootprints(d, all, goal{}, goal{})
	}
	return err
}

func (b *bench) large(ctx context.Context) error {
	binaries := []string{b.remit}
	if b.largeBaseline {
		baseline, err := b.previousRelease(ctx)
		if err != nil {
			return err
		}
		binaries = append(binaries, baseline)
	}
	usual, err := b.generate(ctx, loadtest.BuiltIn, b.size)
	if err != nil {
		return err
	}
	small, err := b.stored(ctx, b.remit, usual)
	if err != nil {
		return err
	}
	d, err := b.generate(ctx, loadtest.BuiltIn, b.largeSize)
	if err != nil {
		return err
	}
	defer delete(b.sets, d.dataKey) // later sections should not have to collect around it
	debug.FreeOSMemory()
	all, err := b.footprints(ctx, d, 1, binaries...)
	if err != nil {
		return err
	}
	b.addFootprints(d, all, atMost(2.5), atMost(1.5))
	b.add(row{"Import, a tuple", 1e6 * all[0].importSeconds / float64(d.size), "µs", "at " + count(usual.size), 1e6 * small.seconds / float64(usual.size), atMost(1.3)})

	ours, floor, err := b.withFloor(ctx, loadtest.BuiltIn, b.largeSize)
	if err != nil {
		return err
	}
	return errors.Join(
		b.versus(ctx, checkP50, ours, match{floor, atMost(1.15)}),
		b.versus(ctx, checkRate, ours, match{floor, atLeast(0.85)}),
		b.versus(ctx, resourcesP50, ours, match{floor, atMost(1.25)}),
	)
}
