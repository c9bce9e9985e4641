//go:build unix

package store

import (
	"io/fs"
	"os"
	"syscall"
)

// keepOwner gives a file the owner of the one that it replaces, so that a command run by root does
// not lock a service's user out.
func keepOwner(path string, old fs.FileInfo) error {
	if stat, ok := old.Sys().(*syscall.Stat_t); ok && int(stat.Uid) != os.Geteuid() {
		return os.Chown(path, int(stat.Uid), int(stat.Gid))
	}
	return nil
}
