package store

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"time"

	"go.etcd.io/bbolt"
)

// A file is made under its name with one of these endings, and gets the name itself once it is whole.
const (
	newSuffix     = ".new-" // and a random text
	rewriteSuffix = ".rewrite"
)

// createFile makes an empty store. A file at path is always a whole one, so an empty one is damage.
func createFile(path string, first revision) error {
	h := header{Head: first, Floor: first, Swept: first, Proven: int64(first)}
	rand.Read(h.ID[:])
	err := createWhole(path, func(temp string) error { return writeEmpty(temp, h) })
	if errors.Is(err, fs.ErrExist) { // another process was quicker
		return nil
	}
	return err
}

// createWhole gives what write has made the name path, unless a file has that name.
func createWhole(path string, write func(temp string) error) error {
	temp := path + newSuffix + rand.Text()
	defer os.Remove(temp)
	if err := write(temp); err != nil {
		return err
	}
	if err := os.Link(temp, path); err != nil {
		return err
	}
	return syncDirectoryOf(path)
}

func writeEmpty(path string, h header) error {
	db, err := bbolt.Open(path, 0o600, nil)
	if err != nil {
		return err
	}
	return errors.Join(db.Update(func(tx *bbolt.Tx) error {
		for _, name := range [][]byte{metaBucket, checkpointBucket, catalogBucket, logBucket, trailBucket} {
			if _, err := tx.CreateBucket(name); err != nil {
				return err
			}
		}
		return errors.Join(tx.Bucket(metaBucket).Put(formatKey, []byte(strconv.Itoa(formatVersion))), h.write(tx))
	}), db.Close())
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

// removeLeftovers deletes the files that killed processes were making. The caller has the store's
// lock, which a rewrite needs too. A creation needs none, so its file is given some time.
func removeLeftovers(path string) {
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		_ = os.Remove(resolved + rewriteSuffix) // what cannot be removed only takes room
	}
	removeCreations(path, time.Minute)
}

func removeCreations(path string, minAge time.Duration) {
	files, _ := os.ReadDir(filepath.Dir(path))
	for _, file := range files {
		if !strings.HasPrefix(file.Name(), filepath.Base(path)+newSuffix) {
			continue
		}
		if info, err := file.Info(); err == nil && time.Since(info.ModTime()) >= minAge {
			_ = os.Remove(filepath.Join(filepath.Dir(path), file.Name()))
		}
	}
}
