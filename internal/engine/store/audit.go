package store

import (
	"bytes"
	"encoding/hex"
	"iter"
	"slices"
	"time"

	"github.com/remit-authz/remit/internal/engine/trail"
	"github.com/remit-authz/remit/internal/layout"
)

// Trail yields the transactions of the retention period that a query selects, newest first. It
// holds one batch in memory, and nothing open while the caller works.
func (s *Store) Trail(q trail.Query) iter.Seq2[trail.Transaction, error] {
	selected := func(r *logReader, last *label) (iter.Seq2[entry, error], error) {
		at, err := r.header.startOf(q)
		if last != nil {
			at = last.position
		}
		if q.Scope == "" {
			return r.before(at), err
		}
		return r.listed(layout.OrganizationOf(q.Scope), at, -1), err
	}
	return func(yield func(trail.Transaction, error) bool) {
		// No entry's time is later than its revision, whatever the clock has done.
		for e, err := range s.file.inBatches(selected, func(e *entry) bool { return !time.Unix(0, int64(e.rev)).Before(q.Since) }) {
			var t trail.Transaction
			if err == nil {
				t, err = e.transaction(q.Scope)
			}
			if err != nil {
				yield(trail.Transaction{}, err)
				return
			}
			if hasChanges(t.RevisionChanges) && q.Covers(t.Time) && !yield(t, nil) {
				return
			}
		}
	}
}

// transaction leaves out the tuples that are not in a scope.
func (e *entry) transaction(scope string) (trail.Transaction, error) {
	e.tuples = slices.DeleteFunc(e.tuples, func(c change) bool { return !layout.Within(c.owners, scope) })
	changes, err := e.revisionChanges()
	return trail.Transaction{RevisionChanges: changes, Caller: e.caller, Time: time.Unix(0, e.time).UTC(), Position: e.text()}, err
}

func (p position) text() string { return hex.EncodeToString(p.key()) }

func parsePosition(text string) (position, error) {
	key, err := hex.DecodeString(text)
	if err != nil || len(key) != positionSize || positionOf(key).rev <= 0 {
		return position{}, trail.ErrPosition
	}
	return positionOf(key), nil
}

// startOf returns a position just after the newest entry that a query can select.
func (h *header) startOf(q trail.Query) (position, error) {
	if q.From != "" {
		from, err := parsePosition(q.From)
		return from.next(), err
	}
	start := position{rev: h.Head + 1}
	if latest := time.Unix(0, int64(h.Head)-h.Lead); !q.Until.IsZero() && q.Until.Before(latest) {
		start.rev -= revision(latest.Sub(q.Until))
	}
	return start, nil
}

// listed yields the entries that are listed for an organization or for the catalog. With the step
// +1 they are those after a position, and with -1 those before it. It ends at an error.
func (r *logReader) listed(organization string, at position, step int) iter.Seq2[entry, error] {
	return func(yield func(entry, error) bool) {
		for {
			key, err := r.nextListed(organization, at, step)
			if err == nil && key == nil {
				return
			}
			var value []byte
			if err == nil {
				value, err = r.log.get(key)
			}
			if err == nil && value == nil {
				err = errMissing
			}
			e, err := r.entryOf(record{key, value}, err)
			if !yield(e, err) || err != nil {
				return
			}
			at = e.position
		}
	}
}

func (r *logReader) nextListed(organization string, at position, step int) (nearest []byte, err error) {
	if step > 0 {
		at = at.next()
	}
	for _, name := range []string{organization, catalogTrail} {
		found, err := first(r.trails.walk(listing(name, at), step))
		if err != nil {
			return nil, err
		}
		if key, ok := bytes.CutPrefix(found.key, []byte(name+"\x00")); ok && (nearest == nil || bytes.Compare(nearest, key) == step) {
			nearest = key
		}
	}
	return nearest, nil
}

// A horizon is where the whole part of the history begins.
type horizon struct {
	oldest position // the entry that it was worked out from
	// rev is a revision after which no change is missing, and start the same as a time.
	rev   revision
	start time.Time
}

// horizon passes over damage among the oldest entries, so that it fails no read of newer ones.
func (r *logReader) horizon() horizon {
	from := position{rev: r.file.lost + 1}
	for stored, err := range r.log.ascend(from.key()) {
		if known := r.file.horizon.Load(); err == nil && known != nil && known.oldest == positionOf(stored.key) {
			return *known
		}
		e, err := r.entryOf(stored, err)
		if err != nil {
			continue
		}
		h := horizon{oldest: e.position, rev: max(e.previous, r.file.lost)}
		if e.previous == 0 {
			h.rev = e.rev - 1
		}
		// A revision can be ahead of its time, but never behind.
		h.start = time.Unix(0, min(int64(h.rev)+1, e.time))
		if e.part > 0 {
			h.rev, h.start = e.rev, time.Unix(0, e.time+1)
		}
		r.file.horizon.Store(&h)
		return h
	}
	return horizon{rev: r.header.Floor, start: time.Unix(0, int64(r.header.Floor)+1)}
}

// TrailStart returns a time from which on Trail yields every transaction.
func (s *Store) TrailStart() (start time.Time, err error) {
	err = s.file.readLog(func(r *logReader) error {
		start = r.horizon().start
		return nil
	})
	return start, err
}
