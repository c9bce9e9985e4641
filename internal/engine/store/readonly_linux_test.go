package store

import (
	"bytes"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// obeyFileModes makes the test's own thread heed them also as root. The thread ends with the test.
func obeyFileModes(t *testing.T) {
	t.Helper()
	runtime.LockOSThread()
	header, sets := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, [2]unix.CapUserData{}
	require.NoError(t, unix.Capget(&header, &sets[0]))
	sets[0].Effective &^= 1 << unix.CAP_DAC_OVERRIDE
	require.NoError(t, unix.Capset(&header, &sets[0]))
}

func TestAStoreThatCannotBeWrittenCanBeRead(t *testing.T) {
	const forever = 50 * 365 * 24 * time.Hour
	obeyFileModes(t)
	for format := 1; format <= formatVersion; format++ {
		path := fixture(t, format)
		before := contentsOf(t, path)
		require.NoError(t, os.Chmod(path, 0o400))
		require.NoError(t, os.Chmod(filepath.Dir(path), 0o500))
		s := open(t, Config{Path: path, GCWindow: forever})
		require.Subset(t, readAll(t, s), fixtureTuples)
		require.NotEmpty(t, auditOf(t, s))
		_, err := tryWrite(t.Context(), s, updatesOf("doc:z#view@user:a"))
		require.Equal(t, codes.FailedPrecondition, status.Code(err))
		require.ErrorContains(t, err, "read-only")
		require.Equal(t, headOf(t, s), write(t, s), "a write of no updates needs no disk")
		require.NoError(t, s.Close())
		require.True(t, bytes.Equal(before, contentsOf(t, path)))
		require.NoError(t, os.Chmod(filepath.Dir(path), 0o700))
	}
}
