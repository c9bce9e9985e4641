package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/index"
)

// OnConflict says what a bulk load does with a relationship that is already there.
type OnConflict int

// The ways to settle a conflict.
const (
	Fail         OnConflict = iota
	FailIfStored            // but take a repeat within the load
	Overwrite
	Skip
)

type (
	callerKey   struct{}
	conflictKey struct{}
)

// WithCaller names who makes the writes under ctx. The name goes into the change log.
func WithCaller(ctx context.Context, name string) context.Context {
	return context.WithValue(ctx, callerKey{}, name)
}

// Caller returns the name given to WithCaller.
func Caller(ctx context.Context) string {
	name, _ := ctx.Value(callerKey{}).(string)
	return name
}

// WithOnConflict sets how bulk loads under ctx treat relationships that exist.
func WithOnConflict(ctx context.Context, mode OnConflict) context.Context {
	return context.WithValue(ctx, conflictKey{}, mode)
}

// A tx is a read-write transaction. It takes the writer's turn at its first use and keeps it
// until it is staged or dropped, which makes transactions serializable.
type tx struct {
	reader
	store *Store

	base    *commit // nil until the first use
	current *state
	tuples  []change
	catalog []change
}

func (t *tx) begin(ctx context.Context) (*state, error) {
	if t.base == nil {
		base, rev, err := t.store.takeTurn(ctx)
		if err != nil {
			return nil, err
		}
		t.base, t.current = base, newState(rev, base.state.Tuples, base.state.catalog)
	}
	return t.current, nil
}

// A mutation is an edit with its rule for a record under the same key.
type mutation struct {
	index.Edit
	onConflict OnConflict
}

func mutationOf(rel tuple.Relationship, onConflict OnConflict) (mutation, error) {
	e, err := index.EditOf(rel)
	return mutation{e, onConflict}, err
}

func (m *mutation) conflicts(c *change, now time.Time) bool {
	switch {
	case c.after == "" || m.onConflict == Overwrite:
		return false
	case m.onConflict == Fail: // in SpiceDB's API, even an expired relationship is in the way of a create
		return true
	case m.onConflict == FailIfStored && c.after != c.before:
		return false
	}
	return !index.Expired(c.after, now)
}

// mutate applies mutations as if one by one, and returns how many it did not skip.
func (t *tx) mutate(mutations []mutation) (uint64, error) {
	st, err := t.state()
	if err != nil {
		return 0, err
	}
	var applied uint64
	now := time.Now()
	changes := make([]change, 0, len(mutations))
	for _, m := range index.SortedStable(mutations, func(m *mutation) string { return m.Key }) {
		if len(changes) == 0 || changes[len(changes)-1].key != m.Key {
			record := st.Tuples.Get(m.Key)
			changes = append(changes, change{m.Key, record, record})
		}
		c := &changes[len(changes)-1]
		if m.conflicts(c, now) {
			if m.onConflict == Skip {
				continue
			}
			existing, err := index.Decode(c.after)
			if err != nil {
				return 0, err
			}
			return 0, datastore.NewCreateRelationshipExistsError(&existing)
		}
		c.after = m.Record
		applied++
	}
	changes = netChanges(changes)
	t.current = st.withTuples(changes)
	if t.tuples == nil {
		t.tuples = changes
	} else {
		t.tuples = append(t.tuples, changes...)
	}
	return applied, nil
}

func (t *tx) WriteRelationships(_ context.Context, updates []tuple.RelationshipUpdate) error {
	mutations := make([]mutation, len(updates))
	for i, u := range updates {
		m, err := mutationOf(u.Relationship, Overwrite)
		if err != nil {
			return err
		}
		switch u.Operation {
		case tuple.UpdateOperationCreate:
			m.onConflict = Fail
		case tuple.UpdateOperationDelete:
			m.Record = ""
		case tuple.UpdateOperationTouch:
		default:
			return fmt.Errorf("unknown relationship operation %d", u.Operation)
		}
		mutations[i] = m
	}
	_, err := t.mutate(mutations)
	return err
}

func (t *tx) BulkLoad(ctx context.Context, source datastore.BulkWriteRelationshipSource) (uint64, error) {
	onConflict, _ := ctx.Value(conflictKey{}).(OnConflict)
	var mutations []mutation
	for {
		rel, err := source.Next(ctx)
		if err != nil {
			return 0, err
		}
		if rel == nil {
			return t.mutate(mutations)
		}
		m, err := mutationOf(*rel, onConflict)
		if err != nil {
			return 0, err
		}
		mutations = append(mutations, m)
	}
}

// DeleteRelationships removes expired relationships that match too, but does not count them.
func (t *tx) DeleteRelationships(_ context.Context, public *v1.RelationshipFilter, opts ...options.DeleteOptionsOption) (uint64, bool, error) {
	filter, err := datastore.RelationshipsFilterFromPublicFilter(public)
	if err != nil {
		return 0, false, err
	}
	st, err := t.state()
	if err != nil {
		return 0, false, err
	}
	var limit, count uint64
	if l := options.NewDeleteOptionsWithOptionsAndDefaults(opts...).DeleteLimit; l != nil {
		limit = *l
	}
	var mutations []mutation
	now := time.Now()
	for record := range st.Tuples.Records(filter) {
		mutations = append(mutations, deletion(record))
		if index.Expired(record, now) {
			continue
		}
		if count++; count == limit {
			break
		}
	}
	_, err = t.mutate(mutations)
	return count, limit > 0 && count == limit, err
}

func deletion(record string) mutation {
	return mutation{index.Edit{Key: index.KeyOf(record)}, Overwrite}
}

// errRetry marks a transaction that built on a write which the disk then refused.
var errRetry = errors.New("an earlier write failed; try again")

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
	t.state = func() (*state, error) { return t.begin(ctx) }
	staged, err := t.run(ctx, config, fn)
	if err != nil {
		// A refusal may rest on writes that are not durable yet. It stands only once they are.
		if t.base != nil && t.base.wait() != nil {
			return 0, errRetry
		}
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
	e := entry{rev: st.rev, caller: Caller(ctx), tuples: netChanges(t.tuples), catalog: netChanges(t.catalog)}
	if len(config.Metadata.GetFields()) > 0 {
		metadata, err := marshal(config.Metadata)
		if err != nil {
			return nil, err
		}
		e.metadata = string(metadata)
	}
	return t.store.stage(t.base, st, e)
}
