package store

import (
	"bytes"
	"encoding/hex"
	"errors"
	"iter"
	"slices"
	"time"

	"github.com/remit-authz/remit/internal/engine/trail"
	"github.com/remit-authz/remit/internal/layout"
	"go.etcd.io/bbolt"
)

// Trail yields the transactions of the retention period that a query selects, newest first. It
// holds one batch in memory, and nothing open while the caller works.
func (s *Store) Trail(q trail.Query) iter.Seq2[trail.Transaction, error] {
	read := func(last *position, visit func(entry) bool) error {
		return s.file.db.View(func(tx *bbolt.Tx) (err error) {
			if last == nil {
				if last, err = startOf(tx, q); err != nil {
					return err
				}
			}
			if q.Scope == "" {
				return rewind(tx, *last, visit)
			}
			return rewindTrail(tx, layout.OrganizationOf(q.Scope), *last, visit)
		})
	}
	return func(yield func(trail.Transaction, error) bool) {
		// No entry's time is later than its revision, whatever the clock has done.
		for e, err := range inBatches(read, func(e *entry) bool { return !time.Unix(0, int64(e.rev)).Before(q.Since) }) {
			e.tuples = slices.DeleteFunc(e.tuples, func(c change) bool { return !layout.Within(c.owners, q.Scope) })
			changes, decodeErr := e.revisionChanges()
			t := trail.Transaction{RevisionChanges: changes, Caller: e.caller, Time: time.Unix(0, e.time).UTC(), Position: hex.EncodeToString(e.key())}
			if err = errors.Join(err, decodeErr); err != nil {
				yield(trail.Transaction{}, err)
				return
			}
			if hasChanges(changes) && q.Covers(t.Time) && !yield(t, nil) {
				return
			}
		}
	}
}

// startOf returns a position just after the newest entry that a query can select.
func startOf(tx *bbolt.Tx, q trail.Query) (*position, error) {
	if q.From != "" {
		key, err := hex.DecodeString(q.From)
		if err != nil || len(key) != positionSize {
			return nil, trail.ErrPosition
		}
		from := positionOf(key)
		return &position{from.rev, from.part + 1}, nil
	}
	h, err := readHeader(tx)
	start := position{rev: h.Head + 1}
	if latest := time.Unix(0, int64(h.Head)-h.Lead); !q.Until.IsZero() && q.Until.Before(latest) {
		start.rev -= revision(latest.Sub(q.Until))
	}
	return &start, err
}

// rewindTrail is rewind over the entries that are listed for an organization or for the catalog.
func rewindTrail(tx *bbolt.Tx, organization string, before position, visit func(entry) bool) error {
	log, trails := tx.Bucket(logBucket), tx.Bucket(trailBucket).Cursor()
	step := func() (key, value []byte) {
		for _, name := range []string{organization, catalogTrail} {
			found, _ := seekBefore(trails, listing(name, before))
			if at, ok := bytes.CutPrefix(found, []byte(name+"\x00")); ok && bytes.Compare(at, key) > 0 {
				key = at
			}
		}
		if key != nil {
			before, value = positionOf(key), log.Get(key)
		}
		return key, value
	}
	key, value := step()
	return walk(tx, key, value, step, visit)
}

// TrailStart returns a time from which on Trail yields every transaction.
func (s *Store) TrailStart() (start time.Time, err error) {
	start = s.config.now()
	err = s.file.db.View(func(tx *bbolt.Tx) error {
		return eachLabel(tx, 0, func(l label, _ []byte) bool {
			start = time.Unix(0, l.time)
			return false
		})
	})
	return start, err
}
