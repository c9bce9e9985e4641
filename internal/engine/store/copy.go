package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"go.etcd.io/bbolt"
)

// WriteTo writes the whole file as it is now, while reads and writes go on. Meanwhile the file
// cannot reuse its pages, so it grows with each write.
func (s *Store) WriteTo(w io.Writer) (n int64, err error) {
	if _, err := s.head(); err != nil {
		return 0, err
	}
	err = s.file.db.View(func(tx *bbolt.Tx) (err error) {
		n, err = tx.WriteTo(w)
		return err
	})
	return n, err
}

// WriteFile is WriteTo for a store that no process is writing.
func WriteFile(path string, w io.Writer) error {
	var copyErr error // which is the writer's, and no fault of the file
	err := inspect(path, func(_ *file, s *survey) error {
		_, copyErr = s.tx.WriteTo(w)
		return nil
	})
	return errors.Join(explain(path, err), copyErr)
}

// Receive makes a store at path from what WriteTo or WriteFile gives. The file appears only once it
// is on the disk and its current data has been verified, and it replaces none.
func Receive(ctx context.Context, path string, send func(io.Writer) error) (report Report, err error) {
	if _, err := os.Lstat(path); err == nil {
		return Report{}, &fs.PathError{Op: "create", Path: path, Err: fs.ErrExist}
	}
	removeCreations(path, 0)
	err = createWhole(path, func(temp string) error {
		f, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return err
		}
		if err := errors.Join(send(cancelable{ctx, f}), f.Sync(), f.Close()); err != nil {
			return err
		}
		if report, err = Verify(ctx, temp); err != nil {
			return fmt.Errorf("verify the copy: %w", err)
		}
		return nil
	})
	return report, err
}

type cancelable struct {
	ctx context.Context
	to  io.Writer
}

func (w cancelable) Write(data []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	return w.to.Write(data)
}
