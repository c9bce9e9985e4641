package mirror_test

import (
	"context"
	"sync"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/authzed/spicedb/pkg/datastore/queryshape"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/internal/engine/mirror"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// It is not parallel, since only a quiet cluster lets a read make the probe itself.
func TestACancelledReadKeepsTheSyncConnection(t *testing.T) {
	db := newDatabase(t)
	proxy, watcher := db.Proxy(t, db.uri), db.connect()
	n := db.node(func(c *mirror.Config) { c.URI = proxy.URI })
	newest := func() (began time.Time) {
		require.NoError(t, watcher.QueryRow(t.Context(),
			`SELECT max(backend_start) FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'remit mirror'`).Scan(&began))
		return began
	}
	n.latest()
	proxy.Delay(30 * time.Millisecond)
	before, cancelled := newest(), 0
	for range 8 {
		n.latest()
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		if _, err := n.State(ctx, index.Need{Latest: true}); status.Code(err) == codes.DeadlineExceeded {
			cancelled++
		}
		cancel()
		require.Zero(t, n.count(index.Need{}))
	}
	require.Positive(t, cancelled)
	write(t, db.plain, grant)
	require.Equal(t, 1, n.count(index.Need{Latest: true}))
	require.False(t, newest().After(before), "the node has connected again")
}

// Each other time limit is 5 s or more, and has an error of its own.
func TestReadsFailAfterASecondOfSilence(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	proxy := db.Proxy(t, db.given)
	engines := []*remit.Engine{db.engine(remit.Config{DatastoreURI: proxy.URI}), db.engine(remit.Config{DatastoreURI: proxy.URI, DisableFastPath: true})}
	enginetest.WriteSchema(t, engines[0].Client(), docSchema)
	token := enginetest.Write(t, engines[0].Client(), grant)
	proxy.Drop()
	time.Sleep(mirror.DefaultLease)
	var asking sync.WaitGroup
	fails := func(name string, read func() error) {
		asking.Go(func() {
			err := read()
			assert.Equal(t, codes.Unavailable, status.Code(err), "%s: %v", name, err)
			assert.ErrorContains(t, err, "has not answered this node for over 1s", name)
		})
	}
	for _, engine := range engines {
		for _, consistency := range []*v1.Consistency{nil, wire.FullyConsistent(), wire.AtLeast(token), wire.At(token)} {
			for name, read := range reads(t, engine.Client(), consistency) {
				fails(name, func() error { _, err := read(); return err })
			}
		}
		fails("audit", func() error {
			_, err := roles.New(engine.Client()).AuditPage(t.Context(), roles.AuditQuery{}, 1)
			return err
		})
	}
	asking.Wait()

	proxy.Heal()
	for _, engine := range engines {
		require.Eventually(t, func() bool {
			got, _ := reads(t, engine.Client(), wire.FullyConsistent())["traced check"]()
			return got
		}, eventually, tick)
	}
}

func TestABlockedQueryEndsSoonAfterItsRequest(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	reader := db.node(withLease(0)).Datastore().SnapshotReader(write(t, db.plain, grant))
	_, err := db.connect().Exec(t.Context(), "BEGIN; LOCK relation_tuple")
	require.NoError(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	_, err = reader.QueryRelationships(ctx, datastore.RelationshipsFilter{}, options.WithQueryShape(queryshape.Varying))
	require.Error(t, err)
	watcher := db.connect()
	require.Eventually(t, func() bool {
		var waiting int
		err := watcher.QueryRow(t.Context(), "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'").Scan(&waiting)
		return err == nil && waiting == 0
	}, 30*time.Second, tick, "well before the lock's holder is ended for being idle")
}
