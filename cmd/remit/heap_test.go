package main

import (
	"os"
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAContainersMemoryLimitIsRespectedUnlessTheUserSetsOne(t *testing.T) {
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(-1))
	t.Setenv("GOMEMLIMIT", "20GiB")
	before := debug.SetMemoryLimit(-1)
	container := func() (uint64, error) { return 10 << 30, nil }
	respectMemoryLimit(container)
	require.Equal(t, before, debug.SetMemoryLimit(-1))

	require.NoError(t, os.Unsetenv("GOMEMLIMIT"))
	respectMemoryLimit(container)
	require.EqualValues(t, 8<<30, debug.SetMemoryLimit(-1))
}
