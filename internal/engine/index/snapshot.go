package index

import (
	"sync"
	"time"

	"github.com/authzed/spicedb/pkg/tuple"
)

// A Snapshot follows the unexpired edges of a state. It is for one goroutine, and must not be used
// after Release or Discard.
type Snapshot struct {
	session
	arena   arena
	touched byte // only keeps the compiler from dropping page.touch
}

type session struct {
	dictionary *dictionary
	tables     [][2]table
	ahead      time.Duration
	now        time.Time // read at the first relationship that can expire
	horizon    time.Time
	// lastObject caches the last object read of a few types, in each direction.
	lastObject [2][cachedTypes]lastObject
}

const cachedTypes = 4

type lastObject struct {
	table      *table
	id, object string
	// kinds has a bit for each group of the object. Most kinds that a check asks about have none.
	kinds uint64
}

var snapshots = sync.Pool{New: func() any { return new(Snapshot) }}

// Snapshot opens the state for reading.
func (st *State) Snapshot() *Snapshot {
	sn, _ := snapshots.Get().(*Snapshot)
	sn.dictionary, sn.tables, sn.ahead = st.Tuples.dictionary, st.Tuples.tables, st.Ahead
	return sn
}

// Release gives the snapshot back for reuse. The IDs that it returned stay valid.
func (sn *Snapshot) Release() {
	sn.session = session{}
	sn.arena.keep()
	snapshots.Put(sn)
}

// Discard is Release for a caller that keeps none of the IDs. Their memory is used again, so that
// a check allocates nothing.
func (sn *Snapshot) Discard() {
	sn.arena.rewind()
	sn.Release()
}

func (sn *Snapshot) last(k *numbered, d direction) (*table, *lastObject) {
	return &sn.tables[k.ends[d]][d], &sn.lastObject[d][uint(k.ends[d])%cachedTypes]
}

func (sn *Snapshot) group(k *numbered, d direction, id string) (*table, group) {
	t, last := sn.last(k, d)
	if last.table != t || last.id != id {
		leaf := t.objects.leafFor(id)
		sn.touched = leaf.touch()
		last.take(t, id, leaf)
	}
	if last.kinds&kindBit(k.number) == 0 {
		return t, group{}
	}
	return t, groupOf(last.object, k.number)
}

func (r *lastObject) take(t *table, id string, leaf page) {
	r.table, r.id = t, id
	r.object, _ = leaf.get(id)
	r.kinds = kindsOf(r.object)
}

// Prefetch is a hint that a check of this resource and subject begins. Most of a check is the wait for
// their two pages, and here the processor waits for both at once. Only the types of kind matter.
func (sn *Snapshot) Prefetch(kind *Kind, resourceID, subjectID string) {
	k := sn.dictionary.find(kind)
	if k == nil {
		return
	}
	resources, resource := sn.last(k, byResource)
	subjects, subject := sn.last(k, bySubject)
	first, second := &resources.objects, &subjects.objects
	for first.children != nil || second.children != nil {
		first, second = first.child(resourceID), second.child(subjectID)
		sn.touched = first.page.touch() + second.page.touch()
	}
	resource.take(resources, resourceID, first.page)
	subject.take(subjects, subjectID, second.page)
}

// Has reports whether the relationship exists, and returns its caveat.
//
// A check asks about one subject again and again, so the answer comes from the subject's edges,
// however many the resource has. The resource's serve for a wildcard, which would displace the
// subject, and for a subject that has very many.
func (sn *Snapshot) Has(kind *Kind, resourceID, subjectID string) (Caveat, bool) {
	k := sn.dictionary.find(kind)
	if k == nil {
		return "", false
	}
	var t *table
	var g group
	near, far := subjectID, resourceID
	if subjectID != tuple.PublicWildcard {
		if t, g = sn.group(k, bySubject, subjectID); g == (group{}) {
			return "", false
		}
	}
	if g.edges == "" {
		t, g = sn.group(k, byResource, resourceID)
		near, far = far, near
	}
	trailer, found := t.find(g, near, k.number, far, &sn.arena)
	if !found || sn.expired(trailer) {
		return "", false
	}
	return caveatOf(trailer), true
}

// Edges steps through the far ends of one object's edges of one kind, in the order of their IDs.
// ID and Caveat are set by a Next or a Seek that reports true.
type Edges struct {
	ID     string
	Caveat Caveat

	snapshot *Snapshot // nil once there are no more
	cursor   cursor
	started  bool
}

// Subjects returns the subjects of a resource whose IDs are above after.
func (sn *Snapshot) Subjects(k *Kind, resourceID, after string) (e Edges) {
	sn.open(&e, k, byResource, resourceID, after)
	return e
}

// Resources returns the resources of a subject whose IDs are above after.
func (sn *Snapshot) Resources(k *Kind, subjectID, after string) (e Edges) {
	sn.open(&e, k, bySubject, subjectID, after)
	return e
}

func (sn *Snapshot) open(e *Edges, kind *Kind, d direction, id, after string) {
	e.ID = after
	if k := sn.dictionary.find(kind); k != nil {
		if t, g := sn.group(k, d, id); g != (group{}) {
			e.snapshot, e.cursor = sn, t.cursor(g, id, k.number, &sn.arena)
		}
	}
}

// Next moves to the next edge, and reports whether there is one.
func (e *Edges) Next() bool { return e.snapshot != nil && e.step() }

func (e *Edges) step() bool {
	if e.started || e.ID == "" {
		return e.settle(e.cursor.next())
	}
	return e.settle(e.cursor.seek(e.ID) && (e.cursor.id != e.ID || e.cursor.next()))
}

// Seek moves on to the first edge whose ID is not below id, and reports whether there is one. It
// stays at an edge that already is.
func (e *Edges) Seek(id string) bool {
	switch {
	case e.snapshot == nil:
		return false
	case id > e.ID:
		return e.settle(e.cursor.seek(id))
	}
	return e.started || e.step()
}

func (e *Edges) settle(found bool) bool {
	for found && e.snapshot.expired(e.cursor.trailer) {
		found = e.cursor.next()
	}
	if e.started = true; found {
		e.ID, e.Caveat = e.cursor.id, caveatOf(e.cursor.trailer)
	} else {
		e.snapshot = nil
	}
	return found
}

func (sn *Snapshot) expired(trailer string) bool {
	if !hasFlag(trailer, flagExpires) {
		return false
	}
	if sn.now.IsZero() {
		sn.now = time.Now().Add(sn.ahead)
	}
	end := expiryOf(trailer)
	if !end.After(sn.now) {
		return true
	}
	if sn.horizon.IsZero() || end.Before(sn.horizon) {
		sn.horizon = end
	}
	return false
}

// Horizon is when, by this machine's clock, the first of the edges read so far expires. It is zero
// if none will.
func (sn *Snapshot) Horizon() time.Time {
	if sn.horizon.IsZero() {
		return time.Time{}
	}
	return sn.horizon.Add(-sn.ahead)
}
