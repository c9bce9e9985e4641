package store

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"time"

	"go.etcd.io/bbolt"
	berrors "go.etcd.io/bbolt/errors"
)

// Errors of Open. With each of them the file is left as it was.
var (
	ErrLocked  = errors.New("is in use by another process")
	ErrDamaged = errors.New("is damaged")
	ErrTooNew  = errors.New("was written by a newer Remit")
)

const lockWait = 200 * time.Millisecond

// createFile builds an empty store under another name and links it into place, so that a file
// at path is always a whole one, and an empty one is damage.
func createFile(path string, first revision) error {
	temp := path + ".new-" + rand.Text()
	defer os.Remove(temp)
	h := header{Head: first, Floor: first, Swept: first, Proven: int64(first)}
	rand.Read(h.ID[:])
	f, err := newFile(temp, h)
	if err != nil {
		return err
	}
	if err := f.db.Close(); err != nil {
		return err
	}
	if err := os.Link(temp, path); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return syncDirectoryOf(path)
}

func newFile(path string, h header) (*file, error) {
	db, err := bbolt.Open(path, 0o600, nil)
	if err != nil {
		return nil, err
	}
	if err := db.Update(func(tx *bbolt.Tx) error {
		for _, name := range [][]byte{metaBucket, checkpointBucket, catalogBucket, logBucket, trailBucket} {
			if _, err := tx.CreateBucket(name); err != nil {
				return err
			}
		}
		return errors.Join(tx.Bucket(metaBucket).Put(formatKey, []byte(strconv.Itoa(formatVersion))), h.write(tx))
	}); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return &file{db: db}, nil
}

func syncDirectoryOf(path string) error {
	if runtime.GOOS == "windows" { // which cannot sync a directory, and need not
		return nil
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// openCurrent opens the file, and first rewrites it if it has an older format.
func openCurrent(config *Config) (*file, contents, error) {
	f, found, err := openFile(config.Path)
	if err != nil || found.format == formatVersion {
		return f, found, err
	}
	if err := f.rewrite(context.Background(), found, config.now()); err != nil {
		return nil, found, fmt.Errorf("upgrade %s from format %d: %w", config.Path, found.format, err)
	}
	config.Logger.Info("upgraded the store's file", "from_format", found.format, "to_format", formatVersion)
	return openFile(config.Path)
}

// openFile reads and verifies the whole file without the right to write it, and only then opens
// it for writing.
func openFile(path string) (*file, contents, error) {
	found, err := load(path)
	var db *bbolt.DB
	if err == nil {
		db, err = bbolt.Open(path, 0o600, &bbolt.Options{Timeout: lockWait, NoStatistics: true})
	}
	if err == nil {
		err = db.View(func(tx *bbolt.Tx) error {
			// Another process may have written the file, or replaced it, between the two opens.
			info, err := os.Stat(path)
			if err == nil && (tx.ID() != found.txID || !os.SameFile(info, found.info)) {
				return berrors.ErrTimeout
			}
			return err
		})
		if err != nil {
			err = errors.Join(err, db.Close())
		}
	}
	var pathErr *fs.PathError
	switch {
	case err == nil:
		return &file{db: db}, found, nil
	case errors.Is(err, berrors.ErrTimeout):
		err = fmt.Errorf("%s %w; stop it, or use its endpoint", path, ErrLocked)
	case errors.Is(err, ErrTooNew):
		err = fmt.Errorf("%s %w; upgrade Remit", path, err)
	case !errors.As(err, &pathErr):
		err = fmt.Errorf("%s %w (%w); restore it from a backup", path, ErrDamaged, err)
	}
	return nil, contents{}, err
}
