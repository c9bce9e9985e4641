package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/loadtest"
)

func (b *bench) onPostgres(ctx context.Context) error {
	d, err := b.generate(ctx, loadtest.BuiltIn, b.size)
	if err != nil {
		return err
	}
	uri, err := b.remitDatabase(ctx, d)
	if err != nil {
		return err
	}
	err = errors.Join(b.mirrorStart(ctx, d, uri), b.mirrorInProcess(ctx, d, uri))
	ours, startErr := b.startMirror(ctx, d, uri)
	if startErr != nil {
		return errors.Join(err, startErr)
	}
	return errors.Join(err, b.mirrorReads(ctx, ours), b.mirrorWrites(ctx, ours), b.mirrorSyncs(ctx, ours, uri))
}

func (b *bench) mirrorStart(ctx context.Context, d *data, uri string) error {
	start := func(ctx context.Context, _ int) (float64, error) {
		begin := time.Now()
		s, err := b.startMirror(ctx, d, uri)
		if err != nil {
			return 0, err
		}
		return time.Since(begin).Seconds(), s.Stop()
	}
	return b.compare(ctx, "Start, until the index is loaded", "s", b.few(), start,
		rival{baselineName + " on the embedded store", b.restart(b.baseline, d), atMost(3)})
}

func (b *bench) mirrorInProcess(ctx context.Context, d *data, uri string) error {
	asked := d.questions()
	return withEngine(ctx, remit.Config{Datastore: "postgres", DatastoreURI: uri}, func(mirrored *remit.Engine) error {
		err := await(ctx, func() (bool, error) {
			_, err := mirrored.Check(ctx, asked[0].resource, asked[0].permission, asked[0].subject)
			return mirrored.Stats().FastAnswers > 0, err
		})
		if err != nil {
			return err
		}
		return b.withStored(ctx, d, func(embedded *remit.Engine) error {
			return b.compare(ctx, "The library's `Check`", "µs", b.rounds, b.checks(ctx, mirrored, asked),
				rival{"the embedded store", b.checks(ctx, embedded, asked), atMost(1.2)})
		})
	})
}

func (b *bench) mirrorReads(ctx context.Context, ours *server) error {
	floor, err := b.startFloor(ctx, ours.data)
	if err != nil {
		return err
	}
	for _, m := range []struct {
		figure
		usual, full goal
	}{{checkP50, atMost(1.3), atMost(2.5)}, {checkRate, atLeast(0.75), atLeast(0.5)}, {resourcesP50, atMost(1.5), atMost(2.5)}} {
		err = errors.Join(err,
			b.versus(ctx, m.at("unset"), ours, match{floor, m.usual}),
			b.versus(ctx, m.at("unset").withWrites(), ours, match{floor, m.usual}),
			b.versus(ctx, m.named("fully consistent"), ours, match{floor, m.full}))
	}
	return err
}

func (b *bench) mirrorWrites(ctx context.Context, ours *server) error {
	plain, err := b.startSpiceDB(ctx, ours.data, ours.data.database.place)
	if err != nil {
		return err
	}
	defer plain.Kill()
	writes := writeRate.lasting(6 * b.duration)
	writes.config.Warmup = time.Second // both open their connections on demand
	err = errors.Join(
		b.versus(ctx, writes, ours, match{plain, atLeast(0.8)}),
		b.versus(ctx, writeP50.lasting(2*b.duration), ours, match{plain, goal{}}))
	wait, waitErr := b.meanDuring(ours, "remit_mirror_write_wait_seconds", writeP50)(ctx, 0)
	if waitErr == nil {
		b.add(row{what: "The part of a write that waits out the lease", value: wait, unit: "ms"})
	}
	return errors.Join(err, waitErr)
}

// meanDuring gives the mean, in ms, of what one of the server's histograms sees under a load.
func (b *bench) meanDuring(s *server, histogram string, f figure) probe {
	return func(ctx context.Context, round int) (float64, error) {
		sumBefore, err1 := s.Metric(ctx, histogram+"_sum")
		countBefore, err2 := s.Metric(ctx, histogram+"_count")
		_, err3 := b.load(s, f)(ctx, round)
		sum, err4 := s.Metric(ctx, histogram+"_sum")
		seen, err5 := s.Metric(ctx, histogram+"_count")
		return 1000 * (sum - sumBefore) / (seen - countBefore), errors.Join(err1, err2, err3, err4, err5)
	}
}

// mirrorSyncs works on tables that one import has filled, which tempts the planner to scan them.
func (b *bench) mirrorSyncs(ctx context.Context, ours *server, uri string) error {
	d, err := b.generate(ctx, loadtest.BuiltIn, b.size/10)
	if err != nil {
		return err
	}
	smallURI, err := b.remitDatabase(ctx, d)
	if err != nil {
		return err
	}
	small, err := b.startMirror(ctx, d, smallURI)
	if err != nil {
		return err
	}
	busy := figure{config: loadtest.Config{Concurrency: 2, Mix: loadtest.Mix{loadtest.Check: 9, loadtest.Write: 1}}, take: rate}
	sync := func(s *server) probe { return b.meanDuring(s, "remit_mirror_sync_duration_seconds", busy) }
	usual, err := medians(ctx, b.rounds, sync(ours), sync(small))
	if err != nil {
		return err
	}
	b.add(row{"A sync under writes, after an import", usual[0], "ms", "a tenth of the tuples", usual[1], atMost(2)})

	conn, err := pgx.Connect(ctx, uri)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	if _, err := conn.Exec(ctx, "BEGIN; SELECT pg_current_xact_id()"); err != nil {
		return err
	}
	perSecond, err := b.load(ours, writeRate.lasting(b.hold))(ctx, 0)
	if err != nil {
		return err
	}
	beside, err := medians(ctx, b.rounds, sync(ours))
	if err == nil {
		what := fmt.Sprintf("The same beside a transaction that has been open for %s and %s writes", b.hold, number(perSecond*b.hold.Seconds()))
		b.add(row{what, beside[0], "ms", "none", usual[0], atMost(2)})
	}
	return err
}
