package commit

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/cenkalti/backoff/v5"
)

// ErrStale is a transaction that was planned on a state that is no longer the latest.
var ErrStale = errors.New("stale")

// MaxAttempts is how often Retry tries.
const MaxAttempts = 25

// Retry runs attempt, which must start from a new snapshot, again after a short wait while it returns ErrStale.
func Retry(ctx context.Context, attempt func() error) error {
	waits := &backoff.ExponentialBackOff{InitialInterval: time.Millisecond / 2, RandomizationFactor: 1, Multiplier: 2, MaxInterval: 128 * time.Millisecond}
	var final error
	_, err := backoff.Retry(ctx, func() (struct{}, error) {
		final = attempt()
		if errors.Is(final, ErrStale) {
			return struct{}{}, ErrStale
		}
		return struct{}{}, nil
	}, backoff.WithBackOff(waits), backoff.WithMaxTries(MaxAttempts), backoff.WithMaxElapsedTime(0))
	return cmp.Or(err, final)
}
