package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"

	"github.com/cespare/xxhash/v2"
	"github.com/remit-authz/remit/internal/engine/index"
	"go.etcd.io/bbolt"
)

// The contents of a file are what load has verified.
type contents struct {
	format int
	header header
	state  *state

	info fs.FileInfo
	txID int
}

func load(path string) (found contents, err error) {
	if found.info, err = os.Stat(path); err != nil {
		return found, err
	}
	if found.info.Size() == 0 {
		return found, errors.New("it is empty")
	}
	// bbolt answers some kinds of damage with a panic.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("a page is unreadable: %v", cause)
		}
	}()
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: true, Timeout: lockWait})
	if err != nil {
		return found, err
	}
	defer db.Close()
	if err := checkStructure(path, db.Info().PageSize); err != nil {
		return found, err
	}
	err = db.View(func(tx *bbolt.Tx) error {
		found.txID = tx.ID()
		if err = found.read(tx); err != nil {
			return err
		}
		for fault := range tx.Check() {
			if err == nil {
				err = fault
			}
		}
		return err
	})
	return found, err
}

func (c *contents) read(tx *bbolt.Tx) (err error) {
	meta := tx.Bucket(metaBucket)
	if meta == nil {
		return errors.New("it is not a Remit store")
	}
	switch c.format, err = strconv.Atoi(string(meta.Get(formatKey))); {
	case err != nil || c.format < 1:
		return errors.New("it has no format version")
	case c.format > formatVersion:
		return fmt.Errorf("%w (format %d; this one reads up to %d)", ErrTooNew, c.format, formatVersion)
	}
	if c.header, err = readHeader(tx); err != nil {
		return err
	}
	readTuples, sealed := c.header.readTuples, [][]byte{logBucket, trailBucket}
	if c.format == 1 {
		readTuples, sealed = readTuplesOfFormat1, sealed[:1]
	}
	for _, bucket := range sealed {
		if err := tx.Bucket(bucket).ForEach(func(key, value []byte) error {
			_, err := unseal(key, value)
			return err
		}); err != nil {
			return fmt.Errorf("change log: %w", err)
		}
	}
	tuples, sum, err := readTuples(tx)
	if err != nil {
		return err
	}
	var items []change
	if sum += eachRecord(tx.Bucket(catalogBucket), func(c change) { items = append(items, c) }); sum != c.header.Sum {
		return fmt.Errorf("relationships or schema: %w", errChecksum)
	}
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

// readTuples replays the log on the checkpoint, and returns the tuples' part of the header's Sum.
func (h *header) readTuples(tx *bbolt.Tx) (tuples index.Tuples, sum uint64, err error) {
	if tuples, err = h.Checkpoint.read(tx); err != nil {
		return tuples, 0, err
	}
	loader, c := tuples.Loader(), tx.Bucket(logBucket).Cursor()
	for key, value := c.Seek(position{rev: h.Checkpoint.Revision + 1}.key()); key != nil; key, value = c.Next() {
		e, err := unpack(key, value)
		if err != nil {
			return tuples, 0, fmt.Errorf("change log: %w", err)
		}
		if len(e.tuples) > 0 {
			sum += sealOf(value)
		}
		for _, c := range e.tuples {
			loader.Edit(index.Edit{Key: c.key, Record: c.after})
		}
	}
	return loader.Tuples(), sum, nil
}
