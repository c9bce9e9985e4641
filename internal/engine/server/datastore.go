package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	dsconfig "github.com/authzed/spicedb/pkg/cmd/datastore"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/migration"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/authzed/spicedb/pkg/datastore/queryshape"
	"github.com/authzed/spicedb/pkg/migrate"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/remit-authz/remit/internal/engine/mirror"
	"github.com/remit-authz/remit/internal/engine/postgres"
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
	err := migrateSpiceDB(ctx, &c)
	if err == nil && c.Datastore == Postgres {
		if err = mirror.Prepare(ctx, c.DatastoreURI); err == nil {
			err = postgres.Migrate(ctx, c.DatastoreURI)
		}
	}
	return scrub(err, c.DatastoreURI)
}

func migrateSpiceDB(ctx context.Context, c *Config) error {
	err := requireMigrated(ctx, c)
	if !errors.Is(err, errUnmigrated) {
		return err
	}
	// Each step is guarded by the version before it, so the loser of a race fails, and goes on
	// from where the winner is.
	for attempt := range 8 {
		if err = migration.Run(ctx, migrationConfig(c), migrate.Head); err == nil || ctx.Err() != nil {
			break
		}
		time.Sleep(time.Duration(attempt+1) * 100 * time.Millisecond)
	}
	return err
}

var passwordForms = regexp.MustCompile(`://[^:/@]*:(.+)@|password\s*=\s*(?:'((?:[^'\\]|\\.)+)'|([^\s&]+))`)

// withoutPassword removes the URI's password from text. It does not rely on the URI's being
// well formed, since a malformed one is what errors tend to quote.
func withoutPassword(text, uri string) string {
	for _, match := range passwordForms.FindAllStringSubmatch(uri, -1) {
		password := cmp.Or(match[1:]...)
		text = strings.ReplaceAll(text, password, "xxxxx")
		if decoded, err := url.PathUnescape(password); err == nil {
			text = strings.ReplaceAll(text, decoded, "xxxxx")
		}
	}
	return text
}

// malformed is true for a URI in which the driver could take a piece of the password for the host
// or the database. It would then quote that piece in its errors, and send it to the name server.
func malformed(uri string) bool {
	_, rest, isURL := strings.Cut(uri, "://")
	rest, _, _ = strings.Cut(rest, "?")
	_, err := url.Parse(uri)
	return isURL && (err != nil || strings.Contains(rest[strings.IndexAny(rest, "/@")+1:], "@"))
}

func scrub(err error, uri string) error {
	if err == nil || uri == "" {
		return err
	}
	if text := withoutPassword(err.Error(), uri); text != err.Error() {
		return errors.New(text)
	}
	return err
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
