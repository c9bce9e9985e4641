package server

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestANoteThatCannotBeReplacedIsWrittenOver(t *testing.T) {
	// No file can be made beside one with so long a name, as none can on a full disk.
	path := filepath.Join(t.TempDir(), strings.Repeat("n", 250))
	require.Error(t, note{}.write(path))
	require.NoError(t, os.WriteFile(path, []byte(strings.Repeat("old", 100)), 0o600))
	require.NoError(t, note{Token: "new"}.write(path))
	written, err := os.ReadFile(path)
	require.NoError(t, err)
	require.JSONEq(t, `{"data_dir":"","socket":"","token":"new"}`, string(written))
}

func TestAServerThatCannotLeaveItsNoteServes(t *testing.T) {
	var log sharedLog
	dir := t.TempDir()
	require.NoError(t, os.MkdirAll(filepath.Join(dir, noteFile, "in the way"), 0o700))
	s, err := Open(t.Context(), Config{DataDir: dir, Logger: slog.New(slog.NewTextHandler(&log, nil))})
	require.NoError(t, err)
	defer s.Close()
	ctx, ready := context.WithCancel(t.Context())
	defer ready()
	require.NoError(t, s.Serve(ctx, Listeners{Addresses: Addresses{GRPC: "127.0.0.1:0"}, Tokens: []Token{{Secret: "secret"}}, Ready: func(Addresses) { ready() }}))
	require.Contains(t, log.String(), "commands cannot reach this server")
}
