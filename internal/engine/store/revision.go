package store

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
)

// A revision is the time of a transaction in Unix nanoseconds, raised where needed to stay
// above the one before it.
type revision int64

func revisionAt(t time.Time) revision { return revision(t.UnixNano()) }

func (r revision) String() string { return strconv.FormatInt(int64(r), 10) }

func (r revision) time() string { return time.Unix(0, int64(r)).UTC().Format(time.RFC3339) }

func (revision) ByteSortable() bool { return false }

func (r revision) Equal(other datastore.Revision) bool { return other == r }

func (r revision) GreaterThan(other datastore.Revision) bool {
	o, ok := other.(revision)
	return !ok || r > o
}

func (r revision) LessThan(other datastore.Revision) bool {
	o, ok := other.(revision)
	return ok && r < o
}

// RevisionFromString parses the revision inside a ZedToken or a cursor.
func (s *Store) RevisionFromString(text string) (datastore.Revision, error) {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return datastore.NoRevision, fmt.Errorf("%q is not a revision of this store", text)
	}
	return revision(n), nil
}

// HeadRevision returns the revision of the last acknowledged write.
func (s *Store) HeadRevision(context.Context) (datastore.RevisionWithSchemaHash, error) {
	st, err := s.head()
	if err != nil {
		return datastore.RevisionWithSchemaHash{Revision: datastore.NoRevision}, err
	}
	hash, err := st.catalog.schemaHash()
	return datastore.RevisionWithSchemaHash{Revision: st.rev, SchemaHash: hash}, err
}

// OptimizedRevision is the head too: reading there costs nothing extra, and is never stale.
func (s *Store) OptimizedRevision(ctx context.Context) (datastore.RevisionWithSchemaHash, error) {
	return s.HeadRevision(ctx)
}

// CheckRevision accepts the head, and any other revision of this store inside the GC window.
func (s *Store) CheckRevision(_ context.Context, r datastore.Revision) error {
	now := s.timeline.Load()
	if now.err != nil {
		return now.err
	}
	rev, ok := r.(revision)
	switch head := now.head().rev; {
	case !ok || rev > head:
		return datastore.NewInvalidRevisionErr(r, datastore.CouldNotDetermineRevision)
	case rev == head:
		return nil
	case rev < revisionAt(s.config.now().Add(-s.config.GCWindow)):
		return datastore.NewInvalidRevisionErr(r, datastore.RevisionStale)
	}
	if now.at(rev) != nil || s.past.holds(rev) {
		return nil
	}
	return s.file.checkReadable(rev)
}
