package store

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"

	berrors "go.etcd.io/bbolt/errors"
)

// UpgradeNotice is the message that the log gets when the file's format has been upgraded.
const UpgradeNotice = "upgraded the store's file, so that earlier releases cannot open it"

// An upgrade is a file of an older format, which a copy in today's format stands in for. The copy
// takes its place at the first write. Until then an earlier release can still open the store.
type upgrade struct {
	old    *file // stays open, for its lock
	temp   string
	logger *slog.Logger
	// scratch is the copy's own directory, if the store's is read-only.
	scratch string
}

// beginUpgrade returns the copy, which then owns f.
func (f *file) beginUpgrade(config *Config, found contents) (*file, contents, error) {
	u := &upgrade{old: f, logger: config.Logger}
	fresh, copied, err := u.openCopy(config, found)
	if err != nil {
		return nil, found, errors.Join(fmt.Errorf("upgrade %s from format %d: %w", f.path, found.format, err), u.discard())
	}
	if runtime.GOOS == "windows" && !found.readOnly { // which renames no file that is open
		if err := errors.Join(fresh.close(), u.install()); err != nil {
			return nil, found, errors.Join(err, u.discard())
		}
		return openFile(f.path)
	}
	fresh.path, fresh.upgrade, copied.readOnly = f.path, u, found.readOnly
	return fresh, copied, nil
}

func (u *upgrade) openCopy(config *Config, found contents) (_ *file, _ contents, err error) {
	if u.temp, err = u.old.rewritePath(); err != nil {
		return nil, found, err
	}
	if found.readOnly {
		if u.scratch, err = os.MkdirTemp("", "remit-upgrade-"); err != nil {
			return nil, found, err
		}
		u.temp = filepath.Join(u.scratch, "store")
	}
	if err := u.old.copyTo(context.Background(), u.temp, found, config.now(), func(err error) error { return err }); err != nil {
		return nil, found, err
	}
	return openFile(u.temp)
}

func (u *upgrade) install() error {
	if u.scratch != "" {
		return berrors.ErrDatabaseReadOnly
	}
	if err := u.old.replaceBy(u.temp); err != nil {
		return err
	}
	u.logger.Warn(UpgradeNotice, "from_format", u.old.format, "to_format", formatVersion)
	return u.old.close()
}

func (u *upgrade) discard() error {
	_ = os.Remove(u.temp) // the next start tries again
	if u.scratch != "" {
		_ = os.Remove(u.scratch)
	}
	return u.old.close()
}

// finishUpgrade is called before each write, under mu.
func (f *file) finishUpgrade() error {
	if f.upgrade == nil {
		return nil
	}
	if err := f.upgrade.install(); err != nil {
		return err
	}
	f.upgrade = nil
	return nil
}

func (f *file) abandonUpgrade() error {
	if f.upgrade == nil {
		return nil
	}
	return f.upgrade.discard()
}
