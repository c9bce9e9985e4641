package store

import (
	"fmt"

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
		return f.walk(key, value, c.Next, visit)
	})
}

// rewind visits the log backwards, from the entry before a position.
func (f *file) rewind(before position, visit func(entry) bool) error {
	return f.db.View(func(tx *bbolt.Tx) error {
		c := tx.Bucket(logBucket).Cursor()
		step := c.Prev
		if key, _ := c.Seek(before.key()); key == nil {
			step = c.Last
		}
		key, value := step()
		return f.walk(key, value, c.Prev, visit)
	})
}

func (f *file) walk(key, value []byte, step func() (key, value []byte), visit func(entry) bool) error {
	for ; key != nil; key, value = step() {
		e, err := decodeEntry(key, value)
		if err != nil {
			return fmt.Errorf("read the change log of %s: %w", f.db.Path(), err)
		}
		if !visit(e) {
			break
		}
	}
	return nil
}

// sweepLimit bounds one sweep, so that writers never wait long behind it.
const sweepLimit = 5000

// sweep ends snapshot reads before the revision window, and drops the log before the revision
// keep. Entries that changed nothing go as soon as they leave the window. It reports whether
// there is more to do.
func (f *file) sweep(window, keep revision) (more bool, err error) {
	var drop [][]byte
	var next header
	err = f.db.View(func(tx *bbolt.Tx) error {
		if next, err = readHeader(tx); err != nil {
			return err
		}
		c := tx.Bucket(logBucket).Cursor()
		seen := 0
		for key, _ := c.First(); key != nil && seen < sweepLimit; key, _ = c.Next() {
			at := positionOf(key)
			if at.rev > min(keep, next.Swept) {
				break
			}
			drop, seen = append(drop, at.key()), seen+1
		}
		key, value := c.Seek(position{rev: next.Swept + 1}.key())
		return f.walk(key, value, c.Next, func(e entry) bool {
			if e.rev > window || seen >= sweepLimit {
				return false
			}
			next.Swept, more, seen = e.rev, true, seen+1
			if e.empty() {
				drop = append(drop, position{rev: e.rev}.key())
			} else {
				next.Floor = e.rev
			}
			return true
		})
	})
	if more = more || len(drop) > 0; err != nil || !more {
		return false, err
	}
	return true, f.update(func(tx *bbolt.Tx, h *header) error {
		h.Floor, h.Swept = next.Floor, next.Swept
		log := tx.Bucket(logBucket)
		for _, key := range drop {
			if err := log.Delete(key); err != nil {
				return err
			}
		}
		return nil
	})
}
