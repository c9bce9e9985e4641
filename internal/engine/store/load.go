package store

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/remit-authz/remit/internal/engine/index"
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
	db, err := bbolt.Open(temp, 0o600, nil)
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bbolt.Tx) error {
		for _, name := range [][]byte{metaBucket, tuplesBucket, catalogBucket, logBucket} {
			if _, err := tx.CreateBucket(name); err != nil {
				return err
			}
		}
		h := header{Head: first, Floor: first, Swept: first}
		rand.Read(h.ID[:])
		return errors.Join(tx.Bucket(metaBucket).Put(formatKey, []byte(strconv.Itoa(formatVersion))), h.write(tx))
	})
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	if err := os.Link(temp, path); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	if runtime.GOOS == "windows" { // which cannot sync a directory, and need not
		return nil
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// openFile reads and verifies the whole file without the right to write it, and only then opens
// it for writing.
func openFile(path string) (*file, *state, error) {
	st, txID, err := load(path)
	var db *bbolt.DB
	if err == nil {
		db, err = bbolt.Open(path, 0o600, &bbolt.Options{Timeout: lockWait, NoStatistics: true})
	}
	if err == nil {
		err = db.View(func(tx *bbolt.Tx) error {
			if tx.ID() != txID { // another process got in between the two opens
				return berrors.ErrTimeout
			}
			return nil
		})
		if err != nil {
			err = errors.Join(err, db.Close())
		}
	}
	var pathErr *fs.PathError
	switch {
	case err == nil:
		return &file{db: db}, st, nil
	case errors.Is(err, berrors.ErrTimeout):
		return nil, nil, fmt.Errorf("%s %w; stop it, or use its endpoint", path, ErrLocked)
	case errors.Is(err, ErrTooNew):
		return nil, nil, fmt.Errorf("%s %w; upgrade Remit", path, err)
	case errors.As(err, &pathErr):
		return nil, nil, err
	}
	return nil, nil, fmt.Errorf("%s %w (%w); restore it from a backup", path, ErrDamaged, err)
}

func load(path string) (st *state, txID int, err error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, 0, err
	}
	if info.Size() == 0 {
		return nil, 0, errors.New("it is empty")
	}
	// bbolt answers some kinds of damage with a panic.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("a page is unreadable: %v", cause)
		}
	}()
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: true, Timeout: lockWait})
	if err != nil {
		return nil, 0, err
	}
	defer db.Close()
	if err := checkStructure(path, db.Info().PageSize); err != nil {
		return nil, 0, err
	}
	err = db.View(func(tx *bbolt.Tx) error {
		txID = tx.ID()
		if st, err = readState(tx); err != nil {
			return err
		}
		for fault := range tx.Check() {
			if err == nil {
				err = fault
			}
		}
		return err
	})
	return st, txID, err
}

func readState(tx *bbolt.Tx) (*state, error) {
	meta := tx.Bucket(metaBucket)
	if meta == nil {
		return nil, errors.New("it is not a Remit store")
	}
	switch version, err := strconv.Atoi(string(meta.Get(formatKey))); {
	case err != nil || version < 1:
		return nil, errors.New("it has no format version")
	case version > formatVersion:
		return nil, fmt.Errorf("%w (format %d; this one reads up to %d)", ErrTooNew, version, formatVersion)
	}
	h, err := readHeader(tx)
	if err != nil {
		return nil, err
	}

	var sum uint64
	read := func(bucket []byte) []change {
		var records []change
		c := tx.Bucket(bucket).Cursor()
		for key, value := c.First(); key != nil; key, value = c.Next() {
			record := string(key) + string(value)
			sum += xxhash.Sum64String(record)
			records = append(records, change{key: record[:len(key)], after: record})
		}
		return records
	}
	tuples, items := read(tuplesBucket), read(catalogBucket)
	if sum != h.Sum {
		return nil, fmt.Errorf("relationships or schema: %w", errChecksum)
	}
	err = tx.Bucket(logBucket).ForEach(func(key, value []byte) error {
		_, err := unseal(key, value)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("change log: %w", err)
	}

	empty, err := newCatalog()
	if err != nil {
		return nil, err
	}
	catalog, err := empty.with(items)
	if err != nil {
		return nil, err
	}
	return newState(h.Head, index.Tuples{}, catalog).withTuples(tuples), nil
}
