package mirror_test

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/internal/engine/mirror"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

func (n *node) count(need index.Need) int {
	n.db.tb.Helper()
	state, err := n.State(n.db.tb.Context(), need)
	require.NoError(n.db.tb, err)
	return state.Tuples.Len()
}

func TestAWriteOutlastsTheLongestLease(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	short, none := db.node(withLease(time.Millisecond)), db.node(withLease(0))
	write(t, none.Datastore())
	long := db.node(withLease(400 * time.Millisecond))
	for i, writer := range []*node{short, none, long} {
		require.Equal(t, i, long.count(index.Need{Latest: true}), "which begins a new lease")
		write(t, writer.Datastore(), fmt.Sprintf("doc:%d#viewer@user:ada", i))
		require.Equal(t, i+1, long.count(index.Need{}))
	}
	require.Contains(t, short.log.String(), "longer lease")

	long.Close()
	var longest int
	require.NoError(t, db.connect().QueryRow(t.Context(), "SELECT max(microseconds) FROM remit_lease").Scan(&longest))
	require.Equal(t, 1000, longest, "a node that stops no longer delays writes")
}

func TestALeaseThatIsNotAnnouncedIsNotUsed(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	n := db.node(withLease(mirror.MaxLease))
	db.exec("ALTER TABLE remit_lease ADD CHECK (false) NOT VALID; DELETE FROM remit_lease")
	require.Zero(t, n.count(index.Need{Latest: true}))
	for i := range 3 {
		write(t, db.plain, fmt.Sprintf("doc:%d#viewer@user:ada", i))
		require.Equal(t, i+1, n.count(index.Need{}))
	}
}

func TestAWriteFromElsewhereIsSeenAtOnceByThoseWhoAsk(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	n := db.node(withLease(mirror.MaxLease))
	for i, need := range []func(datastore.Revision) index.Need{
		func(datastore.Revision) index.Need { return index.Need{Latest: true} },
		func(rev datastore.Revision) index.Need { return index.Need{AtLeast: rev} },
		func(rev datastore.Revision) index.Need { return index.Need{At: rev} },
	} {
		require.Equal(t, i+1, n.count(need(write(t, db.plain, fmt.Sprintf("doc:%d#viewer@user:ada", i)))))
	}
}

func TestAWriteFromElsewhereIsSeenWithinOneLease(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	n := db.node()
	for i := range 5 {
		write(t, db.plain, fmt.Sprintf("doc:%d#viewer@user:ada", i))
		time.Sleep(mirror.DefaultLease)
		require.Equal(t, i+1, n.count(index.Need{}))
	}
}

func TestWithinTheLeaseAReadNeedsNoSyncAndNoMemory(t *testing.T) {
	db := newDatabase(t)
	rev := write(t, db.plain, "doc:1#viewer@user:ada")
	n := db.node(withLease(mirror.MaxLease))
	n.paused(func() {
		for _, need := range []index.Need{{}, {AtLeast: rev}} {
			require.Zero(t, testing.AllocsPerRun(100, func() {
				if _, err := n.State(context.Background(), need); err != nil {
					t.Error(err)
				}
			}))
		}
	})
}

func TestAfterTheLeaseReadsWaitAndShareOneSync(t *testing.T) {
	db := newDatabase(t)
	n := db.node()
	var readers sync.WaitGroup
	var before int64
	n.paused(func() {
		time.Sleep(mirror.DefaultLease)
		for range 100 {
			readers.Go(func() {
				_, err := n.State(t.Context(), index.Need{Latest: true})
				assert.NoError(t, err)
			})
		}
		ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
		defer cancel()
		_, err := n.State(ctx, index.Need{})
		require.Equal(t, codes.DeadlineExceeded, status.Code(err))
		before = n.syncs.Load()
	})
	readers.Wait()
	require.Less(t, n.syncs.Load()-before, int64(20))
}

func TestWithoutTheDatabaseEveryReadIsAnError(t *testing.T) {
	t.Parallel()
	ctx, db := t.Context(), ownDatabase(t)
	rev := write(t, db.plain, "doc:1#viewer@user:ada")
	n := db.node()
	require.NoError(t, db.Down(ctx))
	time.Sleep(mirror.DefaultLease)
	for _, need := range []index.Need{{}, {Latest: true}, {AtLeast: rev}, {At: rev}} {
		_, err := n.State(ctx, need)
		assert.Equal(t, codes.Unavailable, status.Code(err))
		assert.NotContains(t, fmt.Sprint(err), db.Password)
	}
	_, err := n.Datastore().OptimizedRevision(ctx)
	assert.Equal(t, codes.Unavailable, status.Code(err))
	require.NoError(t, db.Up(ctx))
	require.Equal(t, 1, n.latest().Tuples.Len())

	n.Close()
	_, err = n.State(ctx, index.Need{})
	require.Equal(t, codes.Unavailable, status.Code(err))
}

func BenchmarkState(b *testing.B) {
	n := newDatabase(b).node()
	b.Run("one clock reading", func(b *testing.B) {
		for start := time.Now(); b.Loop(); {
			_ = time.Since(start)
		}
	})
	for name, need := range map[string]index.Need{"default": {}, "fully consistent": {Latest: true}} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for ctx := b.Context(); b.Loop(); {
				if _, err := n.State(ctx, need); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
