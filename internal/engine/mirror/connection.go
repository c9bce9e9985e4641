package mirror

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/remit-authz/remit/internal/engine/postgres"
)

// A connection opens when it is first used, and again after a failure. It is for one goroutine at a time.
//
// It keeps nothing in the session but prepared statements, and not even those behind a pooler.
type connection struct {
	config *pgconn.Config
	pg     *pgconn.PgConn
	// prepared holds the statements by their text. It is nil behind a pooler.
	prepared map[string]*pgconn.StatementDescription
}

// A call is a statement with arguments as text. Its rows are in PostgreSQL's binary format, and
// valid until row returns.
type call struct {
	sql  string
	args [][]byte
	row  func(columns [][]byte) error
}

func newConnection(uri string) (*connection, error) {
	parsed, err := pgxpool.ParseConfig(uri) // it knows the parameters that are not the server's
	if err != nil {
		return nil, err
	}
	config := &parsed.ConnConfig.Config
	config.RuntimeParams["application_name"] = cmp.Or(config.RuntimeParams["application_name"], "remit mirror")
	return &connection{config: config}, nil
}

func (c *connection) connect(ctx context.Context) (err error) {
	if c.pg, err = pgconn.ConnectConfig(ctx, c.config); err != nil {
		return err
	}
	result := c.pg.ExecParams(ctx, "SELECT pg_backend_pid()", nil, nil, nil, nil).Read()
	c.prepared = nil
	if len(result.Rows) == 1 && !postgres.IsPooled(c.pg, result.Rows[0][0]) {
		c.prepared = map[string]*pgconn.StatementDescription{}
	}
	return result.Err
}

func (c *connection) close() {
	if c.pg != nil {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = c.pg.Close(ctx) // the socket is closed whatever the error
		c.pg = nil
	}
}

var (
	binaryFormat = []int16{1}
	errSilent    = errors.New("the database did not answer")
)

// run makes the calls in one round trip and one transaction. It gives up when the database has
// been silent for the timeout. After an error no transaction is open: a conflict is rolled back, and
// any other error closes the connection, which also stops the rows.
func (c *connection) run(ctx context.Context, timeout time.Duration, calls ...call) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(timeout, func() { cancel(errSilent) })
	defer watchdog.Stop()
	err := c.exchange(ctx, calls, func() { watchdog.Reset(timeout) })
	if err == nil {
		return nil
	}
	if !isConflict(err) || c.pg.TxStatus() != 'I' && c.exchange(ctx, []call{rollback}, nil) != nil {
		c.close()
	}
	if errors.Is(context.Cause(ctx), errSilent) {
		return fmt.Errorf("%w within %s", errSilent, timeout)
	}
	return explain(err)
}

func (c *connection) exchange(ctx context.Context, calls []call, progress func()) error {
	if c.pg == nil {
		if err := c.connect(ctx); err != nil {
			return err
		}
	}
	if c.prepared == nil && c.pg.TxStatus() == 'I' {
		calls = withSettings(calls)
	}
	var batch pgconn.Batch
	for _, next := range calls {
		if c.prepared == nil {
			batch.ExecParams(next.sql, next.args, nil, nil, binaryFormat)
			continue
		}
		if c.prepared[next.sql] == nil {
			statement, err := c.pg.Prepare(ctx, "remit"+strconv.Itoa(len(c.prepared)), next.sql, nil)
			if err != nil {
				return err
			}
			c.prepared[next.sql] = statement
		}
		batch.ExecStatement(c.prepared[next.sql], next.args, nil, binaryFormat)
	}
	results := c.pg.ExecBatch(ctx, &batch)
	for i := 0; results.NextResult(); i++ {
		rows := results.ResultReader()
		for n := 1; rows.NextRow(); n++ {
			if n%1024 == 0 {
				progress()
			}
			if calls[i].row == nil {
				continue
			}
			if err := calls[i].row(rows.Values()); err != nil {
				return err
			}
		}
		if _, err := rows.Close(); err != nil {
			return cmp.Or(results.Close(), err)
		}
	}
	return results.Close()
}

// withSettings gives a new transaction the settings that a pooler's sessions lack.
func withSettings(calls []call) []call {
	if !strings.HasPrefix(calls[0].sql, "BEGIN") {
		calls = slices.Concat([]call{beginWrite}, calls, []call{commit})
	}
	return slices.Concat(calls[:1], []call{{sql: postgres.LocalSettings}}, calls[1:])
}

// explain adds what to do to the errors that an operator can fix.
func explain(err error) error {
	var refusal *pgconn.PgError
	switch {
	case !errors.As(err, &refusal):
		return err
	case refusal.Code == "0A000" && strings.Contains(refusal.Message, "recovery"), refusal.Code == "25006":
		return fmt.Errorf("the database is a standby or is read-only; point --datastore-uri at the primary, and see that default_transaction_read_only is off: %w", err)
	case refusal.Code == "42P01":
		return fmt.Errorf("%w; run: remit datastore migrate", err)
	case refusal.Code == "42501":
		return fmt.Errorf("%w; run remit datastore migrate as the owner of the tables, which gives this user access", err)
	}
	return err
}

func integer(column []byte) int64 { return int64(binary.BigEndian.Uint64(column)) }

// instant reads a timestamptz, which counts microseconds from the year 2000.
func instant(column []byte) time.Time {
	const year2000 = 946_684_800
	micros := integer(column)
	return time.Unix(year2000+micros/1e6, micros%1e6*1e3).UTC()
}

func number(n int64) []byte { return strconv.AppendInt(nil, n, 10) }
