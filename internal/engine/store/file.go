package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync"

	"github.com/cespare/xxhash/v2"
	"go.etcd.io/bbolt"
)

// formatVersion changes whenever an older Remit would misread the file.
const formatVersion = 1

var (
	metaBucket    = []byte("meta")
	tuplesBucket  = []byte("tuples")
	catalogBucket = []byte("catalog")
	logBucket     = []byte("log")

	formatKey = []byte("format")
	headerKey = []byte("header")
)

// errUnknownOutcome is a commit that failed after its last page was written, so that only the
// next start can tell whether the disk has it.
var errUnknownOutcome = errors.New("the disk may or may not hold the last write; restart Remit")

// A header is the one record that describes the rest of the file.
type header struct {
	ID   [16]byte
	Head revision
	// Floor is the oldest revision that may be read: the last change to leave the GC window.
	Floor revision
	// Swept is the last log entry to leave the GC window, whether it changed anything or not.
	Swept revision
	// Sum adds up the hash of every record in the tuples and catalog buckets. bbolt has no
	// checksums of its own there, and one flipped bit could be a grant.
	Sum uint64
	// Used says that the store has held a relationship at some time.
	Used bool
}

func readHeader(tx *bbolt.Tx) (header, error) {
	var h header
	body, err := unseal(headerKey, tx.Bucket(metaBucket).Get(headerKey))
	if err == nil {
		_, err = binary.Decode(body, binary.BigEndian, &h)
	}
	if err != nil {
		return header{}, fmt.Errorf("header: %w", err)
	}
	return h, nil
}

func (h *header) write(tx *bbolt.Tx) error {
	body, err := binary.Append(nil, binary.BigEndian, h)
	if err != nil {
		return err
	}
	return tx.Bucket(metaBucket).Put(headerKey, seal(headerKey, body))
}

// A file is the durable copy: the head's records, and the log of changes that led to them.
type file struct {
	db *bbolt.DB
	mu sync.Mutex // keeps an update and the look at its outcome together
}

// update commits fn and the header as it leaves it, or neither.
func (f *file) update(fn func(*bbolt.Tx, *header) error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	attempted := -1
	err := f.db.Update(func(tx *bbolt.Tx) error {
		attempted = tx.ID()
		h, err := readHeader(tx)
		if err != nil {
			return err
		}
		if err := fn(tx, &h); err != nil {
			return err
		}
		return h.write(tx)
	})
	if err == nil {
		return nil
	}
	unchanged := false
	viewErr := f.db.View(func(tx *bbolt.Tx) error {
		unchanged = tx.ID() != attempted
		return nil
	})
	if viewErr != nil || !unchanged {
		return fmt.Errorf("write %s: %w: %w", f.db.Path(), err, errUnknownOutcome)
	}
	return fmt.Errorf("write %s: %w; nothing was changed", f.db.Path(), err)
}

func (f *file) append(entries []entry) error {
	return f.update(func(tx *bbolt.Tx, h *header) error {
		tuples, items, log := tx.Bucket(tuplesBucket), tx.Bucket(catalogBucket), tx.Bucket(logBucket)
		log.FillPercent = 1 // the log only grows at its end
		for _, e := range entries {
			if len(e.tuples) > partSize {
				tuples.FillPercent = 0.9 // a bulk load comes sorted
			}
			if err := errors.Join(h.put(tuples, e.tuples), h.put(items, e.catalog)); err != nil {
				return err
			}
			for _, part := range e.parts() {
				if err := log.Put(part.encode()); err != nil {
					return err
				}
			}
			h.Head, h.Used = e.rev, h.Used || len(e.tuples) > 0
		}
		return nil
	})
}

func (h *header) put(bucket *bbolt.Bucket, changes []change) error {
	var key []byte // bbolt copies keys, though not values
	for _, c := range changes {
		key = append(key[:0], c.key...)
		if c.before != "" {
			h.Sum -= xxhash.Sum64String(c.before)
		}
		var err error
		if c.after == "" {
			err = bucket.Delete(key)
		} else {
			h.Sum += xxhash.Sum64String(c.after)
			err = bucket.Put(key, []byte(c.after[len(key):]))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (f *file) header() (h header, err error) {
	err = f.db.View(func(tx *bbolt.Tx) error {
		h, err = readHeader(tx)
		return err
	})
	return h, err
}
