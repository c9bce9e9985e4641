package server

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/authzed/spicedb/pkg/datastore/migration"
	"github.com/authzed/spicedb/pkg/migrate"
	"github.com/cenkalti/backoff/v5"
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
