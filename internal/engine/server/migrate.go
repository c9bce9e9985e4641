package server

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/authzed/spicedb/pkg/datastore/migration"
	"github.com/authzed/spicedb/pkg/migrate"
	"github.com/cenkalti/backoff/v5"
	"github.com/remit-authz/remit/internal/engine/mirror"
	"github.com/remit-authz/remit/internal/engine/postgres"
)

func migrationConfig(c *Config) *migration.Config {
	return &migration.Config{DatastoreEngine: c.Datastore, DatastoreURI: c.DatastoreURI, Timeout: time.Hour, BatchSize: 1000}
}

var errUnmigrated = errors.New("is not prepared for this version of Remit")

func requireMigrated(ctx context.Context, c *Config) error {
	ctx, cancel := context.WithTimeout(ctx, connectTime)
	defer cancel()
	have, err := migration.Version(ctx, migrationConfig(c))
	if err != nil {
		return fmt.Errorf("cannot use the %s database; check --datastore-uri: %w", c.Datastore, err)
	}
	want, err := migration.HeadRevision(c.Datastore)
	if err == nil && have != want {
		err = fmt.Errorf("the database %w; run: remit datastore migrate --datastore %s --datastore-uri URI", errUnmigrated, c.Datastore)
	}
	return err
}

// Migrate creates or updates the tables of a SQL datastore. It is safe to run again, and on
// several machines at once.
func Migrate(ctx context.Context, c Config) error {
	if !c.sql() {
		return errors.New("only --datastore postgres and cockroachdb have migrations; the embedded store needs none")
	}
	if err := c.complete(); err != nil {
		return err
	}
	ctx = spiceLogger(c.Logger, c.DatastoreURI).WithContext(ctx)
	return scrub(backends[c.Datastore].migrate(ctx, &c), c.DatastoreURI)
}

// Repaired says what Repair did.
type Repaired = postgres.Repaired

// Repair makes a PostgreSQL database that was restored from a dump readable, and migrates it.
func Repair(ctx context.Context, c Config) (Repaired, error) {
	if c.Datastore != Postgres {
		return Repaired{}, fmt.Errorf("only --datastore postgres has transaction IDs to repair, not %s", c.Datastore)
	}
	if err := c.complete(); err != nil {
		return Repaired{}, err
	}
	repaired, err := repairPostgres(spiceLogger(c.Logger, c.DatastoreURI).WithContext(ctx), &c)
	return repaired, scrub(err, c.DatastoreURI)
}

func repairPostgres(ctx context.Context, c *Config) (Repaired, error) {
	c, err := withPostgresSettings(ctx, c)
	if err != nil {
		return Repaired{}, err
	}
	if err := requireMigrated(ctx, c); err != nil { // a wrong URI must not get new tables
		return Repaired{}, err
	}
	if err := addRemitTables(ctx, c); err != nil {
		return Repaired{}, err
	}
	return postgres.Repair(ctx, c.DatastoreURI)
}

func migratePostgres(ctx context.Context, c *Config) error {
	c, err := withPostgresSettings(ctx, c)
	if err != nil {
		return err
	}
	if err := migrateSpiceDB(ctx, c); err != nil {
		return err
	}
	return addRemitTables(ctx, c)
}

func addRemitTables(ctx context.Context, c *Config) error {
	if err := mirror.Prepare(ctx, c.DatastoreURI); err != nil {
		return err
	}
	return postgres.Migrate(ctx, c.DatastoreURI)
}

func migrateSpiceDB(ctx context.Context, c *Config) error {
	err := requireMigrated(ctx, c)
	if !errors.Is(err, errUnmigrated) {
		return err
	}
	// Each step is guarded by the version before it, so the loser of a race fails, and goes on
	// from where the winner is.
	_, err = backoff.Retry(ctx, func() (struct{}, error) {
		return struct{}{}, migration.Run(ctx, migrationConfig(c), migrate.Head)
	}, backoff.WithBackOff(&backoff.ExponentialBackOff{InitialInterval: 100 * time.Millisecond, Multiplier: 1.5, MaxInterval: time.Second}),
		backoff.WithMaxTries(8), backoff.WithMaxElapsedTime(0))
	return err
}
