package store

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"runtime"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	berrors "go.etcd.io/bbolt/errors"
)

const (
	lockWait = 200 * time.Millisecond
	// mapReserve is address space for the file to grow into. bbolt cannot map more while any read is
	// open, so without it a copy or a verification would hold up writes.
	mapReserve = 8 << 30
)

type access int

const (
	readOnly access = iota
	readWrite
)

// openBolt opens a file that exists. A reader shares the file's lock with other readers only.
func openBolt(path string, mode access) (_ *file, err error) {
	defer recoverDamage(&err)
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if info.Size() == 0 {
		return nil, errors.New("it is empty")
	}
	f := &file{path: path, format: formatVersion, listable: map[string]bool{}}
	options := &bbolt.Options{ReadOnly: mode == readOnly, Timeout: lockWait, NoStatistics: true}
	options.OpenFile = func(name string, flag int, perm os.FileMode) (_ *os.File, err error) {
		f.raw, err = os.OpenFile(name, flag&^os.O_CREATE, perm)
		return f.raw, err
	}
	if size := info.Size() + mapReserve; mode == readWrite && size <= math.MaxInt && runtime.GOOS != "windows" { // where a file is as large as its map
		options.InitialMmapSize = int(size)
	}
	f.db, err = bbolt.Open(path, 0o600, options)
	if errors.Is(err, syscall.ENOMEM) { // the process has a limit on its address space
		options.InitialMmapSize = 0
		f.db, err = bbolt.Open(path, 0o600, options)
	}
	if err != nil {
		return nil, err
	}
	f.pageSize = uint64(f.db.Info().PageSize)
	return f, nil
}

func (f *file) close() error {
	err := f.db.Close()
	f.mu.Lock()
	defer f.mu.Unlock()
	return errors.Join(err, f.abandonUpgrade())
}

func openOrCreate(config *Config) (*file, contents, error) {
	if _, err := os.Stat(config.Path); errors.Is(err, fs.ErrNotExist) {
		if err := createFile(config.Path, revisionAt(config.now())); err != nil {
			return nil, contents{}, fmt.Errorf("create %s: %w", config.Path, err)
		}
	}
	f, found, err := openFile(config.Path)
	switch {
	case err != nil:
		return nil, found, err
	case found.format < formatVersion:
		return f.beginUpgrade(config, found)
	case found.unfit != nil && !found.readOnly:
		return nil, found, errors.Join(explain(config.Path, found.unfit), f.close())
	}
	return f, found, nil
}

// openFile loads the file without the right to write it, and only then opens it for writing. Where
// that is not allowed, as on a read-only mount, it opens it for reading.
func openFile(path string) (*file, contents, error) {
	found, err := load(path)
	if err != nil {
		return nil, contents{}, explain(path, err)
	}
	f, err := openBolt(path, readWrite)
	if errors.Is(err, syscall.EROFS) || errors.Is(err, fs.ErrPermission) {
		found.readOnly = true
		f, err = openBolt(path, readOnly)
	}
	if err != nil {
		return nil, contents{}, explain(path, err)
	}
	f.format, f.lost, f.tailSum = found.format, found.lost, found.tailSum
	if err := f.db.View(func(tx *bbolt.Tx) error {
		// Another process may have written the file, or replaced it, between the two opens.
		info, err := os.Stat(path)
		if err == nil && (tx.ID() != found.txID || !os.SameFile(info, found.info)) {
			return berrors.ErrTimeout
		}
		return err
	}); err != nil {
		return nil, contents{}, explain(path, cmp.Or(f.close(), err))
	}
	if !found.readOnly {
		removeLeftovers(path)
	}
	return f, found, nil
}

// explain says what is wrong with the file at path, and what to do.
func explain(path string, err error) error {
	var pathErr *fs.PathError
	switch {
	case err == nil:
		return nil
	case errors.Is(err, berrors.ErrTimeout):
		return fmt.Errorf("%s %w; stop it, or use its endpoint", path, ErrLocked)
	case errors.Is(err, ErrTooNew):
		return fmt.Errorf("%s %w; upgrade Remit", path, err)
	case errors.As(err, &historyError{}):
		return fmt.Errorf("%s: %w", path, err)
	case errors.As(err, &pathErr):
		return err
	}
	return fmt.Errorf("%s %w (%w); restore it from a copy or a backup", path, ErrDamaged, err)
}
