// Package index holds tuples in memory: immutable sets of them, and snapshots that follow single
// edges. An edge is a tuple as seen from one of its ends.
//
// The package does no I/O. The embedded store and the mirror feed it, and the fast path reads it.
package index

import (
	"iter"
	"slices"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/tuple"
)

// Tuples is an immutable set of relationships, which any number of goroutines may read without a
// lock. It shares most of its memory with the sets that it came from. The zero value is empty.
type Tuples struct {
	dictionary *dictionary
	tables     [][2]table // by the number of a type, then by direction
	count      int
	written    int64
}

// Len counts expired relationships too.
func (t Tuples) Len() int { return t.count }

// BytesBeyond is about the most memory that the set takes beyond an earlier one that it came from.
func (t Tuples) BytesBeyond(earlier Tuples) int64 { return t.written - earlier.written }

// Get returns the record under key, or "".
func (t Tuples) Get(key string) string {
	r := split(key)
	k := t.dictionary.named(r.kind())
	if k == nil {
		return ""
	}
	edges := &t.tables[k.ends[byResource]][byResource]
	object, _ := edges.objects.get(r.field[resourceID])
	trailer, found := edges.find(groupOf(object, k.number), r.field[resourceID], k.number, r.field[subjectID], new(arena))
	if !found {
		return ""
	}
	return key + trailer
}

// Update returns the set after touches and deletes, made as if one by one.
func (t Tuples) Update(updates []tuple.RelationshipUpdate) (Tuples, error) {
	edits := make([]Edit, len(updates))
	for i, u := range updates {
		var err error
		if edits[i], err = EditOf(u.Relationship); err != nil {
			return Tuples{}, err
		}
		if u.Operation == tuple.UpdateOperationDelete {
			edits[i].Record = ""
		}
	}
	return t.Apply(lastOfEach(edits)), nil
}

// lastOfEach sorts edits, and keeps the last that was made to each key.
func lastOfEach(edits []Edit) []Edit {
	edits = SortedStable(edits, func(e *Edit) string { return e.Key })
	last := edits[:0]
	for i, e := range edits {
		if i+1 == len(edits) || edits[i+1].Key != e.Key {
			last = append(last, e)
		}
	}
	return slices.Clip(last)
}

// Records yields the records whose keys match a filter, expired or not, in no promised order.
func (t Tuples) Records(filter datastore.RelationshipsFilter) iter.Seq[string] {
	return t.records(filter, func(*row) bool { return true })
}

// ExpiredBy yields the records of the relationships that end no later than at.
func (t Tuples) ExpiredBy(at time.Time) iter.Seq[string] {
	return t.records(datastore.RelationshipsFilter{}, func(r *row) bool { return expiredAt(r.trailer, at) })
}

func (t Tuples) records(filter datastore.RelationshipsFilter, wanted func(*row) bool) iter.Seq[string] {
	return func(yield func(string) bool) {
		q := t.plan(filter)
		for r := range q.rows(q.direction, nil) {
			if wanted(r) && !yield(r.edit().Record) {
				return
			}
		}
	}
}

// All yields every relationship, expired or not, sorted by resource.
func (t Tuples) All() iter.Seq2[tuple.Relationship, error] {
	return func(yield func(tuple.Relationship, error) bool) {
		for r := range t.plan(datastore.RelationshipsFilter{}).rows(byResource, nil) {
			if rel, err := r.relationship(); !yield(rel, err) || err != nil {
				return
			}
		}
	}
}
