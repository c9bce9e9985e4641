package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	dsconfig "github.com/authzed/spicedb/pkg/cmd/datastore"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/authzed/spicedb/pkg/datastore/queryshape"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/remit-authz/remit/internal/layout"
)

const (
	defaultQuantization = 5 * time.Second
	connectTime         = 15 * time.Second
)

func (c *Config) quantization() time.Duration {
	if !c.sql() {
		return 0
	}
	return cmp.Or(c.Quantization, min(defaultQuantization, c.GCWindow/2))
}

// openSpiceDB opens one of SpiceDB's own datastores, with at most that many connections for writes.
func openSpiceDB(ctx context.Context, c *Config, writeConnections int, more ...dsconfig.ConfigOption) (datastore.Datastore, error) {
	if c.sql() {
		if err := requireMigrated(ctx, c); err != nil {
			return nil, err
		}
	}
	ds, err := dsconfig.NewDatastore(ctx, append(more,
		dsconfig.WithEngine(c.Datastore),
		dsconfig.WithURI(c.DatastoreURI),
		dsconfig.WithGCWindow(c.GCWindow),
		dsconfig.WithRevisionQuantization(c.quantization()),
		dsconfig.WithEnableRevisionHeartbeat(false), // package postgres has its own, and no other datastore needs one
		dsconfig.WithReadConnPool(limited(dsconfig.DefaultReadConnPool(), c.ReadConnections)),
		dsconfig.WithWriteConnPool(limited(dsconfig.DefaultWriteConnPool(), writeConnections)),
		// These would be registered globally, and a second engine in the process would fail.
		dsconfig.WithEnableDatastoreMetrics(false),
	)...)
	if err != nil {
		return nil, fmt.Errorf("open the %s datastore: %w", c.Datastore, err)
	}
	return ds, nil
}

// limited makes a pool open its connections as it needs them, and close those that lie idle.
func limited(pool *dsconfig.ConnPoolConfig, size int) dsconfig.ConnPoolConfig {
	if size > 0 {
		pool.MaxOpenConns, pool.MinOpenConns, pool.MaxIdleTime = size, 1, time.Minute
	}
	return *pool
}

// usedMarker is a relationship counter that a SQL datastore gets once it has been seen to hold
// data. A counter is the one thing there that outlives deleting every relationship.
const usedMarker = "remit_used"

// used can only tell for the times that it was called.
func (b base) used(ctx context.Context) (bool, error) {
	used := false
	_, err := b.ds.ReadWriteTx(ctx, func(ctx context.Context, tx datastore.ReadWriteTransaction) error {
		counters, err := tx.LookupCounters(ctx)
		if err != nil {
			return err
		}
		if used = slices.ContainsFunc(counters, func(c datastore.RelationshipCounter) bool { return c.Name == usedMarker }); used {
			return nil
		}
		found, err := tx.QueryRelationships(ctx, datastore.RelationshipsFilter{},
			options.WithLimit(options.LimitOne), options.WithQueryShape(queryshape.Varying))
		if err != nil {
			return err
		}
		if _, used, err = datastore.FirstRelationshipIn(found); err != nil || !used {
			return err
		}
		return tx.RegisterCounter(ctx, usedMarker, &core.RelationshipFilter{ResourceType: layout.Guard})
	})
	if errors.As(err, &datastore.CounterAlreadyRegisteredError{}) { // another node was quicker
		return true, nil
	}
	return used, err
}
