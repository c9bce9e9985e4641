package postgres

import (
	"context"
	_ "embed" // for the SQL files
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5/pgxpool"
)

var (
	//go:embed tables.sql
	tables string
	//go:embed feed.sql
	feedTables string
)

// selectMigrated counts the triggers, of which each release that changed the tables has added some.
const selectMigrated = `SELECT count(*) = 5 FROM pg_trigger WHERE tgname IN ('remit_commit', 'remit_trail', 'remit_settings', 'remit_number')
	AND tgrelid IN ('relation_tuple'::regclass, 'relation_tuple_transaction'::regclass, to_regclass('remit_trail'))`

// Migrate adds what this package needs to a database that SpiceDB has migrated. It is safe to run
// again, and on several machines at once. When it adds something, it waits for the writes in progress.
func Migrate(ctx context.Context, uri string) error {
	pool, err := connect(ctx, uri)
	if err != nil {
		return err
	}
	defer pool.Close()
	return addTables(ctx, pool)
}

// inOwnSchema makes a transaction the only migration, and has it create things beside SpiceDB's tables.
const inOwnSchema = `SELECT pg_advisory_xact_lock(hashtext('remit_trail_tables')), set_config('search_path',
	(SELECT relnamespace::regnamespace || ', pg_temp' FROM pg_class WHERE oid = 'relation_tuple'::regclass), true);
`

func addTables(ctx context.Context, pool *pgxpool.Pool) error {
	// The first may hold up writes, and the second may take as long as the trail is, so each commits by itself.
	for _, statements := range []string{strings.Replace(tables, "{LocalSettings}", LocalSettings, 1), feedTables} {
		if err := script(ctx, pool, inOwnSchema+statements); err != nil {
			return fmt.Errorf("add the audit trail's tables: %w", err)
		}
	}
	return nil
}
