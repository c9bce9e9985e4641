package tuples

import (
	"encoding/binary"
	"fmt"
	"hash/maphash"
	"os"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
)

const (
	tallyBuckets = 256
	tallyBlock   = 4096 // bytes
)

// A tally counts the repeats in a stream of relationships, in about a megabyte. It deals their
// 64-bit hashes into buckets, and moves each full block to a temporary file, so that it can sort
// one bucket at a time. Where no such file can be written, the hashes stay in memory.
type tally struct {
	seed    maphash.Seed
	key     []byte
	buckets [tallyBuckets]struct {
		pending []byte
		blocks  []int64 // offsets in file
	}
	file   *os.File
	size   int64
	noFile bool
}

func newTally() *tally { return &tally{seed: maphash.MakeSeed()} }

func (t *tally) add(rel *v1.Relationship) {
	resource, subject := rel.GetResource(), rel.GetSubject()
	t.key = t.key[:0]
	for _, part := range [...]string{
		resource.GetObjectType(), resource.GetObjectId(), rel.GetRelation(),
		subject.GetObject().GetObjectType(), subject.GetObject().GetObjectId(), subject.GetOptionalRelation(),
	} {
		t.key = append(append(t.key, part...), ' ')
	}
	hash := maphash.Bytes(t.seed, t.key)
	b := &t.buckets[hash%tallyBuckets]
	if b.pending = binary.LittleEndian.AppendUint64(b.pending, hash); len(b.pending) == tallyBlock && !t.noFile {
		if t.noFile = t.spill(b.pending) != nil; !t.noFile {
			b.pending, b.blocks, t.size = b.pending[:0], append(b.blocks, t.size), t.size+tallyBlock
		}
	}
}

func (t *tally) spill(block []byte) (err error) {
	if t.file == nil {
		if t.file, err = os.CreateTemp("", "remit-tally-"); err != nil {
			return err
		}
	}
	_, err = t.file.WriteAt(block, t.size)
	return err
}

// repeats returns how many of the relationships were added before.
func (t *tally) repeats() (int, error) {
	var hashes []uint64
	take := func(block []byte) {
		for hash := range slices.Chunk(block, 8) {
			hashes = append(hashes, binary.LittleEndian.Uint64(hash))
		}
	}
	count, block := 0, make([]byte, tallyBlock)
	for i := range t.buckets {
		hashes = hashes[:0]
		take(t.buckets[i].pending)
		for _, at := range t.buckets[i].blocks {
			if _, err := t.file.ReadAt(block, at); err != nil {
				return 0, fmt.Errorf("count the relationships: %w", err)
			}
			take(block)
		}
		slices.Sort(hashes)
		count += len(hashes) - len(slices.Compact(hashes))
	}
	return count, nil
}

func (t *tally) close() {
	if t.file != nil {
		_ = t.file.Close() // nothing in it is needed
		_ = os.Remove(t.file.Name())
	}
}
