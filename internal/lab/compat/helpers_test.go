package compat_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/remit-authz/remit/internal/lab/compat"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/load/child"
	"github.com/stretchr/testify/require"
)

var binaries string

func TestMain(m *testing.M) {
	var err error
	if binaries, err = os.MkdirTemp("", "remit-compat-"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(binaries)
	m.Run()
}

var (
	buildRelease = sync.OnceValues(func() (compat.Build, error) { return compat.Release(context.Background()) })
	buildCurrent = sync.OnceValues(func() (compat.Build, error) {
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
)

func builds(t *testing.T) (release, current compat.Build) {
	t.Helper()
	release, err := buildRelease()
	if errors.Is(err, compat.ErrNoHistory) {
		enginetest.Lacks(t, "the previous release", err)
	}
	require.NoError(t, err)
	current, err = buildCurrent()
	require.NoError(t, err)
	return release, current
}

// A desk is a user's home and working directory, with the release's example files, and a remit.
type desk struct {
	t           *testing.T
	dir, binary string
}

func newDesk(t *testing.T, build compat.Build) desk {
	t.Helper()
	release, _ := builds(t)
	dir, err := os.MkdirTemp("", "desk") //nolint:usetesting // a socket's path must be short
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, os.RemoveAll(dir)) })
	for _, from := range []string{filepath.Join(release.Source, "bootstrap/examples"), "testdata"} {
		require.NoError(t, os.CopyFS(dir, os.DirFS(from)))
	}
	require.NoError(t, os.CopyFS(filepath.Join(dir, "schema"), os.DirFS(filepath.Join(release.Source, "schema"))))
	return desk{t, dir, build.Binary}
}

// with returns the same desk after an upgrade, or a downgrade.
func (d desk) with(build compat.Build) desk { return desk{d.t, d.dir, build.Binary} }

func (d desk) dataDir() string { return filepath.Join(d.dir, "data", "remit") }

// try runs remit with the words of line.
func (d desk) try(line string) (stdout, stderr string, code int) {
	d.t.Helper()
	var out, errOut strings.Builder
	cmd := exec.CommandContext(d.t.Context(), d.binary, strings.Fields(line)...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = d.dir, &out, &errOut
	cmd.Env = []string{"HOME=" + d.dir, "XDG_DATA_HOME=" + filepath.Join(d.dir, "data"), "XDG_CONFIG_HOME=" + filepath.Join(d.dir, "config")}
	if err := cmd.Run(); cmd.ProcessState == nil {
		require.NoError(d.t, err)
	}
	return out.String(), errOut.String(), cmd.ProcessState.ExitCode()
}

func (d desk) run(line string) string {
	d.t.Helper()
	stdout, stderr, code := d.try(line)
	require.Zero(d.t, code, "remit %s: %s%s", line, stdout, stderr)
	return stdout
}

func (d desk) serve(flags ...string) *child.Server {
	d.t.Helper()
	server, err := child.Serve(d.t.Context(), os.Stderr, d.binary, d.dataDir(), flags...)
	require.NoError(d.t, err)
	d.t.Cleanup(server.Kill)
	return server
}

func at(server *child.Server) string {
	return " --insecure --endpoint " + server.GRPC + " --token " + server.Token
}

// script returns the lines of a file in testdata, without comments.
func script(t *testing.T, name string) []string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", name))
	require.NoError(t, err)
	return slices.DeleteFunc(strings.Split(string(text), "\n"), func(line string) bool { return line == "" || line[0] == '#' })
}

// What differs from one run to the next: ZedTokens, cursors, times before the year 2090, and durations.
var varying = regexp.MustCompile(`\b[GC][A-Za-z0-9+/]{27,}=*|20[2-8]\d-\d\d-\d\d[T ]\d\d:\d\d(:[\d.]+)?(Z| UTC)?|\b[\d.]+(ns|µs|ms|s)\b`)

// losses lists what a reader of the old output would miss in the new. Text must be the same, and
// JSON may have gained fields.
func losses(before, after string) []string {
	before, after = varying.ReplaceAllString(before, "…"), varying.ReplaceAllString(after, "…")
	if before == after {
		return nil
	}
	if old, now := jsonValues(before), jsonValues(after); old != nil && now != nil {
		return jsonLosses("", old, now)
	}
	return []string{fmt.Sprintf("it printed\n%s\nand now prints\n%s", before, after)}
}

func jsonValues(text string) (values []any) {
	for decoder := json.NewDecoder(strings.NewReader(text)); decoder.More(); {
		var value any
		if decoder.Decode(&value) != nil {
			return nil
		}
		values = append(values, value)
	}
	return values
}

func jsonLosses(path string, before, after any) (found []string) {
	switch old := before.(type) {
	case map[string]any:
		if now, ok := after.(map[string]any); ok {
			for name, value := range old {
				if _, kept := now[name]; kept {
					found = append(found, jsonLosses(path+"."+name, value, now[name])...)
				} else {
					found = append(found, path+"."+name+" is gone")
				}
			}
			return found
		}
	case []any:
		if now, ok := after.([]any); ok && len(now) == len(old) {
			for i := range old {
				found = append(found, jsonLosses(fmt.Sprintf("%s[%d]", path, i), old[i], now[i])...)
			}
			return found
		}
	default:
		if before == after {
			return nil
		}
	}
	return []string{fmt.Sprintf("%s was %v, and is %v", path, before, after)}
}

func TestLossesAreFound(t *testing.T) {
	const before = `{"a":[{"b":1,"at":"2026-01-02T03:04:05.6Z"}],"c":null}`
	require.Empty(t, losses(before, `{"a":[{"b":1,"at":"2027-01-02T03:04:05Z","new":2}],"c":null}`))
	for _, after := range []string{
		`{"a":[{"b":2,"at":"2026-01-02T03:04:05Z"}],"c":null}`, `{"a":[{"b":1,"at":"2099-01-02T03:04:05Z"}],"c":null}`,
		`{"a":[{"b":1,"at":"2026-01-02T03:04:05Z"}]}`, `{"a":[],"c":null}`, before + before, "text", "",
	} {
		require.NotEmpty(t, losses(before, after), after)
	}
}
