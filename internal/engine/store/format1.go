package store

import (
	"time"

	"github.com/remit-authz/remit/internal/engine/index"
	"go.etcd.io/bbolt"
)

// Format 1 has no checkpoint and no trails. It keeps the head's records in a bucket, one under each
// key, and the header's Sum covers them. Its log is not compressed, and a revision is its only time.
// Such a file is read once, to be rewritten.

var tuplesBucket = []byte("tuples")

func readTuplesOfFormat1(tx *bbolt.Tx) (index.Tuples, uint64, error) {
	// The records are checked first, since the index takes them apart on trust.
	sum := eachRecord(tx.Bucket(tuplesBucket), func(change) {})
	h, err := readHeader(tx)
	if err != nil || sum+eachRecord(tx.Bucket(catalogBucket), func(change) {}) != h.Sum {
		return index.Tuples{}, sum, err
	}
	var loader index.Loader
	eachRecord(tx.Bucket(tuplesBucket), func(c change) { loader.Edit(index.Edit{Key: c.key, Record: c.after}) })
	return loader.Tuples(), sum, nil
}

// upgradeHeader fills in what format 1 lacks.
func upgradeHeader(h *header, now time.Time) {
	h.CatalogChanged, h.Proven = h.Head, min(int64(h.Head), now.UnixNano())
}

// upgradeEntry reads an entry of format 1.
//
//	value = more caller metadata changes changes crc32c(key, value)
func upgradeEntry(key, value []byte, h *header, head *state) (packed, error) {
	body, err := unseal(key, value)
	if err != nil {
		return packed{}, err
	}
	at, d := positionOf(key), decoder{body[1:]}
	e := entry{
		label{position: at, more: body[0] == 1, time: int64(at.rev), proven: min(int64(at.rev), h.Proven)},
		d.text(), d.text(), d.changes(), d.changes(),
	}
	if err := attribute(e.tuples, head, head); err != nil {
		return packed{}, err
	}
	return e.pack(), nil
}
