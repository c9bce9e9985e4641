// Package postgres wraps SpiceDB's PostgreSQL datastore. It replaces the heartbeat and Watch, adds
// an audit trail, and refuses a schema that it would read wrongly.
//
// It keeps nothing in a session, so it works behind a transaction pooler, and it takes every time
// from the database's clock.
package postgres

import (
	"cmp"
	"context"
	_ "embed" // for tables.sql
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// MaxConnections leaves one for requests while a large import is copied to the trail, and the
// heartbeat waits for its commit.
const MaxConnections = 3

// Config says how to open a Datastore.
type Config struct {
	URI string
	// Heartbeat is the longest time without a revision.
	Heartbeat time.Duration
	// Retention is how long the audit trail is kept.
	Retention time.Duration
	Logger    *slog.Logger
}

// A Datastore is SpiceDB's, which must have its own heartbeat turned off. Its Watch needs the table
// remit_collected, which mirror.Prepare adds.
type Datastore struct {
	datastore.Datastore
	config Config
	pool   *pgxpool.Pool

	unified atomic.Bool // whether the live schema is only in SpiceDB's unified storage
	storage string      // the state of the schema's tables when that was found out

	life       context.Context
	stop       context.CancelFunc
	background sync.WaitGroup
}

//go:embed tables.sql
var tables string

// Migrate adds what this package needs to a database that SpiceDB has migrated. It is safe to run
// again, and on several machines at once. The first time, it waits for the writes in progress.
func Migrate(ctx context.Context, uri string) error {
	pool, err := connect(ctx, uri)
	if err != nil {
		return err
	}
	defer pool.Close()
	return addTables(ctx, pool)
}

func addTables(ctx context.Context, pool *pgxpool.Pool) error {
	_, err := pool.Exec(ctx, "BEGIN ISOLATION LEVEL READ COMMITTED;\n"+tables+"COMMIT", pgx.QueryExecModeSimpleProtocol)
	if err != nil {
		return fmt.Errorf("add the audit trail's tables: %w", explain(err))
	}
	return nil
}

func connect(ctx context.Context, uri string) (*pgxpool.Pool, error) {
	config, err := pgxpool.ParseConfig(uri)
	if err != nil {
		return nil, err
	}
	config.MaxConns, config.MinConns, config.MinIdleConns = MaxConnections, 0, 0
	config.MaxConnIdleTime, config.HealthCheckPeriod = 20*time.Second, 10*time.Second
	config.ConnConfig.DefaultQueryExecMode = pgx.QueryExecModeExec
	config.ConnConfig.ConnectTimeout = cmp.Or(config.ConnConfig.ConnectTimeout, shortTimeout)
	params := config.ConnConfig.RuntimeParams
	params["application_name"] = cmp.Or(params["application_name"], "remit trail")
	return pgxpool.NewWithConfig(ctx, config)
}

const selectMigrated = `SELECT count(*) = 3 FROM pg_trigger WHERE tgname IN ('remit_commit', 'remit_trail')
	AND tgrelid IN ('relation_tuple'::regclass, 'relation_tuple_transaction'::regclass)`

// Open migrates the database if that has not been done. If it succeeds, Close closes inner too.
func Open(ctx context.Context, inner datastore.Datastore, config Config) (*Datastore, error) {
	pool, err := connect(ctx, config.URI)
	if err != nil {
		return nil, err
	}
	d := &Datastore{Datastore: inner, config: config, pool: pool}
	if err := d.prepare(ctx); err != nil {
		pool.Close()
		return nil, err
	}
	d.life, d.stop = context.WithCancel(context.WithoutCancel(ctx))
	d.repeat("write the heartbeat", config.Heartbeat, d.beat)
	d.repeat("keep the audit trail", upkeepInterval, d.copyTrail)
	d.repeat("check how the schema is stored", upkeepInterval, d.checkStorage)
	d.repeat("renew the audit retention", time.Hour, d.askRetention)
	return d, nil
}

func (d *Datastore) prepare(ctx context.Context) error {
	if err := d.checkStorage(ctx); err != nil {
		return err
	}
	migrated := false
	err := d.query(ctx, shortTimeout, selectMigrated, nil, []any{&migrated}, nil)
	if err == nil && !migrated {
		err = addTables(ctx, d.pool)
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

// How long a statement may take: one of fixed cost, and one whose cost is that of an import.
const (
	shortTimeout = 30 * time.Second
	longTimeout  = time.Hour
)

// After an import nearly all rows share one created_xid, and the planner would scan the table for
// any transaction's.
const byIndex = `SELECT set_config('enable_seqscan', 'off', true), set_config('jit', 'off', true),
	set_config('max_parallel_workers_per_gather', '0', true)`

// query runs a statement in a transaction of its own, and scans each row before it calls visit,
// which may be nil. It takes one round trip, so a node that stalls holds no lock.
func (d *Datastore) query(ctx context.Context, limit time.Duration, sql string, args, into []any, visit func() error) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	if visit == nil {
		visit = func() error { return nil }
	}
	var batch pgx.Batch
	batch.Queue("BEGIN ISOLATION LEVEL READ COMMITTED")
	batch.Queue(byIndex)
	batch.Queue(sql, args...).Query(func(rows pgx.Rows) error {
		_, err := pgx.ForEachRow(rows, into, visit)
		return err
	})
	batch.Queue("COMMIT")
	return explain(d.pool.SendBatch(ctx, &batch).Close())
}

func explain(err error) error {
	var refusal *pgconn.PgError
	if errors.As(err, &refusal) && refusal.Code == "42501" { // insufficient_privilege
		return fmt.Errorf("%w; run remit datastore migrate as the owner of the tables, which gives this user access", err)
	}
	return err
}

// unavailable tells a client to try again, unless the database itself has refused the statement.
func unavailable(err error) error {
	var refusal *pgconn.PgError
	if errors.As(err, &refusal) && !slices.Contains([]string{"08", "40", "53", "57"}, refusal.Code[:2]) {
		return err
	}
	return status.Error(codes.Unavailable, err.Error())
}
