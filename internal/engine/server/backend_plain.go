package server

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
)

// A plainBackend has no index, and no audit trail but what its Watch can replay.
type plainBackend struct {
	base
	// window is the GC window where revisions are times, and otherwise 0.
	window time.Duration
	// dropped is the Unix time in nanoseconds of the newest change for which a replay had no room.
	dropped *atomic.Int64
	// oldest returns the revision from which Watch can replay.
	oldest func() (datastore.Revision, error)
}

func (b plainBackend) traits() traits { return traits{timedRevisions: b.window > 0} }

func openMemory(ctx context.Context, c *Config, _ *metrics) (backend, error) {
	ds, err := openSpiceDB(ctx, c, 0)
	if err != nil {
		return nil, err
	}
	first, err := ds.HeadRevision(ctx)
	if err != nil {
		return nil, errors.Join(err, ds.Close())
	}
	return plainBackend{base: base{adapter{ds}}, dropped: new(atomic.Int64), oldest: func() (datastore.Revision, error) { return first.Revision, nil }}, nil
}

func openCockroachDB(ctx context.Context, c *Config, _ *metrics) (backend, error) {
	ds, err := openSpiceDB(ctx, c, c.WriteConnections)
	if err != nil {
		return nil, err
	}
	return plainBackend{base: base{adapter{ds}}, dropped: new(atomic.Int64), window: c.GCWindow, oldest: func() (datastore.Revision, error) {
		return ds.RevisionFromString(fmt.Sprintf("%d.0000000000", time.Now().Add(-c.GCWindow).UnixNano()))
	}}, nil
}
