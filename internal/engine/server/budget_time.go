package server

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// longTime is for work that grows with the data, and for a write, which may wait behind an import.
const longTime = 10 * time.Minute

var (
	errRequestTime = status.Errorf(codes.DeadlineExceeded, "the request did not end within the time limit of %s", wire.RequestTime)
	errLongTime    = status.Errorf(codes.DeadlineExceeded, "the request did not end within the time limit of %s", longTime)
)

// A callClock is the context of a unary call. Its timer starts when the call first asks whether
// to stop. Most checks end before they do, and a timer would cost as much as their answer.
type callClock struct {
	context.Context
	long    bool
	running atomic.Pointer[runningClock]
}

type runningClock struct {
	context.Context
	cancel context.CancelFunc
}

func (c *callClock) start() context.Context {
	if r := c.running.Load(); r != nil {
		return r
	}
	limit, cause := wire.RequestTime, errRequestTime
	if c.long {
		limit, cause = longTime, errLongTime
	}
	ctx, cancel := context.WithTimeoutCause(c.Context, limit, cause)
	if !c.running.CompareAndSwap(nil, &runningClock{ctx, cancel}) {
		cancel()
	}
	return c.running.Load()
}

func (c *callClock) Deadline() (time.Time, bool) { return c.start().Deadline() }
func (c *callClock) Done() <-chan struct{}       { return c.start().Done() }
func (c *callClock) Err() error                  { return c.start().Err() }

func (c *callClock) Value(key any) any {
	if r := c.running.Load(); r != nil {
		return r.Value(key) // which lets a derived context do without a goroutine
	}
	return c.Context.Value(key)
}

// stop, when deferred, has the error of a call that ran out of time name the limit.
func (c *callClock) stop(err *error) {
	if r := c.running.Load(); r != nil {
		*err = nameLimit(r, *err)
		r.cancel()
	}
}

func nameLimit(ctx context.Context, err error) error {
	if cause := context.Cause(ctx); err != nil && status.Code(cause) == codes.DeadlineExceeded {
		return cause
	}
	return err
}

// A timedStream ends a call that works too long for its next message, and a lookup after longTime
// in all. Waiting for a slow reader is not work.
type timedStream struct {
	grpc.ServerStream
	ctx context.Context
	// sends is odd during a send. Counting costs less than setting a timer for each message.
	sends atomic.Uint64
}

const clockTick = time.Second

// timed runs a lookup or a scan under its time limits.
func timed(k kind, stream grpc.ServerStream, call func(grpc.ServerStream) error) error {
	ctx, cancel := context.WithCancelCause(stream.Context())
	defer cancel(nil)
	s, maxSilence := &timedStream{ServerStream: stream, ctx: ctx}, longTime
	if k == lookupKind {
		maxSilence = wire.RequestTime
	}
	// A call that ends within one tick needs no goroutine.
	defer time.AfterFunc(clockTick, func() {
		var seen uint64
		var silence time.Duration
		for elapsed := clockTick; ctx.Err() == nil; elapsed += clockTick {
			sends := s.sends.Load()
			if silence += clockTick; sends != seen || sends%2 == 1 {
				seen, silence = sends, 0
			}
			switch {
			case silence >= maxSilence:
				cancel(status.Errorf(codes.DeadlineExceeded, "the request found no result within the time limit of %s", maxSilence))
			case k == lookupKind && elapsed >= longTime:
				cancel(errLongTime)
			}
			select {
			case <-ctx.Done():
			case <-time.After(clockTick):
			}
		}
	}).Stop()
	err := call(s)
	return nameLimit(ctx, cmp.Or(err, asStatus(ctx.Err()))) // a stream that was cut short must not look whole
}

func (s *timedStream) Context() context.Context { return s.ctx }

func (s *timedStream) SendMsg(m any) error {
	if s.ctx.Err() != nil {
		return asStatus(s.ctx.Err())
	}
	s.sends.Add(1)
	defer s.sends.Add(1)
	return s.ServerStream.SendMsg(m)
}
