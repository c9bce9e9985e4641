package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"runtime/debug"
)

// A footprint is what one set of data needs.
type footprint struct {
	importSeconds, importPeak, restartSeconds, servingPeak, heapPerTuple, diskPerTuple float64
}

func (b *bench) footprint(ctx context.Context, key dataKey, restarts int) (footprint, error) {
	d, err := b.generate(ctx, key)
	if err != nil {
		return footprint{}, err
	}
	seconds, err := medians(ctx, restarts, b.restart(d))
	if err != nil {
		return footprint{}, err
	}
	s, err := b.serveStored(ctx, d)
	if err != nil {
		return footprint{}, err
	}
	heap, heapErr := b.liveHeap(ctx, s)
	peak, peakErr := s.stopForPeak()
	disk, diskErr := bytesIn(d.embedded.place)
	size := float64(d.size)
	return footprint{d.embedded.seconds, d.embedded.peak, seconds[0], peak, heap / size, disk / size}, errors.Join(heapErr, peakErr, diskErr)
}

// liveHeap sends checks until the server has made two collections, since the first may have begun
// while it was loading. The heap has then also been as large as it gets.
func (b *bench) liveHeap(ctx context.Context, s *server) (float64, error) {
	const collections = "go_gc_duration_seconds_count"
	first, err := s.Metric(ctx, collections)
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

// footprints measures both kinds of ID at one size. It lets go of each set that no other section needs.
func (b *bench) footprints(ctx context.Context, size, restarts int) error {
	var both []footprint
	for _, key := range []dataKey{withUUIDs(size), builtIn(size)} {
		f, err := b.footprint(ctx, key, restarts)
		if size != b.size {
			delete(b.data, key)
			debug.FreeOSMemory()
		}
		if err != nil {
			return err
		}
		both = append(both, f)
	}
	uuids, plain := both[0], both[1]
	add := func(what string, withUUIDs, without float64, unit string) {
		b.add(once(what, withUUIDs, unit, "IDs that share a prefix", without, goal{}))
	}
	fmt.Println(row{what: "Live heap, a tuple, with UUIDs", value: uuids.heapPerTuple, unit: "B", goal: atMost(90)}.verdict())
	add("Live heap, a tuple", uuids.heapPerTuple, plain.heapPerTuple, "B")
	add("Disk, a tuple", uuids.diskPerTuple, plain.diskPerTuple, "B")
	add("Peak resident memory, serving", uuids.servingPeak, plain.servingPeak, "GB")
	add("Peak resident memory, importing", uuids.importPeak, plain.importPeak, "GB")
	add("Import of "+count(size)+" tuples in random order", uuids.importSeconds, plain.importSeconds, "s")
	add("Restart", uuids.restartSeconds, plain.restartSeconds, "s")
	return nil
}

func (b *bench) sizing(ctx context.Context) error { return b.footprints(ctx, b.size, b.few()) }

func (b *bench) large(ctx context.Context) error { return b.footprints(ctx, b.largeSize, 1) }
