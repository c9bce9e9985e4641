package store

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"go.etcd.io/bbolt"
	berrors "go.etcd.io/bbolt/errors"
)

// A Rewrite is the outcome of Compact or Repair.
type Rewrite struct {
	BytesBefore, BytesAfter int64
	// Upgraded says that the file had an older format.
	Upgraded bool
}

// Compact rewrites a store that no process has open, without the room that its file no longer
// needs. The store keeps its identity, its revisions and its audit trail.
func Compact(ctx context.Context, path string) (Rewrite, error) {
	return rewrite(ctx, path, func(damage error) error { return damage })
}

// rewrite replaces the file by a fresh one in today's format. The new file gets the old one's name
// only once it is whole and has been read back, so a kill leaves one or the other.
func rewrite(ctx context.Context, path string, onDamage func(error) error) (Rewrite, error) {
	f, found, err := openFile(path)
	if err != nil {
		return Rewrite{}, err
	}
	defer f.close()
	if found.readOnly {
		return Rewrite{}, writeError(path, berrors.ErrDatabaseReadOnly)
	}
	temp, err := f.rewritePath()
	if err != nil {
		return Rewrite{}, err
	}
	defer os.Remove(temp)
	if err := f.copyTo(ctx, temp, found, time.Now(), onDamage); err != nil {
		return Rewrite{}, fmt.Errorf("rewrite %s: %w", path, err)
	}
	written, err := os.Stat(temp)
	if err != nil {
		return Rewrite{}, err
	}
	return Rewrite{found.info.Size(), written.Size(), found.format < formatVersion}, f.replaceBy(temp)
}

// rewritePath returns the name for the file's successor, which the file's lock covers too.
func (f *file) rewritePath() (string, error) {
	path, err := filepath.EvalSymlinks(f.path)
	if err != nil {
		return "", err
	}
	return path + rewriteSuffix, nil
}

func (f *file) replaceBy(temp string) error {
	path := strings.TrimSuffix(temp, rewriteSuffix)
	info, err := f.raw.Stat()
	if err != nil {
		return err
	}
	if err := errors.Join(os.Chmod(temp, info.Mode().Perm()), keepOwner(temp, info)); err != nil {
		return err
	}
	// A process that is waiting for the old file's lock must see that it has been overtaken.
	if err := f.commit(func(*bbolt.Tx) error { return nil }); err != nil {
		return err
	}
	if runtime.GOOS == "windows" { // which replaces no file that is open
		if err := f.db.Close(); err != nil {
			return err
		}
	}
	if err := os.Rename(temp, path); err != nil {
		return err
	}
	return syncDirectoryOf(path)
}

// copyTo writes the store anew, and verifies the result. Damage to the history goes to onDamage,
// and is left out if that returns nil.
func (f *file) copyTo(ctx context.Context, path string, found contents, now time.Time, onDamage func(error) error) error {
	h := found.header
	if found.format == 1 {
		upgradeHeader(&h, now)
	}
	h.Checkpoint, h.Tail, h.Sum = checkpoint{}, 0, 0
	err := writeEmpty(path, h)
	if err == nil {
		err = (&copier{from: f, state: found.state, header: h, onDamage: onDamage}).fill(ctx, path)
	}
	if err == nil {
		err = verifyWhole(ctx, path)
	}
	if err != nil && !strings.Contains(err.Error(), unchanged) {
		err = fmt.Errorf("%w; %s", err, unchanged)
	}
	return err
}

type copier struct {
	from, to *file
	state    *state
	header   header
	onDamage func(error) error
}

func (c *copier) fill(ctx context.Context, path string) (err error) {
	if c.to, err = openBolt(path, readWrite); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, c.to.close()) }()
	c.to.db.NoSync = true
	// With the checkpoint written first, none of the log counts as its tail.
	if err := c.to.checkpoint(ctx, c.state); err != nil {
		return err
	}
	if err := c.from.survey(func(old *survey) error {
		lost, err := c.copyLog(ctx, old)
		if err != nil {
			return err
		}
		return c.to.update(func(tx *bbolt.Tx, h *header) error {
			var items []change
			eachRecord(old.tx.Bucket(catalogBucket), func(item change) { items = append(items, item) })
			return errors.Join(h.putCatalog(tx, items), c.copyCursors(old.tx, tx), h.putLost(tx, lost))
		})
	}); err != nil {
		return err
	}
	if err := c.to.db.View(func(tx *bbolt.Tx) error { return trim(path, tx.Size()) }); err != nil {
		return err
	}
	return c.to.db.Sync()
}

// copyLog returns the revision up to which the copy has gaps, or 0.
func (c *copier) copyLog(ctx context.Context, old *survey) (lost revision, err error) {
	const commitBytes = 4 << 20
	r, err := c.from.logReader(old.tx, old.buckets)
	if err != nil {
		return 0, err
	}
	var batch []packed
	flush := func() error {
		return errors.Join(ctx.Err(), c.to.update(func(tx *bbolt.Tx, _ *header) error { return c.to.putEntries(tx, batch) }))
	}
	lost, size, inGap := c.from.lost, 0, false
	for e, err := range r.after(position{}) {
		if err != nil {
			if err := c.onDamage(err); err != nil {
				return 0, err
			}
			inGap = true
			continue
		}
		if inGap && e.part == 0 {
			lost, inGap = max(lost, e.rev-1), false
		}
		p := packed{label: e.label, value: e.stored}
		if c.from.format == 1 {
			if p, err = upgradeEntry(&e, &c.header, c.state); err != nil {
				return 0, err
			}
		}
		batch, size = append(batch, p), size+len(p.value)
		if size >= commitBytes {
			if err := flush(); err != nil {
				return 0, err
			}
			batch, size = nil, 0
		}
	}
	if inGap {
		lost = c.header.Head
	}
	return lost, flush()
}

// putLost also ends the reads of snapshots that would need the lost entries.
func (h *header) putLost(tx *bbolt.Tx, lost revision) error {
	if lost == 0 {
		return nil
	}
	h.Floor, h.Swept = max(h.Floor, lost), max(h.Swept, lost)
	return putMeta(tx, lostKey, binary.BigEndian.AppendUint64(nil, uint64(lost)))
}

// trim cuts off the room that bbolt has set aside for growth.
func trim(path string, size int64) error {
	if runtime.GOOS == "windows" { // where a mapped file keeps its size
		return nil
	}
	return os.Truncate(path, size)
}
