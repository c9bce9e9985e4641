package store

import (
	"bytes"
	"slices"

	"go.etcd.io/bbolt"
)

// sweepLimit bounds one sweep, so that writers never wait long behind it.
const sweepLimit = 5000

// An outcome says whether a sweep has more to do.
type outcome int

const (
	swept outcome = iota
	sweepAgain
	// needsCheckpoint means that an entry is due to go, but a start would have to replay it.
	needsCheckpoint
)

// sweep ends snapshot reads before the proven time window, and drops the log before the proven time
// keep. Entries that changed nothing go as soon as they leave the window.
func (f *file) sweep(window, keep int64) (result outcome, err error) {
	var drop []label
	var next header
	err = f.readLog(func(r *logReader) error {
		next = r.header
		seen := 0
		if err := r.eachLabel(0, func(l label, _ []byte) bool {
			if l.proven > keep || l.rev > next.Swept {
				return false
			}
			if l.tupleCount > 0 && l.rev > next.Checkpoint.Revision {
				result = needsCheckpoint
				return false
			}
			drop, seen, result = append(drop, l), seen+1+len(l.trails), sweepAgain
			return seen < sweepLimit
		}); err != nil {
			return err
		}
		return r.eachLabel(next.Swept+1, func(l label, _ []byte) bool {
			if l.proven > window || seen >= sweepLimit {
				return false
			}
			next.Swept, seen, result = l.rev, seen+1, sweepAgain
			if l.empty() && l.part == 0 {
				drop = append(drop, l)
			} else {
				next.Floor = l.rev
			}
			return true
		})
	})
	if err != nil || result != sweepAgain && len(drop) == 0 {
		return result, err
	}
	return sweepAgain, f.update(func(tx *bbolt.Tx, h *header) error {
		h.Floor, h.Swept = next.Floor, next.Swept
		return f.dropEntries(tx, drop)
	})
}

func (f *file) dropEntries(tx *bbolt.Tx, drop []label) error {
	r, err := f.logReader(tx, f.buckets(tx))
	if err != nil {
		return err
	}
	var keys, listings [][]byte
	for _, l := range drop {
		keys = append(keys, l.key())
		for _, trail := range l.trails {
			listings = append(listings, listing(trail, l.position))
		}
	}
	if len(listings) > 0 {
		clear(f.listable) // a trail may end in another page afterwards
	}
	slices.SortFunc(listings, bytes.Compare)
	if err := r.deleteAll(r.log, tx.Bucket(logBucket), keys); err != nil {
		return err
	}
	return r.deleteAll(r.trails, tx.Bucket(trailBucket), listings)
}

func (r *logReader) deleteAll(t tree, bucket *bbolt.Bucket, keys [][]byte) error {
	for _, key := range keys {
		if err := t.vet(key, forDelete); err != nil {
			return r.damaged(err)
		}
		if err := bucket.Delete(key); err != nil {
			return err
		}
	}
	return nil
}
