package compat_test

import (
	"context"
	"errors"
	"flag"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/remit-authz/remit/internal/lab/compat"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/stretchr/testify/require"
)

var (
	enabled  = flag.Bool("releases", false, "build each earlier release, and hold the promises to it")
	binaries string
	builders = map[string]func() (compat.Build, error){}
)

func TestMain(m *testing.M) {
	var err error
	if binaries, err = os.MkdirTemp("", "remit-compat-"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(binaries)
	for _, commit := range compat.Releases {
		builders[commit] = sync.OnceValues(func() (compat.Build, error) { return compat.Release(context.Background(), commit) })
	}
	m.Run()
}

var buildCurrent = sync.OnceValues(func() (compat.Build, error) {
	root, err := compat.Root(context.Background())
	if err != nil {
		return compat.Build{}, err
	}
	// Go's test cache knows only of what this process reads, and must not outlive a change to the product.
	err = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != root && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		return err
	})
	if err != nil {
		return compat.Build{}, err
	}
	return compat.Compile(context.Background(), root, binaries)
})

type release struct {
	compat.Build
	// names has the short commits of the releases up to this one, whose scripts it can all run.
	names []string
}

// first reports whether this is c698f78, which has no sign-in links, and no trail on PostgreSQL.
func (r release) first() bool { return len(r.names) == 1 }

func eachRelease(t *testing.T, test func(t *testing.T, r release, current compat.Build)) {
	t.Helper()
	if !*enabled {
		t.Skip("this builds the earlier releases; run task compat")
	}
	t.Parallel()
	var names []string
	for _, commit := range compat.Releases {
		names = append(names, commit[:7])
		r := release{names: slices.Clone(names)}
		t.Run(commit[:7], func(t *testing.T) {
			t.Parallel()
			var err error
			if r.Build, err = builders[commit](); errors.Is(err, compat.ErrNoHistory) {
				enginetest.Lacks(t, "an earlier release", err)
			}
			require.NoError(t, err)
			current, err := buildCurrent()
			require.NoError(t, err)
			test(t, r, current)
		})
	}
}

// script returns the lines of a file in testdata, without comments.
func script(t *testing.T, release, file string) []string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", release, file))
	require.NoError(t, err)
	return slices.DeleteFunc(strings.Split(string(text), "\n"), func(line string) bool { return line == "" || line[0] == '#' })
}

// scripts joins a file of each release up to this one.
func (r release) scripts(t *testing.T, file string) (lines []string) {
	t.Helper()
	for _, name := range r.names {
		lines = append(lines, script(t, name, file)...)
	}
	return lines
}

// The marks that can end a line of a script.
const (
	refused = " # refused"
	// showsSchema depends on the stored schema, and in a new store that is today's built-in one.
	showsSchema = " # shows the schema"
	// grows depends on the binary's own built-in schema, so only success or failure is compared.
	grows = " # grows"
)

func cutMark(line string) (rest, mark string) {
	if i := strings.LastIndex(line, " # "); i >= 0 {
		return line[:i], line[i:]
	}
	return line, ""
}
