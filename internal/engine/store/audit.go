package store

import (
	"bytes"
	"errors"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"go.etcd.io/bbolt"
)

// A Transaction is a committed change, or one part of a large one, with who made it and when.
type Transaction struct {
	datastore.RevisionChanges
	Caller string
	Time   time.Time
}

// The trails bucket lists the log's entries by organization, so that reading one's trail costs
// nothing for the others'. A change of the catalog concerns them all, and is listed once.
const catalogTrail = ""

func listing(trail string, at position) []byte { return append([]byte(trail+"\x00"), at.key()...) }

// attribute sets the owners of changes that lead from one state to another.
func attribute(changes []change, _, _ *state) error {
	for i, c := range changes {
		owner, _, _ := strings.Cut(strings.Split(c.key, "\x00")[1], "/")
		changes[i].owners = []string{owner}
	}
	return nil
}

func (e *entry) listedIn() []string {
	var trails []string
	if len(e.catalog) > 0 {
		trails = append(trails, catalogTrail)
	}
	for _, c := range e.tuples {
		trails = append(trails, c.owners...)
	}
	slices.Sort(trails)
	return slices.Clone(slices.Compact(trails))
}

// Audit is AuditOf for all organizations.
func (s *Store) Audit(since, until time.Time) iter.Seq2[Transaction, error] {
	return s.AuditOf("", since, until)
}

// AuditOf yields the transactions of the retention period from since to until, newest first. A zero
// time is no bound. It holds one batch in memory, and nothing open while the caller works.
func (s *Store) AuditOf(organization string, since, until time.Time) iter.Seq2[Transaction, error] {
	read := func(last *position, visit func(entry) bool) error {
		return s.file.db.View(func(tx *bbolt.Tx) error {
			h, err := readHeader(tx)
			if err != nil {
				return err
			}
			if last == nil {
				last = &position{rev: h.Head + 1}
				if !until.IsZero() && until.Before(time.Unix(0, int64(h.Head)-h.Lead)) {
					last.rev = h.Head + 1 - revision(time.Unix(0, int64(h.Head)-h.Lead).Sub(until))
				}
			}
			if organization == "" {
				return rewind(tx, *last, visit)
			}
			return rewindTrail(tx, organization, *last, visit)
		})
	}
	return func(yield func(Transaction, error) bool) {
		// No entry's time is later than its revision, whatever the clock has done.
		for e, err := range inBatches(read, func(e *entry) bool { return !time.Unix(0, int64(e.rev)).Before(since) }) {
			at := time.Unix(0, e.time).UTC()
			if err == nil && (at.Before(since) || !until.IsZero() && at.After(until)) {
				continue
			}
			if organization != "" {
				e.tuples = slices.DeleteFunc(e.tuples, func(c change) bool { return !slices.Contains(c.owners, organization) })
			}
			changes, decodeErr := e.revisionChanges()
			if err = errors.Join(err, decodeErr); err == nil && !HasChanges(changes) {
				continue
			}
			if !yield(Transaction{changes, e.caller, at}, err) || err != nil {
				return
			}
		}
	}
}

// rewindTrail is rewind over the entries that are listed for an organization or for the catalog.
func rewindTrail(tx *bbolt.Tx, organization string, before position, visit func(entry) bool) error {
	log, trails := tx.Bucket(logBucket), tx.Bucket(trailBucket).Cursor()
	step := func() (key, value []byte) {
		for _, trail := range []string{organization, catalogTrail} {
			found, _ := seekBefore(trails, listing(trail, before))
			if at, ok := bytes.CutPrefix(found, []byte(trail+"\x00")); ok && bytes.Compare(at, key) > 0 {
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
