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

func loadFormat1(tx *bbolt.Tx) index.Tuples {
	var loader index.Loader
	eachRecord(tx.Bucket(tuplesBucket), func(c change) { loader.Edit(index.Edit{Key: c.key, Record: c.after}) })
	return loader.Tuples()
}

// upgradeHeader fills in what format 1 lacks.
func upgradeHeader(h *header, now time.Time) {
	h.CatalogChanged, h.Proven = h.Head, min(int64(h.Head), now.UnixNano())
}

// unpackFormat1 leaves the entry without owners, and without a time of the store's own clock.
//
//	value = more caller metadata changes changes crc32c(key, value)
func unpackFormat1(key, value []byte) (entry, error) {
	body, err := unseal(key, value)
	if err != nil {
		return entry{}, err
	}
	at, d := positionOf(key), decoder{body[1:]}
	e := entry{
		label:  label{position: at, more: body[0] == 1, time: int64(at.rev)},
		caller: d.text(), metadata: d.text(), tuples: d.changes(), catalog: d.changes(),
	}
	e.tupleCount, e.itemCount = len(e.tuples), len(e.catalog)
	return e, nil
}

func upgradeEntry(e *entry, h *header, head *state) (packed, error) {
	e.proven = min(int64(e.rev), h.Proven)
	if err := attribute(e.tuples, head, head); err != nil {
		return packed{}, err
	}
	return e.pack(), nil
}
