// Package compat builds earlier releases from the repository's history. Its tests hold two promises
// to each of them: programs written against it keep working, and data that it stored opens whole.
package compat

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// Releases are the commits that were released, oldest first.
var Releases = []string{
	"c698f78970f289ca7c714ca00d041fd3c4331c63",
	"d0e1b7ccd5dab758bc5dd7c11d5dc4e4dbc4e451",
}

// ErrNoHistory says that the source tree is not a git clone that holds a release.
var ErrNoHistory = errors.New("the git history is missing; use a full clone, or run git fetch --unshallow")

// A Build is a version of Remit.
type Build struct{ Source, Binary string }

// Root returns the directory of the module that the process runs in.
func Root(ctx context.Context) (string, error) {
	path, err := output(ctx, "", "go", "env", "GOMOD")
	return filepath.Dir(strings.TrimSpace(string(path))), err
}

// Release builds one of Releases, with the dependencies that it had. A commit never changes, so its
// source and its binary are kept in the user's cache folder, and are made only once.
func Release(ctx context.Context, commit string) (Build, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return Build{}, err
	}
	dir := filepath.Join(cache, "remit-releases", commit)
	build := Build{dir, filepath.Join(dir, "bin", binaryName)}
	if _, err := os.Stat(build.Binary); err == nil {
		return build, nil
	}
	root, err := Root(ctx)
	if err != nil {
		return Build{}, err
	}
	archive, err := output(ctx, root, "git", "archive", "--format=zip", commit)
	if err != nil {
		return Build{}, fmt.Errorf("%w (%w)", ErrNoHistory, err)
	}
	if err := unpack(archive, dir); err != nil {
		return Build{}, fmt.Errorf("unpack release %.7s: %w", commit, err)
	}
	// A build that is interrupted must leave nothing under the binary's name.
	draft, err := os.MkdirTemp(dir, ".draft-")
	if err != nil {
		return Build{}, err
	}
	defer os.RemoveAll(draft)
	compiled, err := Compile(ctx, dir, draft)
	if err != nil {
		return Build{}, err
	}
	if err := os.MkdirAll(filepath.Dir(build.Binary), 0o700); err != nil {
		return Build{}, err
	}
	return build, os.Rename(compiled.Binary, build.Binary)
}

const binaryName = "remit.exe" // Windows needs the ending, and no system minds it

// Compile builds the tree at source into a directory.
func Compile(ctx context.Context, source, dir string) (Build, error) {
	build := Build{source, filepath.Join(dir, binaryName)}
	_, err := output(ctx, source, "go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", build.Binary, "./cmd/remit")
	return build, err
}

// unpack makes dir appear whole or not at all.
func unpack(archive []byte, dir string) error {
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(dir), 0o700); err != nil {
		return err
	}
	draft, err := os.MkdirTemp(filepath.Dir(dir), "draft-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(draft)
	if err := os.CopyFS(draft, files); err != nil {
		return err
	}
	if err = os.Rename(draft, dir); errors.Is(err, os.ErrExist) { // another process was quicker
		return nil
	}
	return err
}

func output(ctx context.Context, dir, program string, args ...string) ([]byte, error) {
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	stdout, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s %s: %w: %s", program, args[0], err, strings.TrimSpace(stderr.String()))
	}
	return stdout, nil
}
