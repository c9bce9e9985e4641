package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// MaxConnections leaves one for requests while a large import is copied to the trail, and the
// heartbeat waits for its commit.
const MaxConnections = 3

func connect(ctx context.Context, uri string) (*pgxpool.Pool, error) {
	config, err := poolConfig(uri)
	if err != nil {
		return nil, err
	}
	params := config.ConnConfig.RuntimeParams
	params["application_name"] = cmp.Or(params["application_name"], "remit trail")
	return pgxpool.NewWithConfig(ctx, config)
}

func poolConfig(uri string) (*pgxpool.Config, error) {
	config, err := pgxpool.ParseConfig(uri)
	if err != nil {
		return nil, err
	}
	config.MaxConns, config.MinConns, config.MinIdleConns = MaxConnections, 0, 0
	config.MaxConnIdleTime, config.HealthCheckPeriod = 20*time.Second, 10*time.Second
	config.ConnConfig.DefaultQueryExecMode = pgx.QueryExecModeExec
	config.ConnConfig.ConnectTimeout = cmp.Or(config.ConnConfig.ConnectTimeout, shortTimeout)
	return config, nil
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
	batch.Queue(LocalSettings)
	batch.Queue(byIndex)
	batch.Queue(sql, args...).Query(func(rows pgx.Rows) error {
		_, err := pgx.ForEachRow(rows, into, visit)
		return err
	})
	batch.Queue("COMMIT")
	return explain(d.pool.SendBatch(ctx, &batch).Close())
}

// script runs statements without arguments in one transaction.
func script(ctx context.Context, pool *pgxpool.Pool, statements string) error {
	_, err := pool.Exec(ctx, "BEGIN ISOLATION LEVEL READ COMMITTED; "+LocalSettings+";\n"+statements+"COMMIT", pgx.QueryExecModeSimpleProtocol)
	return explain(err)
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
