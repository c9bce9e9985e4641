package store

import (
	"context"
	"fmt"
	"testing"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"
)

func checkpointNow(t *testing.T, s *Store) {
	t.Helper()
	require.NoError(t, s.checkpointIf(t.Context(), func(int64, index.Tuples) bool { return true }))
}

func TestARevocationThatIsMissingFromTheLogIsDamage(t *testing.T) {
	t.Parallel()
	s := open(t, Config{})
	write(t, s, "doc:a#view@user:a")
	checkpointNow(t, s)
	revoked, _ := write(t, s, "-doc:a#view@user:a").(revision)
	write(t, s, "doc:b#view@user:a")
	require.NoError(t, s.file.db.Update(func(tx *bbolt.Tx) error { return tx.Bucket(logBucket).Delete(position{rev: revoked}.key()) }))
	requireRefused(t, asIfKilled(t, s), ErrDamaged)

	// The checkpoint of a clean stop has the right tuples from memory.
	require.Equal(t, []string{"doc:b#view@user:a"}, readAll(t, reopen(t, s)))
}

// A counted source yields relationships by their number, until there is none.
type counted struct {
	next int
	at   func(int) *tuple.Relationship
}

func (c *counted) Next(context.Context) (*tuple.Relationship, error) {
	c.next++
	return c.at(c.next - 1), nil
}

func TestALoadOfManyBatchesIsOneTransaction(t *testing.T) {
	t.Parallel()
	s := open(t, Config{})
	start := write(t, s, "doc:stored#view@user:a")
	size := index.Tuples{}.BatchSize() + 500
	load := func(last string) (datastore.Revision, error) {
		return s.ReadWriteTx(WithOnConflict(t.Context(), FailIfStored), func(ctx context.Context, rwt datastore.ReadWriteTransaction) error {
			_, err := rwt.BulkLoad(ctx, &counted{at: func(i int) *tuple.Relationship {
				switch {
				case i < size:
					return &tuple.Relationship{RelationshipReference: tuple.RelationshipReference{
						Resource: tuple.ONR("doc", fmt.Sprint(i), "view"), Subject: tuple.ONR("user", "a", tuple.Ellipsis),
					}}
				case i == size:
					return new(tuple.MustParse(last))
				}
				return nil
			}})
			return err
		})
	}
	_, err := load("doc:stored#view@user:a")
	require.ErrorContains(t, err, "already existed")
	require.Len(t, readAll(t, s), 1)

	const repeat = "doc:0#view@user:a[expiration:2999-01-01T00:00:00Z]"
	_, err = load(repeat)
	require.NoError(t, err)
	s = reopen(t, s)
	h, err := s.file.header()
	require.NoError(t, err)
	require.Zero(t, h.Tail, "a start after an import must not replay it")
	all := readAll(t, s)
	require.Len(t, all, size+1)
	require.Equal(t, repeat, all[0])
	require.Equal(t, []string{"doc:stored#view@user:a"}, read(t, s, start, datastore.RelationshipsFilter{}))
}
