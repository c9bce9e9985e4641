package server

import (
	"context"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/remit-authz/remit/internal/engine/trail"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

func (b *postgresBackend) feed(ctx context.Context, organization, after string) iter.Seq2[trail.Transaction, error] {
	return b.whileReachable(ctx, func(ctx context.Context) iter.Seq2[trail.Transaction, error] {
		return b.postgres.Feed(ctx, organization, after)
	})
}

func (b *postgresBackend) claim(ctx context.Context, c wire.FeedClaim) (string, error) {
	return b.postgres.Claim(ctx, c)
}

func (b embeddedBackend) feed(_ context.Context, organization, after string) iter.Seq2[trail.Transaction, error] {
	return b.store.Feed(organization, after)
}

// claim has no other node to keep out.
func (b embeddedBackend) claim(_ context.Context, c wire.FeedClaim) (string, error) {
	stored, err := b.store.Cursor(c.Name)
	if err != nil || stored == c.To || stored != "" && stored != c.From {
		return stored, err
	}
	return c.To, b.store.SetCursor(c.Name, c.To)
}

var errNoFeed = status.Error(codes.FailedPrecondition, "CockroachDB keeps no audit trail, and so has no events")

// feed turns the memory datastore's trail around. A position is a revision, which is a time in Unix nanoseconds.
func (b plainBackend) feed(ctx context.Context, organization, after string) iter.Seq2[trail.Transaction, error] {
	return func(yield func(trail.Transaction, error) bool) {
		newer, err := b.newerThan(ctx, organization, after)
		if err != nil {
			yield(trail.Transaction{}, err)
			return
		}
		for _, t := range slices.Backward(newer) {
			if !yield(t, nil) {
				return
			}
		}
	}
}

// newerThan returns what a feed yields, newest first.
func (b plainBackend) newerThan(ctx context.Context, organization, after string) ([]trail.Transaction, error) {
	if b.traits().timedRevisions {
		return nil, errNoFeed
	}
	head, err := b.ds.HeadRevision(ctx)
	if err != nil {
		return nil, err
	}
	end := head.Revision.String()
	newer := []trail.Transaction{{Position: end}}
	if after == trail.FeedEnd || after == end {
		return newer, nil
	}
	from := nanosOf(after)
	if after != trail.FeedStart && (from <= 0 || from > nanosOf(end)) {
		return nil, trail.ErrPosition
	}
	for t, err := range b.trail(ctx, trail.Query{Scope: organization, From: end}) {
		if err != nil {
			return nil, err
		}
		if nanosOf(t.Position) > from {
			newer = append(newer, t)
		}
	}
	if after != trail.FeedStart && b.dropped.Load() > from {
		return nil, trail.ErrTrimmed
	}
	return newer, nil
}

// nanosOf is not positive for text that is no revision.
func nanosOf(revision string) int64 {
	whole, _, _ := strings.Cut(revision, ".")
	nanos, _ := strconv.ParseInt(whole, 10, 64)
	return nanos
}

// claim stores nothing, since the memory datastore ends with the process.
func (plainBackend) claim(_ context.Context, c wire.FeedClaim) (string, error) { return c.To, nil }
