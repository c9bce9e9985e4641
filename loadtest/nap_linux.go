package loadtest

import (
	"syscall"
	"time"
)

// nap sleeps in the kernel, which is exact to some tens of microseconds. It may return early.
func nap(d time.Duration) {
	_ = syscall.Nanosleep(new(syscall.NsecToTimespec(int64(d))), nil)
}
