package store

import (
	"bufio"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"github.com/remit-authz/remit/internal/engine/index"
	"go.etcd.io/bbolt"
)

// A checkpoint is the image of the tuples at a revision, in sealed chunks. A write only appends to
// the log; a start reads the checkpoint, and replays the log from there.
//
// The file has two slots for one. A new checkpoint overwrites the slot that is not in use, a few
// chunks at a time, and the header turns to it once it is whole. Deleting the old one instead would
// leave a long list of free pages, which bbolt writes out with every commit.
type checkpoint struct {
	Revision revision
	Slot     uint8
	Chunks   uint32
}

const (
	chunkSize = 32 << 10
	// chunksPerCommit bounds how long a write can wait behind a checkpoint.
	chunksPerCommit = 64
)

func chunkKey(slot uint8, n uint32) []byte { return binary.BigEndian.AppendUint32([]byte{slot}, n) }

// checkpointDue keeps a start's replay, and the checkpoints' share of all writing, in proportion.
func checkpointDue(tail int64, tuples index.Tuples) bool {
	return tail >= int64(max(10_000, tuples.Len()/64))
}

// checkpointCheap is asked now and then. It spares a small store from needing all of its history
// at each start, so that damage there loses no current data.
func checkpointCheap(tail int64, tuples index.Tuples) bool {
	return tail > int64(tuples.Len()/64)
}

// checkpoint saves the tuples of a durable state. One call may run at a time.
func (f *file) checkpoint(ctx context.Context, st *state) error {
	h, err := f.header()
	if err != nil {
		return err
	}
	w := chunkWriter{ctx: ctx, file: f, next: checkpoint{Revision: st.rev, Slot: 1 - h.Checkpoint.Slot}}
	buffered := bufio.NewWriterSize(&w, chunkSize*chunksPerCommit)
	if err := st.Tuples.WriteImage(buffered); err != nil {
		return err
	}
	if err := buffered.Flush(); err != nil {
		return err
	}
	return f.update(func(tx *bbolt.Tx, h *header) error {
		chunks := tx.Bucket(checkpointBucket)
		for n := w.next.Chunks; chunks.Get(chunkKey(w.next.Slot, n)) != nil; n++ {
			if err := chunks.Delete(chunkKey(w.next.Slot, n)); err != nil {
				return err
			}
		}
		r, err := f.logReader(tx, f.buckets(tx))
		if err != nil {
			return err
		}
		// The old tail is not read, so damage to it does not outlast a checkpoint.
		h.Checkpoint, h.Tail, h.Sum, f.tailSum = w.next, 0, h.Sum-f.tailSum, 0
		if h.Head == st.rev {
			return nil
		}
		return r.eachLabel(st.rev+1, func(l label, value []byte) bool {
			if l.tupleCount > 0 {
				f.addToTail(h, l, value)
			}
			return true
		})
	})
}

// A chunkWriter commits each Write.
type chunkWriter struct {
	ctx  context.Context
	file *file
	next checkpoint
}

func (w *chunkWriter) Write(data []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	err := w.file.update(func(tx *bbolt.Tx, _ *header) error {
		for chunk := range slices.Chunk(data, chunkSize) {
			key := chunkKey(w.next.Slot, w.next.Chunks)
			if err := tx.Bucket(checkpointBucket).Put(key, seal(key, chunk)); err != nil {
				return err
			}
			w.next.Chunks++
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	return len(data), nil
}

func (c checkpoint) read(tx *bbolt.Tx) (index.Tuples, error) {
	if c.Chunks == 0 {
		return index.Tuples{}, nil
	}
	tuples, err := index.ReadImage(c.open(tx))
	if err != nil {
		return index.Tuples{}, fmt.Errorf("relationships: %w", err)
	}
	return tuples, nil
}

func (c checkpoint) open(tx *bbolt.Tx) io.Reader {
	return &chunkReader{checkpoint: c, chunks: tx.Bucket(checkpointBucket)}
}

type chunkReader struct {
	checkpoint
	chunks *bbolt.Bucket
	next   uint32
	rest   []byte
}

func (r *chunkReader) Read(into []byte) (n int, err error) {
	if len(r.rest) == 0 {
		if r.next == r.Chunks {
			return 0, io.EOF
		}
		key := chunkKey(r.Slot, r.next)
		if r.rest, err = unseal(key, r.chunks.Get(key)); err != nil {
			return 0, err
		}
		r.next++
	}
	n = copy(into, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}

func (s *Store) checkpointLoop(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.tailGrown:
		}
		if err := s.checkpointIf(ctx, checkpointDue); err != nil && ctx.Err() == nil {
			s.config.Logger.Error("cannot write a checkpoint; nothing is lost, but the next start will be slower", "error", err)
			pause(ctx, s.config.gcInterval)
		}
	}
}

func (s *Store) checkpointIf(ctx context.Context, due func(tail int64, tuples index.Tuples) bool) error {
	s.checkpointing.Lock()
	defer s.checkpointing.Unlock()
	st, err := s.head()
	if err != nil {
		return err
	}
	h, err := s.file.header()
	if err != nil || !due(h.Tail, st.Tuples) {
		return err
	}
	if err = s.file.checkpoint(ctx, st); err != nil && ctx.Err() == nil {
		s.failedCheckpoints.Add(1)
	}
	return s.haltIfUnknown(err)
}
