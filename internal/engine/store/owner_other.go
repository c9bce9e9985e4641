//go:build !unix

package store

import "io/fs"

// keepOwner has nothing to do where a new file takes its rights from its directory.
func keepOwner(string, fs.FileInfo) error { return nil }
