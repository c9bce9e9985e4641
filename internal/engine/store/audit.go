package store

import (
	"iter"
	"math"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
)

// A Transaction is a committed change, or one part of a large one, with who made it and when.
type Transaction struct {
	datastore.RevisionChanges
	Caller string
	Time   time.Time
}

// Audit yields the transactions of the retention period from since to until, newest first. A zero
// time is no bound. It holds one batch in memory, and nothing open while the caller works.
func (s *Store) Audit(since, until time.Time) iter.Seq2[Transaction, error] {
	return func(yield func(Transaction, error) bool) {
		before := position{rev: math.MaxInt64}
		if !until.IsZero() && until.Before(time.Unix(0, math.MaxInt64)) {
			before.rev = revisionAt(until) + 1
		}
		for more := true; more; {
			var batch []entry
			size := 0
			err := s.file.rewind(before, func(e entry) bool {
				if time.Unix(0, int64(e.rev)).Before(since) {
					return false
				}
				batch, size = append(batch, e), size+1+len(e.tuples)
				before = position{e.rev, e.part}
				return size < partSize
			})
			if err != nil {
				yield(Transaction{}, err)
				return
			}
			for _, e := range batch {
				changes, err := e.revisionChanges()
				if err == nil && !HasChanges(changes) {
					continue
				}
				if !yield(Transaction{changes, e.caller, time.Unix(0, int64(e.rev)).UTC()}, err) || err != nil {
					return
				}
			}
			more = size >= partSize
		}
	}
}
