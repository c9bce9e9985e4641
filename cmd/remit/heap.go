package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

const minHeadroom = 256 << 20

// respectMemoryLimit makes the collector work harder before the process outgrows its container.
// GOMEMLIMIT overrides this.
func respectMemoryLimit(limit memlimit.Provider) {
	// A fifth is left for what Go does not count: the program itself, and the file's mapped pages.
	// The error is that of a system without control groups.
	_, _ = memlimit.SetGoMemLimitWithOpts(memlimit.WithProvider(limit), memlimit.WithRatio(0.8))
}

// paceCollector lets garbage reach half of the live heap, or minHeadroom if that is more, before it
// is collected. Under Go's default, a small store would collect twice a second under load, which
// is its p99, and a large import would need twice its size. GOGC overrides this.
func paceCollector() {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(gcPercent(live[0].Value.Uint64()))
	// The next collection frees this object, and so calls again.
	runtime.AddCleanup(new([64]byte), func(struct{}) { paceCollector() }, struct{}{})
}

func gcPercent(live uint64) int {
	const least = 8 << 20 // before the first collection, live is 0
	return int(max(50, 100*minHeadroom/max(live, least)))
}
