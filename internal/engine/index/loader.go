package index

import "github.com/authzed/spicedb/pkg/tuple"

// BatchSize is how many edits of a bulk load to Apply at once. A batch can touch every page, so it
// grows with the set: the load then takes linear time, and memory in proportion to the set's.
func (t Tuples) BatchSize() int { return max(1<<17, t.count/8) }

// A Loader makes many edits, which may come in any order. Of two with one key, the later one
// stays. The zero value starts from the empty set.
type Loader struct {
	tuples Tuples
	edits  []Edit
}

// Loader returns a loader that starts from the set.
func (t Tuples) Loader() *Loader { return &Loader{tuples: t} }

// Add takes one relationship.
func (l *Loader) Add(rel tuple.Relationship) error {
	e, err := EditOf(rel)
	if err == nil {
		l.Edit(e)
	}
	return err
}

// Edit takes one edit.
func (l *Loader) Edit(e Edit) {
	if l.edits = append(l.edits, e); len(l.edits) >= l.tuples.BatchSize() {
		l.Tuples()
	}
}

// Tuples returns the set with all the edits so far.
func (l *Loader) Tuples() Tuples {
	l.tuples, l.edits = l.tuples.Apply(lastOfEach(l.edits)), nil
	return l.tuples
}
