package main

import (
	"context"
	"errors"
	"math"

	"github.com/remit-authz/remit/loadtest"
)

// withFloor starts Remit on the embedded store, and a floor for the same data.
func (b *bench) withFloor(ctx context.Context, model loadtest.Model, size int) (ours, floor *server, err error) {
	d, err := b.generate(ctx, model, size)
	if err != nil {
		return nil, nil, err
	}
	if ours, err = b.serveStored(ctx, b.remit, d); err != nil {
		return nil, nil, err
	}
	floor, err = b.startFloor(ctx, d)
	return ours, floor, err
}

func (b *bench) embedded(ctx context.Context) error {
	baseline, err := b.previousRelease(ctx)
	if err != nil {
		return err
	}
	ours, floor, err := b.withFloor(ctx, loadtest.BuiltIn, b.size)
	if err != nil {
		return err
	}
	before, err := b.serveStored(ctx, baseline, ours.data)
	if err != nil {
		return err
	}
	return errors.Join(
		b.versus(ctx, checkP50, ours, match{floor, atMost(1.25)}, match{before, atMost(1)}),
		b.versus(ctx, checkRate, ours, match{floor, atLeast(0.75)}, match{before, atLeast(1)}),
		b.versus(ctx, resourcesP50, ours, match{floor, atMost(1.5)}, match{before, atMost(1)}),
		b.versus(ctx, subjectsP50, ours, match{floor, atMost(2.5)}),
		b.tails(ctx, ours, floor),
		b.versus(ctx, writeRate.lasting(3*b.duration), ours, match{before, atLeast(0.9)}),
	)
}

// tails have long rounds, so that the servers collect garbage in them.
func (b *bench) tails(ctx context.Context, ours, floor *server) error {
	top, err := medians(ctx, b.few(), b.load(floor, checkRate))
	if err != nil {
		return err
	}
	at := func(share string, perSecond float64) figure {
		f := figure{"Check p99", "ms", loadtest.Config{Rate: math.Round(perSecond), Duration: b.tail}, p99}
		return f.withWrites().named("at " + share + " of the floor's top rate")
	}
	return errors.Join(
		b.versus(ctx, at("a quarter", top[0]/4), ours, match{floor, atMost(1.5)}),
		b.versus(ctx, at("half", top[0]/2), ours, match{floor, atMost(2)}),
	)
}
