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
	d, err := b.generate(ctx, builtIn(b.size))
	if err != nil {
		return err
	}
	uri, err := b.remitDatabase(ctx, d)
	if err != nil {
		return err
	}
	start := func() (*server, error) { return b.startMirror(ctx, d, uri) }
	return errors.Join(b.withFloor(ctx, d, start, b.mirrorReads), b.mirrorWrites(ctx, d, start), b.mirrorInProcess(ctx, d, uri), b.mirrorStart(ctx, d, start))
}

func (b *bench) mirrorStart(ctx context.Context, d *data, start func() (*server, error)) error {
	loading := func(context.Context, int) (float64, error) {
		begin := time.Now()
		s, err := start()
		if err != nil {
			return 0, err
		}
		return time.Since(begin).Seconds(), s.Stop()
	}
	return b.compare(ctx, "Start, until the index is loaded", "s", b.few(), loading, rival{"the embedded store", b.restart(d), goal{}})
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

func (b *bench) mirrorReads(t trio) ([]measure, error) {
	return []measure{
		b.againstFloor(checkCPU.at("unset"), t, atMost(1.4)),
		b.againstFloor(checkRate.at("unset"), t, atLeast(0.75)),
		b.againstFloor(checkRate.named("fully consistent"), t, atLeast(0.5)),
		b.againstFloor(checkP50.at("unset"), t, atMost(1.3)),
		b.againstFloor(checkP50.at("unset").withWrites(), t, atMost(1.3)),
		b.againstFloor(checkP50.named("fully consistent"), t, atMost(2.5)),
		b.againstFloor(resourcesP50.at("unset"), t, atMost(1.5)),
	}, nil
}

func (b *bench) mirrorWrites(ctx context.Context, d *data, start func() (*server, error)) error {
	return b.onFreshServers(ctx, func() ([]measure, error) {
		all, err := b.startWarm(ctx, start, func() (*server, error) { return b.startSpiceDB(ctx, d, d.database.place) })
		if err != nil {
			return nil, err
		}
		writes := writeRate.lasting(6 * b.duration)
		writes.config.Warmup = 4 * b.duration // both open their connections on demand
		return []measure{
			b.versus(writes, all[0], match{all[1], atLeast(0.8)}),
			b.versus(writeP50.lasting(2*b.duration), all[0], match{all[1], goal{}}),
		}, nil
	})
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

func (b *bench) newMirror(ctx context.Context, size int) (s *server, uri string, err error) {
	d, err := b.generate(ctx, builtIn(size))
	if err != nil {
		return nil, "", err
	}
	if uri, err = b.remitDatabase(ctx, d); err != nil {
		return nil, "", err
	}
	s, err = b.startMirror(ctx, d, uri)
	return s, uri, err
}

// mirrorSyncs works on tables that one import has filled, which tempts the planner to scan them.
func (b *bench) mirrorSyncs(ctx context.Context) error {
	ours, uri, err := b.newMirror(ctx, b.size)
	if err != nil {
		return err
	}
	small, _, err := b.newMirror(ctx, b.size/10)
	if err != nil {
		return err
	}
	busy := figure{config: loadtest.Config{Concurrency: 2, Mix: loadtest.Mix{loadtest.Check: 9, loadtest.Write: 1}}, take: rate}
	sync := func(s *server) probe { return b.meanDuring(s, "remit_mirror_sync_duration_seconds", busy) }
	usual, err := medians(ctx, b.rounds, sync(ours), sync(small))
	if err != nil {
		return err
	}
	b.add(once("A sync under writes, after an import", usual[0], "ms", "a tenth of the tuples", usual[1], atMost(2)))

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
		b.add(once(what, beside[0], "ms", "none", usual[0], atMost(2)))
	}
	return err
}
