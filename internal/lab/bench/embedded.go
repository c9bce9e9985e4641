package main

import (
	"context"
	"errors"
	"math"

	"github.com/remit-authz/remit/loadtest"
)

// embeddedWithFloor is withFloor for Remit on the embedded store.
func (b *bench) embeddedWithFloor(ctx context.Context, key dataKey, measures func(trio) ([]measure, error)) error {
	d, err := b.generate(ctx, key)
	if err != nil {
		return err
	}
	if _, err := b.stored(ctx, d); err != nil { // before anything else runs
		return err
	}
	return b.withFloor(ctx, d, func() (*server, error) { return b.serveStored(ctx, d) }, measures)
}

func (b *bench) embedded(ctx context.Context) error {
	var quarter float64
	return errors.Join(b.embeddedWithFloor(ctx, builtIn(b.size), func(t trio) ([]measure, error) {
		if quarter == 0 {
			top, err := medians(ctx, b.few(), b.load(t.floor, checkRate))
			if err != nil {
				return nil, err
			}
			quarter = math.Ceil(top[0] / 4)
		}
		// Its rounds are long, so that the servers collect garbage in them.
		tail := figure{"Check p99", "ms", loadtest.Config{Rate: quarter, Duration: b.tail}, p99}
		return []measure{
			b.againstFloor(checkCPU, t, atMost(1.25)),
			b.againstFloor(checkRate, t, atLeast(0.87)),
			b.againstFloor(checkP50, t, atMost(1.25)),
			b.againstFloor(tail.withWrites().named("at a quarter of the floor's top rate"), t, atMost(1.5)),
			b.againstFloor(bulkP50, t, atMost(1.4)),
			b.againstFloor(resourcesP50, t, atMost(1.5)),
			b.againstFloor(subjectsP50, t, atMost(2.5)),
		}, nil
	}), b.embeddedWithFloor(ctx, withUUIDs(b.size), func(t trio) ([]measure, error) {
		return []measure{
			b.againstFloor(checkCPU.named("with UUIDs"), t, goal{}),
			b.againstFloor(checkRate.named("with UUIDs"), t, goal{}),
		}, nil
	}))
}
