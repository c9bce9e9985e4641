package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/cespare/xxhash/v2"
	"go.etcd.io/bbolt"
)

// formatVersion changes whenever an older Remit would misread the file.
const formatVersion = 2

var (
	metaBucket       = []byte("meta")
	checkpointBucket = []byte("checkpoints")
	catalogBucket    = []byte("catalog")
	logBucket        = []byte("log")
	trailBucket      = []byte("trails")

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
	// Sum adds up the hash of every record of the catalog, and the seal of every entry that changed
	// tuples since the checkpoint. A revocation that went missing would pass every other check.
	Sum uint64
	// Used says that the store has held a relationship at some time.
	Used bool

	// Checkpoint holds the tuples at some revision, and Tail counts their changes since.
	Checkpoint checkpoint
	Tail       int64
	// CatalogChanged is no older than the last change of the catalog.
	CatalogChanged revision
	// Proven is the store's own clock at the last write.
	Proven int64
	// Lead is the most that a revision has been ahead of its entry's time.
	Lead int64
}

func readHeader(tx *bbolt.Tx) (header, error) {
	var h header
	body, err := unseal(headerKey, tx.Bucket(metaBucket).Get(headerKey))
	if err == nil {
		// Format 1 ends after Used.
		_, err = binary.Decode(slices.Concat(body, make([]byte, max(0, binary.Size(h)-len(body)))), binary.BigEndian, &h)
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

// A file is the durable copy: a checkpoint of the tuples, the catalog, and the log of changes.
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

// append commits whole transactions, and returns the header's Tail.
func (f *file) append(entries []packed) (tail int64, err error) {
	err = f.update(func(tx *bbolt.Tx, h *header) error {
		for _, e := range entries {
			if err := h.putCatalog(tx, e.catalog); err != nil {
				return err
			}
			if e.itemCount > 0 {
				h.CatalogChanged = e.rev
			}
			if e.tupleCount > 0 {
				h.Used, h.Tail, h.Sum = true, h.Tail+int64(e.tupleCount), h.Sum+sealOf(e.value)
			}
			h.Head, h.Proven, h.Lead = e.rev, e.proven, max(h.Lead, int64(e.rev)-e.time)
		}
		tail = h.Tail
		return putEntries(tx, entries)
	})
	return tail, err
}

func putEntries(tx *bbolt.Tx, entries []packed) error {
	log, trails := tx.Bucket(logBucket), tx.Bucket(trailBucket)
	log.FillPercent = 1 // the log only grows at its end
	var listings [][]byte
	for _, e := range entries {
		if err := log.Put(e.key(), e.value); err != nil {
			return err
		}
		for _, trail := range e.trails {
			listings = append(listings, listing(trail, e.position))
		}
	}
	// bbolt splits no node before the commit, so keys out of order would take quadratic time.
	slices.SortFunc(listings, bytes.Compare)
	for _, key := range listings {
		if err := trails.Put(key, seal(key, nil)); err != nil {
			return err
		}
	}
	return nil
}

func (h *header) putCatalog(tx *bbolt.Tx, changes []change) error {
	bucket := tx.Bucket(catalogBucket)
	for _, c := range changes {
		if c.before != "" {
			h.Sum -= xxhash.Sum64String(c.before)
		}
		var err error
		if c.after == "" {
			err = bucket.Delete([]byte(c.key))
		} else {
			h.Sum += xxhash.Sum64String(c.after)
			err = bucket.Put([]byte(c.key), []byte(c.after[len(c.key):]))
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
