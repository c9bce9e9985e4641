package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	dsconfig "github.com/authzed/spicedb/pkg/cmd/datastore"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/authzed/spicedb/pkg/datastore/queryshape"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/remit-authz/remit/internal/engine/store"
)

// StoreFile is the embedded store's file in a data directory.
const StoreFile = "remit.db"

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

func (s *Server) openDatastore(ctx context.Context) error {
	c := &s.config
	if c.Datastore == Embedded {
		if err := os.MkdirAll(c.DataDir, 0o700); err != nil {
			return fmt.Errorf("create the data directory: %w", err)
		}
		embedded, err := store.Open(store.Config{
			Path: filepath.Join(c.DataDir, StoreFile), GCWindow: c.GCWindow, Retention: c.AuditRetention,
			Logger: c.Logger, OnCommit: s.metrics.observeCommit,
		})
		if err == nil {
			s.store, s.datastore = embedded, embedded
		}
		return err
	}

	if c.sql() {
		if err := requireMigrated(ctx, c); err != nil {
			return err
		}
	}
	ds, err := dsconfig.NewDatastore(ctx,
		dsconfig.WithEngine(c.Datastore),
		dsconfig.WithURI(c.DatastoreURI),
		dsconfig.WithGCWindow(c.GCWindow),
		dsconfig.WithRevisionQuantization(c.quantization()),
		dsconfig.WithEnableRevisionHeartbeat(false), // package postgres has its own, and no other datastore needs one
		dsconfig.WithReadConnPool(limited(dsconfig.DefaultReadConnPool(), c.ReadConnections)),
		dsconfig.WithWriteConnPool(limited(dsconfig.DefaultWriteConnPool(), c.WriteConnections-c.shortcutConnections())),
		// These would be registered globally, and a second engine in the process would fail.
		dsconfig.WithEnableDatastoreMetrics(false),
	)
	if err != nil {
		return fmt.Errorf("open the %s datastore: %w", c.Datastore, err)
	}
	if ds, err = s.withShortcut(ds); err != nil {
		return err
	}
	s.datastore = borrowed{ds}
	if c.Datastore == Memory {
		head, err := ds.HeadRevision(ctx)
		s.firstRevision = head.Revision
		return err
	}
	if c.Datastore == Postgres {
		if err := s.mendPostgres(ctx); err != nil {
			return err
		}
		return s.openMirror(ctx)
	}
	return nil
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

// Used reports whether the datastore has ever held a relationship. A SQL datastore can only
// tell for the times that Used was called.
func (s *Server) Used(ctx context.Context) (bool, error) {
	if s.store != nil {
		return s.store.Used()
	}
	used := false
	_, err := s.datastore.ReadWriteTx(ctx, func(ctx context.Context, tx datastore.ReadWriteTransaction) error {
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
		return tx.RegisterCounter(ctx, usedMarker, &core.RelationshipFilter{ResourceType: "change_guard"})
	})
	if errors.As(err, &datastore.CounterAlreadyRegisteredError{}) { // another node was quicker
		return true, nil
	}
	return used, err
}
