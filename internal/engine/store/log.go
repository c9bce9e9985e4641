package store

import (
	"errors"
	"fmt"
	"iter"

	"github.com/authzed/spicedb/pkg/datastore"
	"go.etcd.io/bbolt"
)

// A logReader reads the history, which is the log and its listings, in one transaction. It must not
// be held while anything blocks, since the file cannot reuse its pages meanwhile.
type logReader struct {
	file        *file
	header      header
	log, trails tree
	unpack      func(key, value []byte) (entry, error)
}

func (f *file) logReader(tx *bbolt.Tx, buckets tree) (*logReader, error) {
	h, err := readHeader(tx)
	if err != nil {
		return nil, err
	}
	r := &logReader{file: f, header: h, unpack: unpack}
	if r.log, err = buckets.bucket(logBucket, validEntry); err != nil {
		return nil, err
	}
	if f.format == 1 {
		r.unpack = unpackFormat1
		return r, nil
	}
	r.trails, err = buckets.bucket(trailBucket, validListing)
	return r, err
}

func (f *file) readLog(fn func(*logReader) error) error {
	return f.db.View(func(tx *bbolt.Tx) error {
		r, err := f.logReader(tx, f.buckets(tx))
		if err != nil {
			return err
		}
		return fn(r)
	})
}

func validEntry(key, value []byte) error {
	if len(key) != positionSize {
		return errLayout
	}
	_, err := unseal(key, value)
	return err
}

// damaged explains an error of a tree or of an entry, and passes nil on.
func (r *logReader) damaged(err error) error {
	if err == nil {
		return nil
	}
	r.file.damage.Add(1)
	return historyError{err}
}

// readable returns an error unless rev is one of this store's revisions, and the log still has
// every change after it.
func (r *logReader) readable(rev revision) error {
	if rev < r.header.Floor {
		return datastore.NewInvalidRevisionErr(rev, datastore.RevisionStale)
	}
	if rev <= r.header.Swept {
		return nil
	}
	// A token from a copy of this store that went its own way names no entry here.
	value, err := r.log.get(position{rev: rev}.key())
	if err == nil && value == nil {
		return datastore.NewInvalidRevisionErr(rev, datastore.CouldNotDetermineRevision)
	}
	return r.damaged(err)
}

func (f *file) checkReadable(rev revision) error {
	return f.readLog(func(r *logReader) error { return r.readable(rev) })
}

// entryOf takes what a tree has yielded.
func (r *logReader) entryOf(stored record, err error) (entry, error) {
	if err != nil {
		return entry{}, r.damaged(err)
	}
	e, err := r.unpack(stored.key, stored.value)
	return e, r.damaged(err)
}

var errMissing = errors.New("an entry is missing")

// follows returns an error unless e comes next after a position, or Repair has accepted the gap.
func (r *logReader) follows(last position, e *entry) error {
	needed := e.previous // the newest revision that e proves to have come before it
	if e.part > 0 {
		needed = e.rev
	}
	switch {
	case last.part == lastPart && e.part == 0 && e.previous <= last.rev:
	case last.part != lastPart && e.position == last.next():
	case max(last.rev, needed) <= r.file.lost:
	default:
		return r.damaged(fmt.Errorf("%w after %s", errMissing, last.rev.time()))
	}
	return nil
}

// end stands for the entry that will come next, so that the header vouches for the last one.
func (r *logReader) end() *entry {
	e := &entry{label: label{position: position{rev: r.header.Head + 1}}, previous: r.header.Head}
	if r.header.Head <= r.header.Swept { // then the head's entry is gone if it changed nothing
		e.previous = r.header.Floor
	}
	return e
}

// after yields the entries that follow the end of another, or all from the zero position. After
// an error it goes on behind the damage.
func (r *logReader) after(last position) iter.Seq2[entry, error] {
	return func(yield func(entry, error) bool) {
		// Before the oldest entry, and before one that follows damage, a gap is no news.
		adjacent, empty := last != position{}, true
		for stored, err := range r.log.ascend(last.next().key()) {
			e, err := r.entryOf(stored, err)
			if empty && !adjacent && e.previous > r.header.Swept { // so no sweep can have removed that entry
				last, adjacent = endOf(r.header.Swept), true
			}
			if err == nil && adjacent {
				if gap := r.follows(last, &e); gap != nil && !yield(entry{}, gap) {
					return
				}
			}
			if !yield(e, err) {
				return
			}
			last, adjacent, empty = e.end(), err == nil, false
		}
		if empty && !adjacent {
			last, adjacent = endOf(r.header.Floor), true
		}
		if !adjacent {
			return
		}
		if gap := r.follows(last, r.end()); gap != nil {
			yield(entry{}, gap)
		}
	}
}

// before yields the entries before a position, newest first, and ends at an error.
func (r *logReader) before(at position) iter.Seq2[entry, error] {
	return func(yield func(entry, error) bool) {
		newer := *r.end()
		if stored, err := first(r.log.ascend(at.key())); err != nil || stored.key != nil {
			if newer, err = r.entryOf(stored, err); err != nil {
				yield(entry{}, err)
				return
			}
		}
		for stored, err := range r.log.descend(at.key()) {
			e, err := r.entryOf(stored, err)
			if err == nil {
				err = r.follows(e.end(), &newer)
			}
			if !yield(e, err) || err != nil {
				return
			}
			newer = e
		}
		if newer.previous > r.header.Swept { // so no sweep can have removed that entry
			yield(entry{}, r.follows(endOf(r.header.Swept), &newer))
		}
	}
}

// eachLabel visits the log from a revision on, without unpacking it.
func (r *logReader) eachLabel(from revision, visit func(l label, value []byte) bool) error {
	for stored, err := range r.log.ascend(position{rev: from}.key()) {
		var l label
		if err == nil {
			l, _, err = readLabel(stored.key, stored.value)
		}
		if err != nil || !visit(l, stored.value) {
			return r.damaged(err)
		}
	}
	return nil
}

// lastChange returns the revision of the last transaction that changed anything.
func (r *logReader) lastChange() revision {
	for stored, err := range r.log.descend(endOf(r.header.Head).key()) {
		e, err := r.entryOf(stored, err)
		switch {
		case err != nil:
		case !e.empty():
			return max(e.rev, r.header.Floor)
		case e.previous != 0 || e.rev <= r.header.Swept:
			return max(e.previous, r.header.Floor)
		}
	}
	return r.header.Floor
}
