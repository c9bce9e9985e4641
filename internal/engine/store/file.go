package store

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"
	"go.etcd.io/bbolt"
)

// maxGrowth bounds the steps in which the file grows. Below it, each step doubles the file.
const maxGrowth = 16 << 20

// formatVersion changes whenever an older Remit would misread the file.
const formatVersion = 2

var (
	metaBucket       = []byte("meta")
	checkpointBucket = []byte("checkpoints")
	catalogBucket    = []byte("catalog")
	logBucket        = []byte("log")
	trailBucket      = []byte("trails")
)

// A file is the durable copy: a checkpoint of the tuples, the catalog, and the log of changes.
type file struct {
	db       *bbolt.DB
	raw      *os.File // the one that db has open
	path     string
	pageSize uint64
	format   int
	lost     revision // see lostKey

	horizon atomic.Pointer[horizon] // a cache
	damage  atomic.Uint64           // counts the times that damage was met

	mu sync.Mutex // guards the rest, and keeps an update and the look at its outcome together
	// tailSum is the log's part of the header's Sum.
	tailSum uint64
	// listable says of the trails that have been written to whether their last page is whole.
	listable map[string]bool
	// upgrade is set while this is a copy of an older file that has not yet taken its place.
	upgrade *upgrade
}

// update commits fn and the header as it leaves it, or neither.
func (f *file) update(fn func(*bbolt.Tx, *header) error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.finishUpgrade(); err != nil {
		return writeError(f.path, err)
	}
	attempted, tailSum := -1, f.tailSum
	err := f.commit(func(tx *bbolt.Tx) error {
		attempted = tx.ID()
		f.db.AllocSize = int(min(tx.Size(), maxGrowth))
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
	f.tailSum = tailSum
	rolledBack := false
	viewErr := f.db.View(func(tx *bbolt.Tx) error {
		rolledBack = tx.ID() != attempted
		return nil
	})
	if viewErr != nil || !rolledBack {
		return fmt.Errorf("write %s: %w: %w", f.path, err, errUnknownOutcome)
	}
	return writeError(f.path, err)
}

func (f *file) commit(fn func(*bbolt.Tx) error) (err error) {
	defer recoverDamage(&err)
	return f.db.Update(fn)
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
				h.Used = true
				f.addToTail(h, e.label, e.value)
			}
			h.Head, h.Proven, h.Lead = e.rev, e.proven, max(h.Lead, int64(e.rev)-e.time)
		}
		tail = h.Tail
		return f.putEntries(tx, entries)
	})
	return tail, err
}

func (f *file) addToTail(h *header, l label, value []byte) {
	h.Tail, h.Sum, f.tailSum = h.Tail+int64(l.tupleCount), h.Sum+sealOf(value), f.tailSum+sealOf(value)
}

func (f *file) putEntries(tx *bbolt.Tx, entries []packed) error {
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
	listings, err := f.keepListable(tx, listings)
	if err != nil {
		return err
	}
	for _, key := range listings {
		if err := trails.Put(key, seal(key, nil)); err != nil {
			return err
		}
	}
	return nil
}

// keepListable drops the listings that would go into a damaged page, so that damage to the history
// stops no revocation. A read of that trail fails at the same page, and Repair lists the log anew.
func (f *file) keepListable(tx *bbolt.Tx, listings [][]byte) ([][]byte, error) {
	trails := sync.OnceValues(func() (tree, error) { return f.buckets(tx).bucket(trailBucket, nil) })
	kept := listings[:0]
	for _, key := range listings {
		name := string(key[:len(key)-positionSize])
		if _, known := f.listable[name]; !known {
			t, err := trails()
			if err == nil {
				err = t.vet(key, forPut)
			}
			if errors.Is(err, errLayout) {
				f.damage.Add(1)
			} else if err != nil {
				return nil, historyError{err}
			}
			f.listable[name] = err == nil
		}
		if f.listable[name] {
			kept = append(kept, key)
		}
	}
	return kept, nil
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
