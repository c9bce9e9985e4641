package store

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"go.etcd.io/bbolt"
)

// Compact rewrites a store that no process has open, without the room that its file no longer
// needs. It returns the file's size before and after. The store keeps its identity, its revisions
// and its audit trail.
func Compact(ctx context.Context, path string) (before, after int64, err error) {
	f, found, err := openFile(path)
	if err != nil {
		return 0, 0, err
	}
	if err := f.rewrite(ctx, found, time.Now()); err != nil {
		return 0, 0, fmt.Errorf("compact %s: %w", path, err)
	}
	info, err := os.Stat(path)
	if err != nil {
		return 0, 0, err
	}
	return found.info.Size(), info.Size(), nil
}

// rewrite replaces the file with a fresh one in today's format, and closes it. The new file gets the
// old one's name only once it is whole and has been read back, so a kill leaves one or the other.
func (f *file) rewrite(ctx context.Context, found contents, now time.Time) error {
	defer f.db.Close()
	path, err := filepath.EvalSymlinks(f.db.Path())
	if err != nil {
		return err
	}
	temp := path + ".rewrite" // the lock on the file covers this name too
	_ = os.Remove(temp)       // what a killed rewrite left; if it stays, newFile fails
	defer os.Remove(temp)
	if err := f.copyTo(ctx, temp, found, now); err != nil {
		return fmt.Errorf("%w; nothing was changed", err)
	}
	if _, err := load(temp); err != nil {
		return fmt.Errorf("read the new file back: %w; nothing was changed", err)
	}
	if err := errors.Join(os.Chmod(temp, found.info.Mode().Perm()), keepOwner(temp, found.info)); err != nil {
		return fmt.Errorf("%w; nothing was changed", err)
	}
	// A process that is waiting for the old file's lock must see that it has been overtaken.
	if err := f.db.Update(func(*bbolt.Tx) error { return nil }); err != nil {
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

func (f *file) copyTo(ctx context.Context, path string, found contents, now time.Time) (err error) {
	h := found.header
	if found.format == 1 {
		upgradeHeader(&h, now)
	}
	h.Checkpoint, h.Tail, h.Sum = checkpoint{}, 0, 0
	fresh, err := newFile(path, h)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, fresh.db.Close()) }()
	fresh.db.NoSync, fresh.db.AllocSize = true, 1<<20
	// With the checkpoint written first, none of the log counts as its tail.
	if err := fresh.checkpoint(ctx, found.state); err != nil {
		return err
	}
	if err := f.db.View(func(old *bbolt.Tx) error {
		var items []change
		eachRecord(old.Bucket(catalogBucket), func(c change) { items = append(items, c) })
		if err := fresh.update(func(tx *bbolt.Tx, h *header) error { return h.putCatalog(tx, items) }); err != nil {
			return err
		}
		return fresh.copyLog(ctx, old, func(key, value []byte) (p packed, err error) {
			if found.format == 1 {
				return upgradeEntry(key, value, &h, found.state)
			}
			p.label, _, err = readLabel(key, value)
			p.value = value
			return p, err
		})
	}); err != nil {
		return err
	}
	if err := fresh.db.View(func(tx *bbolt.Tx) error { return trim(path, tx.Size()) }); err != nil {
		return err
	}
	return fresh.db.Sync()
}

// trim cuts off the room that bbolt has set aside for growth.
func trim(path string, size int64) error {
	if runtime.GOOS == "windows" { // where a mapped file keeps its size
		return nil
	}
	return os.Truncate(path, size)
}

func (f *file) copyLog(ctx context.Context, old *bbolt.Tx, convert func(key, value []byte) (packed, error)) error {
	const commitBytes = 4 << 20
	c := old.Bucket(logBucket).Cursor()
	for key, value := c.First(); key != nil; {
		var batch []packed
		for size := 0; key != nil && size < commitBytes; key, value = c.Next() {
			p, err := convert(key, value)
			if err != nil {
				return logError(old, err)
			}
			batch, size = append(batch, p), size+len(p.value)
		}
		if err := errors.Join(ctx.Err(), f.update(func(tx *bbolt.Tx, _ *header) error { return putEntries(tx, batch) })); err != nil {
			return err
		}
	}
	return nil
}
