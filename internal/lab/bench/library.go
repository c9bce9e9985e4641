package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"time"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/load/dataset"
	"github.com/remit-authz/remit/tuples"
)

type question struct {
	resource, permission, subject string
	want                          bool
}

func (q *question) judge(got bool, err error) error {
	if err == nil && got != q.want {
		err = fmt.Errorf("wrong answer to %v", *q)
	}
	return err
}

// questions returns different ones, in the load tester's classes.
func (d *data) questions() []question {
	var asked []question
	rng, seen := rand.New(rand.NewPCG(seed, 0)), map[dataset.Question]bool{}
	for len(asked) < d.size/20 {
		if q := d.set.Ask(rng, dataset.ClassOf(len(asked))); !seen[q] {
			seen[q] = true
			asked = append(asked, question{
				"project:" + d.set.ResourceID(q.Resource), d.set.Permissions[q.Permission], "user:" + d.set.UserID(q.User), d.set.Answer(q) == dataset.Yes,
			})
		}
	}
	return asked
}

func (b *bench) checks(ctx context.Context, engine *remit.Engine, asked []question) probe {
	return b.timed(time.Microsecond, func(i int) error {
		q := &asked[i%len(asked)]
		return q.judge(engine.Check(ctx, q.resource, q.permission, q.subject))
	})
}

func withEngine(ctx context.Context, config remit.Config, use func(*remit.Engine) error) error {
	engine, err := remit.Open(ctx, config)
	if err != nil {
		return err
	}
	return errors.Join(use(engine), engine.Close())
}

// withStored opens the embedded store that holds d in this process.
func (b *bench) withStored(ctx context.Context, d *data, use func(*remit.Engine) error) error {
	st, err := b.stored(ctx, d)
	if err != nil {
		return err
	}
	return withEngine(ctx, remit.Config{DataDir: st.place}, func(engine *remit.Engine) error {
		runtime.GC()
		return use(engine)
	})
}

// withText opens a new store with some tuples, on the built-in schema unless it is given another.
func (b *bench) withText(ctx context.Context, schema, text string, use func(*remit.Engine) error) error {
	return withEngine(ctx, remit.Config{DataDir: b.newPath()}, func(engine *remit.Engine) error {
		if _, err := tuples.Import(ctx, engine.Client(), tuples.Text("data", strings.NewReader(text)), tuples.Options{Schema: schema}); err != nil {
			return err
		}
		runtime.GC()
		return use(engine)
	})
}

func (b *bench) library(ctx context.Context) error {
	return errors.Join(b.inProcess(ctx, builtIn(b.size), "`Check`"), b.inProcess(ctx, withUUIDs(b.size), "`Check`, with UUIDs"))
}

func (b *bench) inProcess(ctx context.Context, key dataKey, what string) error {
	d, err := b.generate(ctx, key)
	if err != nil {
		return err
	}
	asked, answers := d.questions(), map[[3]string]bool{}
	for _, q := range asked {
		answers[[3]string{q.resource, q.permission, q.subject}] = q.want
	}
	inMap := b.timed(time.Microsecond, func(i int) error {
		q := &asked[i%len(asked)]
		return q.judge(answers[[3]string{q.resource, q.permission, q.subject}], nil)
	})
	return b.withStored(ctx, d, func(engine *remit.Engine) error {
		if err := b.compare(ctx, what, "µs", b.rounds, b.checks(ctx, engine, asked), rival{"a Go map of the answers", inMap, atMost(8)}); err != nil || key.uuids {
			return err
		}
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		for _, q := range asked {
			if err := q.judge(engine.Check(ctx, q.resource, q.permission, q.subject)); err != nil {
				return err
			}
		}
		runtime.ReadMemStats(&after)
		// Whole allocations, as go test counts them: the engine's background work makes a few.
		b.add(row{what: "Allocations of a `Check`", value: float64((after.Mallocs - before.Mallocs) / uint64(len(asked))), goal: atMost(0)})
		return nil
	})
}
