package postgres

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"time"

	"github.com/remit-authz/remit/internal/engine/trail"
	"github.com/remit-authz/remit/internal/wire"
)

// A feedPosition is a number of remit_event, and its part's time in Unix microseconds. The time tells
// apart two parts that got one number around a failover. It is zero once the part has been removed.
type feedPosition struct{ number, micros int64 }

func (p feedPosition) String() string { return fmt.Sprintf("%d.%d", p.number, p.micros) }

// A feedState is where the feed stands, for a reader at some position.
type feedState struct {
	// The parts up to floor are removed, or older than this node's retention.
	floor int64
	end   feedPosition
	// micros is the time of the part with the reader's number, or zero.
	micros int64
	// pending is the lowest seq of remit_commit that is yet to be copied, or zero. newest is the highest.
	pending, newest int64
}

const (
	microsOf = `coalesce((SELECT (extract(epoch FROM at) * 1000000)::bigint FROM remit_event WHERE organization = '*' AND number = `

	selectFeedState = `SELECT greatest(trimmed, (SELECT number FROM remit_event WHERE at < now() - $2::bigint * interval '1 microsecond'
			ORDER BY at DESC, seq DESC, part DESC LIMIT 1)),
		last, ` + microsOf + `last), 0), ` + microsOf + `$1::bigint), 0),
		coalesce((SELECT min(seq) FROM remit_commit WHERE pending), 0), coalesce((SELECT max(seq) FROM remit_commit WHERE pending), 0)
		FROM remit_feed`

	// A page is the parts after the number $1 and up to $2 that are listed under $3, or that change the schema.
	feedListed     = `(SELECT number, at, seq, part FROM remit_event WHERE number > $1::bigint AND number <= $2::bigint AND organization = `
	feedOrder      = ` ORDER BY number LIMIT 64`
	selectFeedPage = `SELECT number, ` + partColumns + ` FROM (
			SELECT * FROM (` + feedListed + `$3::text` + feedOrder + `) UNION ` + feedListed + `''` + feedOrder + `)) AS two` + feedOrder + `
		) AS k (number, k_at, k_seq, k_part), LATERAL (SELECT * FROM remit_trail WHERE (at, seq, part) = (k_at, k_seq, k_part) LIMIT 1) AS t ORDER BY number`

	// maxCopyWait is how long a read waits for earlier commits to reach the trail. Only an import takes longer.
	maxCopyWait = 2 * time.Second
)

// Feed reads the trail forwards, as package trail says. It holds one page in memory, and no
// connection while the caller works.
func (d *Datastore) Feed(ctx context.Context, organization, after string) iter.Seq2[trail.Transaction, error] {
	return func(yield func(trail.Transaction, error) bool) {
		if err := d.feed(ctx, organization, after, func(t trail.Transaction) bool { return yield(t, nil) }); err != nil {
			yield(trail.Transaction{}, err)
		}
	}
}

func (d *Datastore) feed(ctx context.Context, organization, after string, visit func(trail.Transaction) bool) error {
	at, end, err := d.feedRange(ctx, after)
	for err == nil && at.number < end.number {
		var page []part
		if page, err = d.feedPage(ctx, cmp.Or(organization, "*"), at, end); err != nil {
			return err
		}
		for _, p := range page {
			t, err := d.transaction(p, organization)
			if err != nil {
				return err
			}
			at = feedPosition{p.number, p.at.UnixMicro()}
			t.Position = at.String()
			if (len(t.RelationshipChanges) > 0 || trail.ChangesSchema(t.RevisionChanges)) && !visit(t) {
				return nil
			}
		}
		if len(page) < pageSize {
			break
		}
	}
	if err == nil {
		visit(trail.Transaction{Position: end.String()})
	}
	return err
}

// feedRange returns the position that a read starts after, and the one that it ends at.
func (d *Datastore) feedRange(ctx context.Context, after string) (at, end feedPosition, err error) {
	if after != trail.FeedStart && after != trail.FeedEnd {
		if _, err := fmt.Sscanf(after, "%d.%d", &at.number, &at.micros); err != nil || at.number < 0 || at.String() != after {
			return at, end, trail.ErrPosition
		}
	}
	if err := d.refusal(ctx); err != nil {
		return at, end, err
	}
	state, err := d.feedState(ctx, at)
	// A write that has been acknowledged is usually not in the trail yet.
	for newest, deadline := state.newest, time.Now().Add(maxCopyWait); err == nil && state.pending != 0 && state.pending <= newest && time.Now().Before(deadline); {
		select {
		case d.copySooner <- struct{}{}:
		default:
		}
		time.Sleep(10 * time.Millisecond)
		state, err = d.feedState(ctx, at)
	}
	switch {
	case err != nil:
		return at, end, err
	case after == trail.FeedStart:
		return feedPosition{number: state.floor}, state.end, nil
	case after == trail.FeedEnd:
		return state.end, state.end, nil
	}
	return at, state.end, state.check(at)
}

func (s feedState) check(at feedPosition) error {
	switch {
	case at.number > s.end.number, at.micros != 0 && s.micros != 0 && at.micros != s.micros:
		return trail.ErrPosition
	case at.number < s.floor:
		return trail.ErrTrimmed
	}
	return nil
}

func (d *Datastore) feedState(ctx context.Context, at feedPosition) (s feedState, err error) {
	err = d.query(ctx, shortTimeout, selectFeedState, []any{at.number, d.config.Retention.Microseconds()},
		[]any{&s.floor, &s.end.number, &s.end.micros, &s.micros, &s.pending, &s.newest}, nil)
	if err != nil {
		return s, unavailable(fmt.Errorf("read the events: %w", err))
	}
	return s, nil
}

// feedPage checks the position after the read, which shows that nothing was removed before it.
func (d *Datastore) feedPage(ctx context.Context, listedUnder string, at, end feedPosition) (page []part, err error) {
	var p part
	err = d.query(ctx, longTimeout, selectFeedPage, []any{at.number, end.number, listedUnder}, append([]any{&p.number}, p.columns()...), func() error {
		page = append(page, p)
		return nil
	})
	if err != nil {
		return nil, unavailable(fmt.Errorf("read the events: %w", err))
	}
	state, err := d.feedState(ctx, at)
	return page, cmp.Or(err, state.check(at))
}

// Claim is that of a wire.Feed. The hold ends by the database's clock.
func (d *Datastore) Claim(ctx context.Context, c wire.FeedClaim) (cursor string, err error) {
	err = d.query(ctx, shortTimeout, `INSERT INTO remit_webhook AS stored VALUES ($1, $5, $2, now() + $3::bigint * interval '1 microsecond')
		ON CONFLICT (name) DO UPDATE SET node = excluded.node, until = excluded.until, cursor = CASE stored.cursor WHEN $4 THEN $5 ELSE stored.cursor END
		WHERE stored.node = excluded.node OR stored.until <= now() RETURNING cursor`,
		[]any{c.Name, c.Node, c.For.Microseconds(), c.From, c.To}, []any{&cursor}, nil)
	if err == nil && cursor == "" {
		err = wire.ErrClaimed
	}
	return cursor, err
}
