package store

import (
	"context"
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

type conflictKey struct{}

// WithOnConflict sets how bulk loads under ctx treat relationships that exist.
func WithOnConflict(ctx context.Context, mode OnConflict) context.Context {
	return context.WithValue(ctx, conflictKey{}, mode)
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

func (t *tx) conflicts(m *mutation, c *change, now time.Time) bool {
	switch {
	case c.after == "" || m.onConflict == Overwrite:
		return false
	case m.onConflict == Fail:
		// In SpiceDB's API an expired relationship is in the way of a create until it is collected.
		// One that stays only because the store's own clock is behind is not.
		window := t.store.config.GCWindow
		return !index.Expired(c.after, now.Add(-window)) || index.Expired(c.after, time.Unix(0, t.draft.label.proven).Add(-window))
	case m.onConflict == FailIfStored && c.after != t.base.state.Tuples.Get(c.key):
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
			changes = append(changes, change{key: m.Key, before: record, after: record})
		}
		c := &changes[len(changes)-1]
		if t.conflicts(&m, c, now) {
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
	t.draft.add(changes)
	return applied, nil
}

// A batch makes any number of mutations in bounded memory.
type batch struct {
	tx      *tx
	pending []mutation
	applied uint64
}

func (b *batch) add(m mutation) error {
	var tuples index.Tuples // until the transaction's first use, which makes other writers wait
	if b.tx.current != nil {
		tuples = b.tx.current.Tuples
	}
	if b.pending = append(b.pending, m); len(b.pending) < tuples.BatchSize() {
		return nil
	}
	return b.flush()
}

func (b *batch) flush() error {
	applied, err := b.tx.mutate(b.pending)
	b.pending, b.applied = b.pending[:0], b.applied+applied
	return err
}

func (t *tx) WriteRelationships(_ context.Context, updates []tuple.RelationshipUpdate) error {
	t.waitOnly = len(updates) == 0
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
	b := batch{tx: t}
	for {
		rel, err := source.Next(ctx)
		if err != nil {
			return 0, err
		}
		if rel == nil {
			err := b.flush()
			return b.applied, err
		}
		m, err := mutationOf(*rel, onConflict)
		if err == nil {
			err = b.add(m)
		}
		if err != nil {
			return 0, err
		}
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
	b := batch{tx: t}
	now := time.Now()
	for record := range st.Tuples.Records(filter) {
		if err := b.add(deletion(record)); err != nil {
			return 0, false, err
		}
		if index.Expired(record, now) {
			continue
		}
		if count++; count == limit {
			break
		}
	}
	return count, limit > 0 && count == limit, b.flush()
}

func deletion(record string) mutation {
	return mutation{index.Edit{Key: index.KeyOf(record)}, Overwrite}
}
