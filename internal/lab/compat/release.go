// Package compat builds the previous release from the repository's history. Its tests hold the two
// promises to that release: programs written against it keep working, and data that it stored
// opens whole.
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

// Commit is the previous release.
const Commit = "c698f78970f289ca7c714ca00d041fd3c4331c63"

// ErrNoHistory says that the source tree is not a git clone that holds Commit.
var ErrNoHistory = errors.New("the git history with commit " + Commit[:7] + " is missing; use a full clone, or run git fetch --unshallow")

// A Build is a version of Remit.
type Build struct{ Source, Binary string }

// Root returns the directory of the module that the process runs in.
func Root(ctx context.Context) (string, error) {
	path, err := output(ctx, "", "go", "env", "GOMOD")
	return filepath.Dir(strings.TrimSpace(string(path))), err
}

// Release builds Commit. It keeps the result in the user's cache folder, because Go can reuse what
// it has compiled only at the same path.
func Release(ctx context.Context) (Build, error) {
	root, err := Root(ctx)
	if err != nil {
		return Build{}, err
	}
	archive, err := output(ctx, root, "git", "archive", "--format=zip", Commit)
	if err != nil {
		return Build{}, fmt.Errorf("%w (%w)", ErrNoHistory, err)
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return Build{}, err
	}
	dir := filepath.Join(cache, "remit-releases", Commit)
	if _, err := os.Stat(dir); err != nil {
		if err := unpack(archive, dir); err != nil {
			return Build{}, fmt.Errorf("unpack the previous release: %w", err)
		}
	}
	return Compile(ctx, dir, filepath.Join(dir, "bin"))
}

// Compile builds the tree at source into a directory.
func Compile(ctx context.Context, source, dir string) (Build, error) {
	build := Build{source, filepath.Join(dir, "remit.exe")} // Windows needs the ending, and no system minds it
	_, err := output(ctx, source, "go", "build", "-buildvcs=false", "-o", build.Binary, "./cmd/remit")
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
