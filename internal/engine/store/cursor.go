package store

import (
	"bytes"
	"fmt"
	"iter"
	"slices"

	"go.etcd.io/bbolt"
)

// cursorPrefix starts the keys of the stored cursors in the meta bucket.
var cursorPrefix = []byte("cursor ")

// Cursor returns what SetCursor has stored under a name, or "".
func (s *Store) Cursor(name string) (value string, err error) {
	err = s.file.db.View(func(tx *bbolt.Tx) error {
		body, err := readMeta(tx, slices.Concat(cursorPrefix, []byte(name)))
		value = string(body)
		return err
	})
	if err != nil {
		return "", fmt.Errorf("read a stored cursor: %w", err)
	}
	return value, nil
}

// SetCursor stores a reader's place in the feed durably. That is no transaction, and has no revision.
func (s *Store) SetCursor(name, value string) error {
	if _, err := s.head(); err != nil {
		return err
	}
	return s.haltIfUnknown(s.file.update(func(tx *bbolt.Tx, _ *header) error {
		return putMeta(tx, slices.Concat(cursorPrefix, []byte(name)), []byte(value))
	}))
}

// storedCursors yields the keys and sealed values, with the error of each one's checksum. It takes
// every key that is no other's, so that a damaged prefix shows too.
func storedCursors(tx *bbolt.Tx) iter.Seq2[record, error] {
	return func(yield func(record, error) bool) {
		c := tx.Bucket(metaBucket).Cursor()
		for key, value := c.First(); key != nil; key, value = c.Next() {
			if bytes.Equal(key, formatKey) || bytes.Equal(key, headerKey) || bytes.Equal(key, lostKey) {
				continue
			}
			if _, err := unseal(key, value); !yield(record{key, value}, err) {
				return
			}
		}
	}
}

func checkCursors(tx *bbolt.Tx) error {
	for _, err := range storedCursors(tx) {
		if err != nil {
			return fmt.Errorf("a stored cursor: %w", err)
		}
	}
	return nil
}

func (c *copier) copyCursors(from, to *bbolt.Tx) error {
	for stored, err := range storedCursors(from) {
		if err != nil {
			err = c.onDamage(historyError{err})
		} else {
			err = to.Bucket(metaBucket).Put(stored.key, stored.value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
