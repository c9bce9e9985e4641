package store

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/stretchr/testify/require"
)

// A meddler runs once, when the copy has begun.
type meddler struct {
	io.Writer
	meddle func()
}

func (m *meddler) Write(data []byte) (int, error) {
	if m.meddle != nil {
		m.meddle()
		m.meddle = nil
	}
	return m.Writer.Write(data)
}

func TestACopyIsOfOneMomentAndHoldsUpNoWrite(t *testing.T) {
	t.Parallel()
	s := open(t, Config{})
	token := write(t, s, "doc:a#view@user:a")
	write(t, s, "-doc:a#view@user:a", "doc:b#view@user:a")
	events, path := auditOf(t, s), filepath.Join(t.TempDir(), "remit.db")
	report, err := Receive(t.Context(), path, func(w io.Writer) error {
		_, err := s.WriteTo(&meddler{w, func() {
			for i := range 20 { // the file grows many times over
				var lines []string
				for j := range 100 {
					lines = append(lines, fmt.Sprintf("doc:c#view@user:%s", noise(i*100+j, 1000)))
				}
				write(t, s, lines...)
			}
		}})
		return err
	})
	require.NoError(t, err)
	require.EqualValues(t, 2, report.Transactions)

	copied := open(t, Config{Path: path})
	require.Equal(t, s.id, copied.id)
	require.Equal(t, events, auditOf(t, copied))
	require.Equal(t, []string{"doc:b#view@user:a"}, readAll(t, copied))
	require.Equal(t, []string{"doc:a#view@user:a"}, read(t, copied, token, datastore.RelationshipsFilter{}))

	_, err = Receive(t.Context(), path, func(w io.Writer) error { return WriteFile(s.config.Path, w) })
	require.ErrorIs(t, err, fs.ErrExist)
}

func TestACopyThatIsNotWholeLeavesNoFile(t *testing.T) {
	t.Parallel()
	var whole bytes.Buffer
	require.NoError(t, WriteFile(fixture(t, 2), &whole))
	dir := t.TempDir()
	for _, sent := range []error{nil, errors.New("the server has gone")} {
		_, err := Receive(t.Context(), filepath.Join(dir, "remit.db"), func(w io.Writer) error {
			_, err := w.Write(whole.Bytes()[:whole.Len()-1])
			return errors.Join(err, sent)
		})
		require.Error(t, err)
		left, err := os.ReadDir(dir)
		require.NoError(t, err)
		require.Empty(t, left)
	}
}

func TestTheFilesOfEarlierReleasesVerify(t *testing.T) {
	t.Parallel()
	for format := 1; format <= formatVersion; format++ {
		report, err := Verify(t.Context(), fixture(t, format))
		require.NoError(t, err)
		require.Empty(t, report.Faults)
		require.NotZero(t, report.Transactions)
	}
}
