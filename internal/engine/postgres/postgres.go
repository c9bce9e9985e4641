// Package postgres wraps SpiceDB's PostgreSQL datastore. It replaces the heartbeat, Watch and garbage
// collection, adds an audit trail, and refuses a database that it would read wrongly.
//
// It keeps nothing in a session, so it works behind a transaction pooler, and it takes every time
// from the database's clock. Each URI that it is given must come from WithSettings.
package postgres

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/jackc/pgx/v5/pgxpool"
)

// Config says how to open a Datastore.
type Config struct {
	URI string
	// Heartbeat is the longest time without a revision.
	Heartbeat time.Duration
	// Retention is how long the audit trail is kept, and GCWindow how long old revisions are.
	Retention, GCWindow time.Duration
	Logger              *slog.Logger
}

// A Datastore is SpiceDB's, which must have its own heartbeat and garbage collection turned off. It
// needs the table remit_collected, which mirror.Prepare adds.
type Datastore struct {
	datastore.Datastore
	config Config
	pool   *pgxpool.Pool

	unified  atomic.Bool // whether the live schema is only in SpiceDB's unified storage
	storage  string      // the state of the schema's tables when that was found out
	restored atomic.Bool // whether the database is as ErrRestored says
	// The Xmax of the last revision of each kind that was given out.
	lastHead, lastOptimized atomic.Int64
	stats                   atomic.Pointer[Stats]

	copySooner chan struct{}
	life       context.Context
	stop       context.CancelFunc
	background sync.WaitGroup
}

// Open migrates the database if that has not been done. If it succeeds, Close closes inner too.
func Open(ctx context.Context, inner datastore.Datastore, config Config) (*Datastore, error) {
	pool, err := connect(ctx, config.URI)
	if err != nil {
		return nil, err
	}
	d := &Datastore{Datastore: inner, config: config, pool: pool, copySooner: make(chan struct{}, 1)}
	if err := d.prepare(ctx); err != nil {
		pool.Close()
		return nil, err
	}
	d.life, d.stop = context.WithCancel(context.WithoutCancel(ctx))
	d.repeat("write the heartbeat", config.Heartbeat, nil, d.beat)
	d.repeat("copy the audit trail and collect garbage", upkeepInterval, d.copySooner, d.copyAndCollect)
	d.repeat("check the database", upkeepInterval, nil, d.check)
	d.repeat("renew the audit retention", time.Hour, nil, d.askRetention)
	return d, nil
}

func (d *Datastore) prepare(ctx context.Context) error {
	migrated := false
	err := d.query(ctx, shortTimeout, selectMigrated, nil, []any{&migrated}, nil)
	if err == nil && !migrated {
		err = addTables(ctx, d.pool)
	}
	if err == nil {
		err = d.check(ctx)
	}
	if err != nil {
		return err
	}
	return d.askRetention(ctx)
}

// Unwrap lets datastore.UnwrapAs reach SpiceDB's datastore.
func (d *Datastore) Unwrap() datastore.Datastore { return d.Datastore }

// Close ends every Watch.
func (d *Datastore) Close() error {
	d.stop()
	d.background.Wait()
	d.pool.Close()
	return d.Datastore.Close()
}
