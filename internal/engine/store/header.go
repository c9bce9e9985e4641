package store

import (
	"encoding/binary"
	"fmt"
	"slices"

	"go.etcd.io/bbolt"
)

// The keys of the meta bucket, besides the stored cursors. All but the format are sealed.
var (
	formatKey = []byte("format")
	headerKey = []byte("header")
	// lostKey has the revision up to which Repair has left gaps in the log, if it has.
	lostKey = []byte("lost")
)

// A header is the one record that describes the rest of the file.
type header struct {
	ID   [16]byte
	Head revision
	// Floor is the oldest revision that may be read: the last change to leave the GC window.
	Floor revision
	// Swept is the last log entry to leave the GC window, whether it changed anything or not.
	Swept revision
	// Sum adds up the hash of every record of the catalog, and the seal of every entry that changed
	// tuples since the checkpoint. A revocation that went missing would pass every other check.
	Sum uint64
	// Used says that the store has held a relationship at some time.
	Used bool

	// Checkpoint holds the tuples at some revision, and Tail counts their changes since.
	Checkpoint checkpoint
	Tail       int64
	// CatalogChanged is no older than the last change of the catalog.
	CatalogChanged revision
	// Proven is the store's own clock at the last write.
	Proven int64
	// Lead is the most that a revision has been ahead of its entry's time.
	Lead int64
}

func readHeader(tx *bbolt.Tx) (header, error) {
	var h header
	body, err := unseal(headerKey, tx.Bucket(metaBucket).Get(headerKey))
	if err == nil {
		// Format 1 ends after Used.
		_, err = binary.Decode(slices.Concat(body, make([]byte, max(0, binary.Size(h)-len(body)))), binary.BigEndian, &h)
	}
	if err != nil {
		return header{}, fmt.Errorf("header: %w", err)
	}
	return h, nil
}

func (h *header) write(tx *bbolt.Tx) error {
	body, err := binary.Append(nil, binary.BigEndian, h)
	if err != nil {
		return err
	}
	return putMeta(tx, headerKey, body)
}

// readMeta returns nil for a key that is not there.
func readMeta(tx *bbolt.Tx, key []byte) ([]byte, error) {
	value := tx.Bucket(metaBucket).Get(key)
	if value == nil {
		return nil, nil
	}
	return unseal(key, value)
}

func putMeta(tx *bbolt.Tx, key, body []byte) error {
	return tx.Bucket(metaBucket).Put(key, seal(key, body))
}

func (f *file) header() (h header, err error) {
	err = f.db.View(func(tx *bbolt.Tx) error {
		h, err = readHeader(tx)
		return err
	})
	return h, err
}
