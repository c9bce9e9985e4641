package store

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"strconv"

	"github.com/cespare/xxhash/v2"
	"github.com/remit-authz/remit/internal/engine/index"
	"go.etcd.io/bbolt"
)

// The contents of a file are its current data, checked against the header. Reading them takes the
// checkpoint and the log after it, and so does not grow with the history.
type contents struct {
	format   int
	header   header
	lost     revision
	tailSum  uint64
	state    *state
	changed  revision // the last revision that changed anything
	readOnly bool     // the file cannot be written
	// unfit is damage to the pages of the history that the next write needs.
	unfit error

	info fs.FileInfo
	txID int
}

// readFormat is the first step of reading a file that has just been opened.
func (f *file) readFormat(tx *bbolt.Tx) (err error) {
	meta := tx.Bucket(metaBucket)
	if meta == nil {
		return errors.New("it is not a Remit store")
	}
	f.format, err = strconv.Atoi(string(meta.Get(formatKey)))
	switch {
	case err != nil || f.format < 1:
		return errors.New("it has no format version")
	case f.format > formatVersion:
		return fmt.Errorf("%w (format %d; this one reads up to %d)", ErrTooNew, f.format, formatVersion)
	}
	lost, err := readMeta(tx, lostKey)
	if lost != nil {
		f.lost = revision(binary.BigEndian.Uint64(lost))
	}
	return err
}

// inspect surveys a file without the right to write it.
func inspect(path string, fn func(*file, *survey) error) error {
	f, err := openBolt(path, readOnly)
	if err != nil {
		return err
	}
	defer f.close()
	return f.survey(func(s *survey) error {
		if err := f.readFormat(s.tx); err != nil {
			return err
		}
		return fn(f, s)
	})
}

func load(path string) (c contents, err error) {
	err = inspect(path, func(f *file, s *survey) error {
		r, err := f.logReader(s.tx, s.buckets)
		if err != nil {
			return err
		}
		c = contents{format: f.format, header: r.header, lost: f.lost, txID: s.tx.ID()}
		if c.info, err = f.raw.Stat(); err != nil {
			return err
		}
		if err := c.read(s.tx, r); err != nil {
			return err
		}
		c.changed = r.lastChange()
		if f.format > 1 { // an older one is not written to
			c.unfit = r.damaged(cmp.Or(s.claimTop(r.log), s.claimTop(r.trails), r.log.vet(r.end().key(), forPut)))
		}
		return nil
	})
	return c, err
}

func (c *contents) read(tx *bbolt.Tx, r *logReader) error {
	tuples, err := r.header.Checkpoint.read(tx)
	if err != nil {
		return err
	}
	loader := tuples.Loader()
	c.tailSum, err = r.checkSum(tx, func(e entry) {
		for _, c := range e.tuples {
			loader.Edit(index.Edit{Key: c.key, Record: c.after})
		}
	})
	if err != nil {
		return err
	}
	tuples = loader.Tuples()
	if c.format == 1 {
		tuples = loadFormat1(tx)
	}
	var items []change
	eachRecord(tx.Bucket(catalogBucket), func(c change) { items = append(items, c) })
	catalog, err := newCatalog()
	if err == nil {
		catalog, err = catalog.with(c.header.CatalogChanged, items)
	}
	if err == nil {
		catalog.since = c.header.CatalogChanged // also when it is empty
		c.state = newState(c.header.Head, tuples, catalog)
	}
	return err
}

// checkSum holds the catalog and the log's tail to the header's Sum. It visits the entries of the
// tail that changed tuples, and returns their part of the sum.
func (r *logReader) checkSum(tx *bbolt.Tx, visit func(entry)) (tailSum uint64, err error) {
	left := r.header.Tail
	for stored, err := range r.log.ascend(endOf(r.header.Checkpoint.Revision).key()) {
		if left <= 0 {
			break
		}
		if err != nil {
			continue // the sum tells whether the current data needed that entry
		}
		if l, _, err := readLabel(stored.key, stored.value); err != nil || l.tupleCount == 0 {
			continue
		}
		e, err := unpack(stored.key, stored.value)
		if err != nil {
			return 0, err
		}
		visit(e)
		left, tailSum = left-int64(e.tupleCount), tailSum+sealOf(stored.value)
	}
	sum := tailSum + eachRecord(tx.Bucket(catalogBucket), func(change) {})
	if r.file.format == 1 {
		sum += eachRecord(tx.Bucket(tuplesBucket), func(change) {})
	}
	if sum != r.header.Sum {
		return 0, fmt.Errorf("relationships or schema: %w", errChecksum)
	}
	return tailSum, nil
}

// eachRecord returns the sum of the records' hashes.
func eachRecord(bucket *bbolt.Bucket, visit func(change)) (sum uint64) {
	c := bucket.Cursor()
	for key, value := c.First(); key != nil; key, value = c.Next() {
		record := string(key) + string(value)
		sum += xxhash.Sum64String(record)
		visit(change{key: record[:len(key)], after: record})
	}
	return sum
}
