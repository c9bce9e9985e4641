package compat_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/remit-authz/remit/internal/lab/compat"
	"github.com/remit-authz/remit/internal/load/child"
	"github.com/stretchr/testify/require"
)

// A desk is a user's home and working directory, with the release's example files, and a remit.
type desk struct {
	t           *testing.T
	dir, binary string
}

func (r release) newDesk(t *testing.T, build compat.Build) desk {
	t.Helper()
	dir, err := os.MkdirTemp("", "desk") //nolint:usetesting // a socket's path must be short
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, os.RemoveAll(dir)) })
	for _, from := range []string{filepath.Join(r.Source, "bootstrap/examples"), "testdata/files"} {
		require.NoError(t, os.CopyFS(dir, os.DirFS(from)))
	}
	require.NoError(t, os.CopyFS(filepath.Join(dir, "schema"), os.DirFS(filepath.Join(r.Source, "schema"))))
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
