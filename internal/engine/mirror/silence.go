package mirror

import (
	"context"
	"errors"
	"net"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// When packets are dropped, no socket reports it for minutes. A time limit on each query would not
// do, since some take long for good reason. So the syncs, which are always short, serve as the
// probe: once one has heard nothing for maxSilence, whatever waits for the database fails.

const (
	maxSilence = time.Second
	// maxWriteSilence is longer, since a write that is given up may lose an import's work.
	maxWriteSilence = 10 * time.Second
	// silencePeriod is how often a call that waits looks at the silence.
	silencePeriod = 100 * time.Millisecond
)

var (
	errUnreachable    = status.Errorf(codes.Unavailable, "the database has not answered this node for over %s", maxSilence)
	errUnknownOutcome = status.Errorf(codes.Unavailable, "the write may or may not be committed: the database has not answered this node for over %s", maxWriteSilence)
)

func (m *Mirror) silence() time.Duration {
	if since := m.waitingSince.Load(); since != 0 {
		return m.now() - time.Duration(since)
	}
	return 0
}

// noteAnswers returns a configuration whose connections end the silence with each byte that they read.
func (m *Mirror) noteAnswers(config *pgconn.Config) *pgconn.Config {
	noting := config.Copy()
	noting.DialFunc = func(ctx context.Context, network, addr string) (net.Conn, error) {
		socket, err := config.DialFunc(ctx, network, addr)
		if err != nil {
			return nil, err
		}
		return notingSocket{socket, m}, nil
	}
	return noting
}

type notingSocket struct {
	net.Conn
	mirror *Mirror
}

func (s notingSocket) Read(into []byte) (int, error) {
	n, err := s.Conn.Read(into)
	if since := s.mirror.waitingSince.Load(); n > 0 && since != 0 {
		s.mirror.waitingSince.CompareAndSwap(since, int64(s.mirror.now()))
	}
	return n, err
}

// WhileReachable calls read with a context that ends when the database has been silent for a
// second. The error is then Unavailable.
func WhileReachable[T any](ctx context.Context, m *Mirror, read func(context.Context) (T, error)) (T, error) {
	return unlessSilent(ctx, m, maxSilence, read)
}

func unlessSilent[T any](ctx context.Context, m *Mirror, limit time.Duration, do func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer time.AfterFunc(silencePeriod, func() {
		// A node without a lease syncs only when asked, so the silence that it shows at first may be old.
		for fresh := m.config.Lease > 0; ctx.Err() == nil; fresh = true {
			if fresh && m.silence() > limit {
				cancel(errUnreachable)
			}
			m.askForSync()
			select {
			case <-ctx.Done():
			case <-time.After(silencePeriod):
			}
		}
	}).Stop()
	result, err := do(ctx)
	if err != nil && errors.Is(context.Cause(ctx), errUnreachable) {
		err = errUnreachable
	}
	return result, err
}
