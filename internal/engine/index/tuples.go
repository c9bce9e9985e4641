// Package index holds tuples in memory: immutable sets of them, and snapshots that follow single
// edges. It does no I/O. The embedded store and the mirror feed it, and the fast path reads it.
package index

import (
	"iter"
	"slices"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/tuple"
)

// Tuples is an immutable set of relationships, which any number of goroutines may read without a
// lock. It shares most of its memory with the sets that it came from. The zero value is empty.
type Tuples struct {
	byResource, bySubject tree
	count                 int
}

// Len counts expired relationships too.
func (t Tuples) Len() int { return t.count }

// Apply returns the set with edits made, which must be sorted and have distinct keys.
func (t Tuples) Apply(edits []Edit) Tuples {
	if len(edits) == 0 {
		return t
	}
	stored, turned := t.Finder(), make([]Edit, len(edits))
	for i, e := range edits {
		if stored.Get(e.Key) != "" {
			t.count--
		}
		r := resourceOrder.split(max(e.Key, e.Record))
		if turned[i] = subjectOrder.join(&r); e.Record == "" {
			turned[i].Record = ""
		} else {
			t.count++
		}
	}
	sortEdits(turned)
	t.byResource, t.bySubject = t.byResource.apply(edits), t.bySubject.apply(turned)
	return t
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
	return func(yield func(string) bool) {
		q := t.plan(filter)
		for r := range q.rows(q.order, nil) {
			if !yield(resourceOrder.join(&r).Record) {
				return
			}
		}
	}
}

// All yields every relationship, expired or not, sorted by resource.
func (t Tuples) All() iter.Seq2[tuple.Relationship, error] {
	return func(yield func(tuple.Relationship, error) bool) {
		for record := range t.Records(datastore.RelationshipsFilter{}) {
			if rel, err := Decode(record); !yield(rel, err) || err != nil {
				return
			}
		}
	}
}

// A Finder looks records up, quickest in the order of their keys. It is for one goroutine.
type Finder struct{ cursor cursor }

// Finder returns a finder over the set.
func (t Tuples) Finder() *Finder { return &Finder{cursor{tree: t.byResource}} }

// Get returns the record under key, or "".
func (f *Finder) Get(key string) string { return f.cursor.get(key) }

// A Loader builds a set from relationships that come in any order. Of two with one key, the later
// one stays. The zero value is ready to use.
type Loader struct{ edits []Edit }

// Add takes one relationship.
func (l *Loader) Add(rel tuple.Relationship) error {
	e, err := EditOf(rel)
	if err == nil {
		l.edits = append(l.edits, e)
	}
	return err
}

// Tuples returns all that was added.
func (l *Loader) Tuples() Tuples { return Tuples{}.Apply(lastOfEach(l.edits)) }
