package pgtest

import (
	"context"
	"errors"
	"time"

	dsconfig "github.com/authzed/spicedb/pkg/cmd/datastore"
	"github.com/authzed/spicedb/pkg/datastore"
)

// Datastore opens SpiceDB's own datastore on a migrated database. It has no heartbeat, and nothing
// of Remit sees to its writes.
func Datastore(ctx context.Context, uri string) (datastore.Datastore, error) {
	pool := *dsconfig.DefaultWriteConnPool()
	pool.MinOpenConns = 0
	return dsconfig.NewDatastore(ctx, dsconfig.WithEngine(dsconfig.PostgresEngine), dsconfig.WithURI(uri),
		dsconfig.WithReadConnPool(pool), dsconfig.WithWriteConnPool(pool),
		dsconfig.WithEnableRevisionHeartbeat(false), dsconfig.WithEnableDatastoreMetrics(false))
}

// Collect runs SpiceDB's garbage collection once, as a node with that window would.
func Collect(ctx context.Context, ds datastore.Datastore, window time.Duration) error {
	collectable := datastore.UnwrapAs[datastore.GarbageCollectableDatastore](ds)
	if collectable == nil {
		return errors.New("the datastore has no garbage collector")
	}
	return datastore.RunGarbageCollection(ctx, collectable, window)
}
