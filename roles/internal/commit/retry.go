package commit

import (
	"cmp"
	"context"
	"errors"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/cenkalti/backoff/v5"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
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

// Settle stands in for the write of a change that found its work done. The earlier write that did it
// may not have been acknowledged yet, and on PostgreSQL other nodes may still answer from before it.
// Any write returns only once they no longer can, also an empty one, which leaves no trace.
func Settle(ctx context.Context, client v1.PermissionsServiceClient) error {
	_, err := client.WriteRelationships(ctx, &v1.WriteRelationshipsRequest{})
	if status.Code(err) == codes.PermissionDenied { // a read-only token has made no earlier write
		return nil
	}
	return err
}
