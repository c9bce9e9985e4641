package store

import (
	"context"
	"strings"
	"sync"
	"time"
	"unsafe"

	"github.com/authzed/spicedb/pkg/datastore"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/tuple"
)

// A Snapshot follows single edges at one revision, without allocating. It is for one goroutine,
// and must not be used after Release. The IDs that it returns stay valid.
type Snapshot struct {
	state      *state
	byResource cursor
	bySubject  cursor
	key        []byte
	now        time.Time // read at the first relationship that can expire
}

var snapshots = sync.Pool{New: func() any { return new(Snapshot) }}

// Snapshot opens the head, or the revision at if that is not nil.
func (s *Store) Snapshot(at datastore.Revision) (*Snapshot, error) {
	st, err := s.head()
	if err == nil && at != nil {
		if err = s.CheckRevision(context.Background(), at); err == nil {
			st, err = s.stateAt(at)
		}
	}
	if err != nil {
		return nil, err
	}
	snap, _ := snapshots.Get().(*Snapshot)
	snap.state, snap.byResource.index, snap.bySubject.index = st, st.byResource, st.bySubject
	return snap, nil
}

// Release gives the snapshot back for reuse.
func (sn *Snapshot) Release() {
	*sn = Snapshot{key: sn.key}
	snapshots.Put(sn)
}

// Revision is the revision being read.
func (sn *Snapshot) Revision() datastore.Revision { return sn.state.rev }

// SchemaVersion is equal for two snapshots only if they have the same schema.
func (sn *Snapshot) SchemaVersion() uint64 { return sn.state.catalog.version }

// Definitions returns the schema's object types. The caller must not change them.
func (sn *Snapshot) Definitions() ([]*core.NamespaceDefinition, error) {
	items, err := sn.state.catalog.list(kindNamespace)
	definitions := make([]*core.NamespaceDefinition, len(items))
	for i, it := range items {
		definitions[i] = it.namespace
	}
	return definitions, err
}

// NextSubject returns the lowest subject ID above edge's, among the live relationships that
// equal edge in every other field. It returns "" when there is none.
func (sn *Snapshot) NextSubject(edge *tuple.RelationshipReference) (id string, caveated bool) {
	sn.forward(edge)
	return sn.above(&sn.byResource, edge.Subject.ObjectID)
}

// NextResource is NextSubject for resource IDs.
func (sn *Snapshot) NextResource(edge *tuple.RelationshipReference) (id string, caveated bool) {
	sn.backward(edge)
	return sn.above(&sn.bySubject, edge.Resource.ObjectID)
}

// Has reports whether the relationship exists and has not expired.
//
// A check asks about one subject again and again, and that subject's records lie together. So
// unless the resource's page is at hand, the subject index is the quicker, however large the
// organization.
func (sn *Snapshot) Has(edge *tuple.RelationshipReference) (found, caveated bool) {
	sn.forward(edge)
	sn.key = append(append(sn.key, edge.Subject.ObjectID...), 0)
	c := &sn.byResource
	if c.leaf != "" && !c.near(sn.keyString()) {
		sn.backward(edge)
		sn.key, c = append(append(sn.key, edge.Resource.ObjectID...), 0), &sn.bySubject
	}
	record := c.get(sn.keyString())
	if record == "" || sn.expired(record[len(sn.key):]) {
		return false, false
	}
	return true, hasFlag(record[len(sn.key):], flagCaveat)
}

func (sn *Snapshot) forward(edge *tuple.RelationshipReference) {
	r, s := &edge.Resource, &edge.Subject
	sn.start(r.ObjectType, r.ObjectID, r.Relation, s.ObjectType, s.Relation)
}

func (sn *Snapshot) backward(edge *tuple.RelationshipReference) {
	r, s := &edge.Resource, &edge.Subject
	sn.start(s.ObjectType, s.ObjectID, s.Relation, r.ObjectType, r.Relation)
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

func (sn *Snapshot) above(c *cursor, id string) (string, bool) {
	size := len(sn.key)
	sn.key = append(append(sn.key, id...), 1)
	key := sn.keyString()
	for record, ok := c.seek(key); ok && strings.HasPrefix(record, key[:size]); record, ok = c.next() {
		found, trailer, _ := strings.Cut(record[size:], "\x00")
		if !sn.expired(trailer) {
			return found, hasFlag(trailer, flagCaveat)
		}
	}
	return "", false
}

func (sn *Snapshot) expired(trailer string) bool {
	if !hasFlag(trailer, flagExpires) {
		return false
	}
	if sn.now.IsZero() {
		sn.now = time.Now()
	}
	return expiredAt(trailer, sn.now)
}
