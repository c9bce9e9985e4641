package main

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/internal/lab/soak/cluster"
	"github.com/stretchr/testify/require"
)

// TestClusterUnderFaults is one short round of what "task soak" repeats.
func TestClusterUnderFaults(t *testing.T) {
	t.Parallel()
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	require.NoError(t, err)
	defer log.Close()
	c, err := cluster.Start(t.Context(), cluster.Config{Binary: "remit", Seed: 1, ImportSize: 500, Log: log})
	if errors.Is(err, pgtest.ErrMissing) {
		enginetest.Lacks(t, "PostgreSQL", err)
	}
	require.NoError(t, err)
	defer func() { require.NoError(t, c.Close()) }()
	for _, trial := range cluster.Trials {
		t.Run(trial.Name, func(t *testing.T) {
			operations, err := trial.Run(c, t.Context())
			logged, _ := os.ReadFile(log.Name())
			require.NoError(t, err, string(logged))
			t.Log(operations, "operations")
		})
	}
}
