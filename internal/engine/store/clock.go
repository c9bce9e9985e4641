package store

import "time"

// A provenClock tells a time that has surely come. It starts at the wall clock's when the store is
// created, and then moves only while the store is open, by the monotonic clock. Everything that
// destroys data asks it, so a wall clock that jumps ahead destroys nothing. The price is that data
// outlives its term by as long as the store has been closed.
type provenClock struct {
	base   int64 // Unix nanoseconds, less what uptime said at the opening
	uptime func() time.Duration
}

func resumeClock(at int64, uptime func() time.Duration) provenClock {
	return provenClock{at - int64(uptime()), uptime}
}

func (c provenClock) now() int64 { return c.base + int64(c.uptime()) }

func monotonic() func() time.Duration {
	start := time.Now()
	return func() time.Duration { return time.Since(start) }
}
