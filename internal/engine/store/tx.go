package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
)

type callerKey struct{}

// WithCaller names who makes the writes under ctx. The name goes into the change log.
func WithCaller(ctx context.Context, name string) context.Context {
	return context.WithValue(ctx, callerKey{}, name)
}

// Caller returns the name given to WithCaller.
func Caller(ctx context.Context) string {
	name, _ := ctx.Value(callerKey{}).(string)
	return name
}

// A tx is a read-write transaction. It takes the writer's turn at its first use and keeps it
// until it is staged or dropped, which makes transactions serializable.
type tx struct {
	reader
	store *Store

	base    *commit // nil until the first use
	current *state
	draft   draft
	// waitOnly marks a write of no updates, by which a client waits for the writes before it.
	waitOnly bool
}

func (t *tx) begin(ctx context.Context) (*state, error) {
	if t.base == nil {
		base, at, err := t.store.takeTurn(ctx)
		if err != nil {
			return nil, err
		}
		t.base, t.draft.label, t.current = base, at, newState(at.rev, base.state.Tuples, base.state.catalog)
		t.draft.previous = base.changed
	}
	return t.current, nil
}

// errRetry marks a transaction that built on a write which the disk then refused.
var errRetry = errors.New("an earlier write failed")

const maxAttempts = 3

// ReadWriteTx runs fn in a serializable transaction. When it returns nil, the transaction is
// synced to disk and visible to every later read.
func (s *Store) ReadWriteTx(ctx context.Context, fn datastore.TxUserFunc, opts ...options.RWTOptionsOption) (datastore.Revision, error) {
	config := options.NewRWTOptionsWithOptions(opts...)
	for attempt := 1; ; attempt++ {
		rev, err := s.transact(ctx, config, func(t *tx) error { return fn(ctx, t) })
		if err == nil {
			return rev, nil
		}
		if !errors.Is(err, errRetry) || config.DisableRetries || attempt == maxAttempts {
			return datastore.NoRevision, err
		}
	}
}

func (s *Store) transact(ctx context.Context, config *options.RWTOptions, fn func(*tx) error) (revision, error) {
	t := &tx{store: s}
	t.reader = readerOf(func() (*state, error) { return t.begin(ctx) })
	staged, err := t.run(ctx, config, fn)
	// A refusal may rest on writes that are not durable yet, and so may an outcome that wrote
	// nothing. Either stands only once they are.
	if t.base != nil && (err != nil || staged == t.base) && t.base.wait() != nil {
		return 0, fmt.Errorf("%w: %w", errRetry, t.base.err)
	}
	if err != nil {
		return 0, err
	}
	return staged.state.rev, staged.wait()
}

func (t *tx) run(ctx context.Context, config *options.RWTOptions, fn func(*tx) error) (*commit, error) {
	defer func() {
		if t.base != nil {
			t.store.endTurn()
		}
	}()
	if want := config.SchemaHashPrecondition; want != "" {
		stored, err := t.ReadStoredSchema(ctx)
		if err != nil {
			return nil, err
		}
		if stored.Get().GetV1().GetSchemaHash() != want {
			return nil, datastore.ErrSchemaHashPreconditionFailed
		}
	}
	if err := fn(t); err != nil {
		return nil, err
	}
	st, err := t.state()
	if err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if t.waitOnly && t.draft.empty() {
		return t.base, nil // which needs no disk, and so works on a full one
	}
	var metadata []byte
	if len(config.Metadata.GetFields()) > 0 {
		if metadata, err = marshal(config.Metadata); err != nil {
			return nil, err
		}
	}
	entries, err := t.draft.finish(Caller(ctx), string(metadata), t.base.state, st)
	if err != nil {
		return nil, err
	}
	return t.store.stage(t.base, st, entries)
}
