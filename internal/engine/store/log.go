package store

import (
	"fmt"
	"iter"

	"github.com/authzed/spicedb/pkg/datastore"
	"go.etcd.io/bbolt"
)

// readable returns an error unless rev is one of this store's revisions, and the log still has
// every change after it.
func readable(tx *bbolt.Tx, rev revision) error {
	h, err := readHeader(tx)
	if err != nil {
		return err
	}
	if rev < h.Floor {
		return datastore.NewInvalidRevisionErr(rev, datastore.RevisionStale)
	}
	// A token from a copy of this store that went its own way names no entry here.
	if rev > h.Swept && tx.Bucket(logBucket).Get(position{rev: rev}.key()) == nil {
		return datastore.NewInvalidRevisionErr(rev, datastore.CouldNotDetermineRevision)
	}
	return nil
}

func (f *file) checkReadable(rev revision) error {
	return f.db.View(func(tx *bbolt.Tx) error { return readable(tx, rev) })
}

// replay visits the log from a position on, provided that nothing after the revision since is
// missing. A visit must not block: an open read keeps the file from growing.
func (f *file) replay(since revision, from position, visit func(entry) bool) error {
	return f.db.View(func(tx *bbolt.Tx) error {
		if err := readable(tx, since); err != nil {
			return err
		}
		c := tx.Bucket(logBucket).Cursor()
		key, value := c.Seek(from.key())
		return walk(tx, key, value, c.Next, visit)
	})
}

// rewind visits the log backwards, from the entry before a position.
func rewind(tx *bbolt.Tx, before position, visit func(entry) bool) error {
	c := tx.Bucket(logBucket).Cursor()
	key, value := seekBefore(c, before.key())
	return walk(tx, key, value, c.Prev, visit)
}

func seekBefore(c *bbolt.Cursor, target []byte) (key, value []byte) {
	if key, _ := c.Seek(target); key == nil {
		return c.Last()
	}
	return c.Prev()
}

func walk(tx *bbolt.Tx, key, value []byte, step func() (key, value []byte), visit func(entry) bool) error {
	for ; key != nil; key, value = step() {
		e, err := unpack(key, value)
		if err != nil {
			return logError(tx, err)
		}
		if !visit(e) {
			break
		}
	}
	return nil
}

func logError(tx *bbolt.Tx, err error) error {
	return fmt.Errorf("read the change log of %s: %w", tx.DB().Path(), err)
}

// eachLabel visits the log from a revision on, without unpacking it.
func eachLabel(tx *bbolt.Tx, from revision, visit func(l label, value []byte) bool) error {
	c := tx.Bucket(logBucket).Cursor()
	for key, value := c.Seek(position{rev: from}.key()); key != nil; key, value = c.Next() {
		l, _, err := readLabel(key, value)
		if err != nil {
			return logError(tx, err)
		}
		if !visit(l, value) {
			break
		}
	}
	return nil
}

// inBatches yields entries until one is not wanted. It holds one batch in memory, and nothing open
// while the caller works. read must visit the entries that come after last, which is nil at first.
func inBatches(read func(last *position, visit func(entry) bool) error, wanted func(*entry) bool) iter.Seq2[entry, error] {
	return func(yield func(entry, error) bool) {
		var last *position
		// The batches grow, so that a caller who wants few entries pays for few.
		for limit := 64; ; limit = min(2*limit, partSize) {
			var batch []entry
			size := 0
			if err := read(last, func(e entry) bool {
				if !wanted(&e) {
					return false
				}
				batch, size = append(batch, e), size+1+len(e.tuples)
				return size < limit
			}); err != nil {
				yield(entry{}, err)
				return
			}
			for _, e := range batch {
				if !yield(e, nil) {
					return
				}
			}
			if size < limit {
				return
			}
			last = &batch[len(batch)-1].position
		}
	}
}

// between yields the entries that take the state at one revision to that at another: those after
// from, or, when to is the earlier, those after to with the last first.
func (f *file) between(from, to revision) iter.Seq2[entry, error] {
	return inBatches(func(last *position, visit func(entry) bool) error {
		switch {
		case from < to && last == nil:
			return f.replay(from, position{rev: from + 1}, visit)
		case from < to:
			return f.replay(from, position{last.rev, last.part + 1}, visit)
		case last == nil:
			last = &position{rev: from + 1}
		}
		return f.db.View(func(tx *bbolt.Tx) error {
			if err := readable(tx, to); err != nil {
				return err
			}
			return rewind(tx, *last, visit)
		})
	}, func(e *entry) bool { return e.rev > min(from, to) && e.rev <= max(from, to) })
}
