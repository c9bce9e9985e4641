package index

import (
	"strings"
	"sync"
	"time"
	"unsafe"
)

// A Snapshot follows the unexpired edges of a state, without allocating. It is for one goroutine,
// and must not be used after Release. The IDs that it returns stay valid.
type Snapshot struct {
	byResource cursor
	bySubject  cursor
	key        []byte
	ahead      time.Duration
	now        time.Time // read at the first relationship that can expire
}

var snapshots = sync.Pool{New: func() any { return new(Snapshot) }}

// Snapshot opens the state for reading.
func (st *State) Snapshot() *Snapshot {
	sn, _ := snapshots.Get().(*Snapshot)
	sn.byResource.tree, sn.bySubject.tree, sn.ahead = st.Tuples.byResource, st.Tuples.bySubject, st.Ahead
	return sn
}

// Release gives the snapshot back for reuse.
func (sn *Snapshot) Release() {
	*sn = Snapshot{key: sn.key}
	snapshots.Put(sn)
}

// Has reports whether the relationship exists, and returns its caveat.
//
// A check asks about one subject again and again, and that subject's records lie together. So
// unless the resource's page is at hand, the subject index is the quicker, however large the
// organization.
func (sn *Snapshot) Has(k *Kind, resourceID, subjectID string) (Caveat, bool) {
	sn.forward(k, resourceID)
	sn.key = append(append(sn.key, subjectID...), 0)
	c := &sn.byResource
	if c.leaf != "" && !c.near(sn.keyString()) {
		sn.backward(k, subjectID)
		sn.key, c = append(append(sn.key, resourceID...), 0), &sn.bySubject
	}
	record := c.get(sn.keyString())
	if record == "" || sn.expired(record[len(sn.key):]) {
		return "", false
	}
	return caveatOf(record[len(sn.key):]), true
}

// Edges steps through the far ends of one object's edges of one kind, in the order of their IDs.
// ID and Caveat are set by a Next or a Seek that reports true.
type Edges struct {
	ID     string
	Caveat Caveat

	snapshot       *Snapshot
	kind           *Kind
	near           string
	backward       bool
	started, ended bool
}

// Subjects returns the subjects of a resource whose IDs are above after.
func (sn *Snapshot) Subjects(k *Kind, resourceID, after string) Edges {
	return Edges{ID: after, snapshot: sn, kind: k, near: resourceID}
}

// Resources returns the resources of a subject whose IDs are above after.
func (sn *Snapshot) Resources(k *Kind, subjectID, after string) Edges {
	return Edges{ID: after, snapshot: sn, kind: k, near: subjectID, backward: true}
}

// Next moves to the next edge, and reports whether there is one.
func (e *Edges) Next() bool { return e.find(e.ID, 1) }

// Seek moves on to the first edge whose ID is not below id, and reports whether there is one. It
// stays at an edge that already is.
func (e *Edges) Seek(id string) bool {
	switch {
	case id > e.ID:
		return e.find(id, 0)
	case e.started:
		return !e.ended
	}
	return e.Next()
}

func (e *Edges) find(id string, end byte) bool {
	if e.ended {
		return false
	}
	sn := e.snapshot
	c := &sn.byResource
	if e.started = true; e.backward {
		sn.backward(e.kind, e.near)
		c = &sn.bySubject
	} else {
		sn.forward(e.kind, e.near)
	}
	size := len(sn.key)
	sn.key = append(append(sn.key, id...), end)
	key := sn.keyString()
	for record, ok := c.seek(key); ok && strings.HasPrefix(record, key[:size]); record, ok = c.next() {
		if found, trailer, _ := strings.Cut(record[size:], "\x00"); !sn.expired(trailer) {
			e.ID, e.Caveat = found, caveatOf(trailer)
			return true
		}
	}
	e.ended = true
	return false
}

func (sn *Snapshot) forward(k *Kind, id string) {
	sn.start(k.ResourceType, id, k.Relation, k.SubjectType, k.SubjectRelation)
}

func (sn *Snapshot) backward(k *Kind, id string) {
	sn.start(k.SubjectType, id, k.SubjectRelation, k.ResourceType, k.Relation)
}

func (sn *Snapshot) start(a, b, c, d, e string) {
	k := append(append(sn.key[:0], a...), 0)
	k = append(append(k, b...), 0)
	k = append(append(k, c...), 0)
	k = append(append(k, d...), 0)
	sn.key = append(append(k, e...), 0)
}

// keyString is valid until the key is next written. A copy would be the only allocation of a check.
func (sn *Snapshot) keyString() string { return unsafe.String(unsafe.SliceData(sn.key), len(sn.key)) }

func (sn *Snapshot) expired(trailer string) bool {
	if !hasFlag(trailer, flagExpires) {
		return false
	}
	if sn.now.IsZero() {
		sn.now = time.Now().Add(sn.ahead)
	}
	return expiredAt(trailer, sn.now)
}
