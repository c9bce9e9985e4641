package events

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/cenkalti/backoff/v5"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/remit-authz/remit/internal/wire"
	"golang.org/x/sync/errgroup"
)

const (
	// holdTime is how long the other nodes wait after the one that delivers has been killed.
	holdTime = 5 * time.Second
	// holdPeriod is how often that node renews its hold, and how often the others try for it.
	holdPeriod = time.Second
	maxPause   = 5 * time.Minute
)

// A Webhook posts each event to one receiver, in order and at least once. It is one more reader of
// the feed, whose cursor the datastore keeps, so no write ever waits for it.
type Webhook struct {
	receiver *receiver
	// name stands for the URL in the datastore, and node for this process.
	name, node string
	feed       wire.Feed
	logger     *slog.Logger

	cursor string // the stored one, as far as this node knows
	retry  *backoff.ExponentialBackOff

	waiting             atomic.Pointer[time.Time] // the time of the event that is being delivered
	delivered, failures prometheus.Counter
}

// NewWebhook checks the URL and the secret. It returns nil if both are empty.
func NewWebhook(url, secret string) (*Webhook, error) {
	if url == "" && secret == "" {
		return nil, nil
	}
	r, err := newReceiver(url, secret)
	if err != nil {
		return nil, err
	}
	return &Webhook{
		receiver: r, name: fmt.Sprintf("webhook %x", sha256.Sum256([]byte(url))), node: rand.Text(),
		retry:     &backoff.ExponentialBackOff{InitialInterval: time.Second, RandomizationFactor: 0.1, Multiplier: 2, MaxInterval: maxPause},
		delivered: prometheus.NewCounter(prometheus.CounterOpts{Name: "remit_webhook_deliveries_total", Help: "Events that the webhook's receiver accepted."}),
		failures:  prometheus.NewCounter(prometheus.CounterOpts{Name: "remit_webhook_failures_total", Help: "Failed attempts to read or deliver an event."}),
	}, nil
}

// Collectors are its metrics.
func (w *Webhook) Collectors() []prometheus.Collector {
	return []prometheus.Collector{w.delivered, w.failures, prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "remit_webhook_lag_seconds", Help: "Age of the oldest event that is not yet delivered, on the node that delivers.",
	}, func() float64 {
		if since := w.waiting.Load(); since != nil {
			return time.Since(*since).Seconds()
		}
		return 0
	})}
}

// Prepare stores the present as the cursor of a URL that has none. Every later write is then delivered.
func (w *Webhook) Prepare(ctx context.Context, feed wire.Feed, logger *slog.Logger) error {
	w.feed, w.logger = feed, logger
	now, err := Read(ctx, feed, Query{Cursor: wire.CursorNow})
	if err == nil {
		w.cursor = now.Next
		_, err = w.claim(ctx, 0, w.cursor, w.cursor)
	}
	if err != nil && !errors.Is(err, wire.ErrClaimed) {
		return fmt.Errorf("start the webhook: %w", err)
	}
	return nil
}

// Run delivers whenever this node holds the cursor, until ctx ends. It must follow Prepare.
func (w *Webhook) Run(ctx context.Context) {
	defer w.receiver.client.CloseIdleConnections()
	for logged := ""; ctx.Err() == nil; sleep(ctx, holdPeriod) {
		switch err := w.deliverWhileHeld(ctx); {
		case ctx.Err() != nil:
		case errors.Is(err, wire.ErrClaimed):
			w.waiting.Store(nil)
		default:
			w.failures.Inc()
			if err.Error() != logged {
				logged = err.Error()
				w.logger.Warn("the webhook cannot read its events; trying again", "error", err)
			}
		}
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), holdPeriod)
	defer cancel()
	_, _ = w.claim(ctx, 0, w.cursor, w.cursor) // the hold also ends by itself
}

func (w *Webhook) claim(ctx context.Context, hold time.Duration, from, to string) (string, error) {
	return w.feed.Claim(ctx, wire.FeedClaim{Name: w.name, Node: w.node, For: hold, From: from, To: to})
}

// deliverWhileHeld always returns an error. A request in progress is cut off before the hold can
// have ended, so that two nodes never deliver at once.
func (w *Webhook) deliverWhileHeld(ctx context.Context) error {
	const safeTime = holdTime - holdPeriod
	asked := time.Now()
	stored, err := w.claim(ctx, holdTime, w.cursor, w.cursor)
	if err != nil {
		return err
	}
	w.cursor = stored
	held, cut := context.WithCancelCause(ctx)
	defer cut(nil)
	lapse := time.AfterFunc(time.Until(asked.Add(safeTime)), func() { cut(errHoldLost) })
	defer lapse.Stop()
	group, held := errgroup.WithContext(held)
	group.Go(func() error {
		for sleep(held, holdPeriod) {
			asked := time.Now()
			if _, err := w.claim(held, holdTime, stored, stored); err != nil {
				return err
			}
			lapse.Reset(time.Until(asked.Add(safeTime)))
		}
		return context.Cause(held)
	})
	group.Go(func() error {
		for held.Err() == nil {
			if err := w.deliverPage(held); err != nil {
				return err
			}
		}
		return context.Cause(held)
	})
	return group.Wait()
}

var errHoldLost = errors.New("the database has not confirmed that this node delivers")

func (w *Webhook) deliverPage(ctx context.Context) error {
	page, err := Read(ctx, w.feed, Query{Cursor: w.cursor, Limit: 100, Wait: time.Minute})
	if errors.Is(err, wire.ErrCursorExpired) || errors.Is(err, wire.ErrCursorUnknown) {
		// After a failover the stored cursor is an earlier one than this node's, and still good. In
		// that case advance fails with errCursorMoved, and the node goes on from the stored one.
		if err := w.advance(ctx, wire.CursorOldest); err != nil {
			return err
		}
		w.failures.Inc()
		w.logger.Error("the webhook has missed events that the audit trail no longer holds; it goes on with the oldest that is left")
		return nil
	}
	if err != nil {
		return err
	}
	for _, e := range page.Events {
		if err := w.deliver(ctx, e); err != nil {
			return err
		}
		if err := w.advance(ctx, e.next); err != nil {
			return err
		}
	}
	w.waiting.Store(nil)
	return w.advance(ctx, page.Next)
}

var errCursorMoved = errors.New("the stored cursor is not this node's, as after a failover")

// advance outlasts ctx a little, so that a server that stops does not repeat what it has delivered.
func (w *Webhook) advance(ctx context.Context, to string) error {
	if to == w.cursor {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), holdTime)
	defer cancel()
	stored, err := w.claim(ctx, holdTime, w.cursor, to)
	if err != nil {
		return err
	}
	w.cursor = stored
	if stored != to {
		return errCursorMoved
	}
	return nil
}

// deliver tries until the receiver accepts the event, or ctx ends.
func (w *Webhook) deliver(ctx context.Context, e FeedEvent) error {
	w.waiting.Store(&e.Time)
	for ctx.Err() == nil {
		asked, err := w.receiver.post(ctx, e)
		if err == nil {
			w.delivered.Inc()
			w.retry.Reset()
			return nil
		}
		if ctx.Err() == nil {
			pause := min(max(asked, w.retry.NextBackOff()), maxPause)
			w.failures.Inc()
			w.logger.Warn("cannot deliver an event to the webhook", "id", e.ID, "error", err, "next_attempt_in", pause.Round(time.Second))
			sleep(ctx, pause)
		}
	}
	return context.Cause(ctx)
}

// sleep reports false if ctx ended first.
func sleep(ctx context.Context, pause time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(pause):
		return true
	}
}
