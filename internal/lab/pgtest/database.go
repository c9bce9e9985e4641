package pgtest

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/authzed/spicedb/pkg/datastore/migration"
	"github.com/authzed/spicedb/pkg/migrate"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/engine/postgres"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/stretchr/testify/require"
)

// The shared cluster starts when a test first needs it, and ends with the process. Each template is
// migrated once, and then copied.
var (
	shared = sync.OnceValues(func() (*Cluster, error) { return Start(context.Background(), Volatile...) })

	spiceDBTemplate = template(func() (string, error) { return "template1", nil }, func(ctx context.Context, uri string) error {
		return migration.Run(ctx, &migration.Config{DatastoreEngine: "postgres", DatastoreURI: uri, Timeout: time.Hour, BatchSize: 1000}, migrate.Head)
	})
	remitTemplate = template(spiceDBTemplate, func(ctx context.Context, uri string) error { return remit.Migrate(ctx, ConfigOf(uri)) })
)

func template(base func() (string, error), prepare func(ctx context.Context, uri string) error) func() (string, error) {
	return sync.OnceValues(func() (string, error) {
		uri, err := copyOf(base)
		if err != nil {
			return "", err
		}
		return uri, prepare(context.Background(), uri)
	})
}

func copyOf(template func() (string, error)) (string, error) {
	cluster, err := shared()
	if err != nil {
		return "", err
	}
	original, err := template()
	if err != nil {
		return "", err
	}
	return cluster.CopyDatabase(context.Background(), original)
}

func need[T any](tb testing.TB, value T, err error) T {
	tb.Helper()
	switch {
	case errors.Is(err, ErrMissing):
		enginetest.Lacks(tb, "PostgreSQL", err)
	case errors.Is(err, errNoBouncer):
		enginetest.Lacks(tb, "PgBouncer", err)
	}
	require.NoError(tb, err)
	return value
}

// Shared returns the cluster of this process's tests, which must not stop it. Like the other
// functions that take a testing.TB, it skips the test on a machine without PostgreSQL.
//
// Transaction IDs belong to a cluster. A test that counts them, or needs garbage collection to get
// somewhere, must not run in parallel with others.
func Shared(tb testing.TB) *Cluster {
	tb.Helper()
	cluster, err := shared()
	return need(tb, cluster, err)
}

// Own returns a cluster that the test may break.
func Own(tb testing.TB) *Cluster {
	tb.Helper()
	cluster, err := Start(tb.Context(), Volatile...)
	need(tb, cluster, err)
	tb.Cleanup(func() { require.NoError(tb, cluster.Close()) })
	return cluster
}

// Empty returns the URI of a new database in the shared cluster, with no tables.
func Empty(tb testing.TB) string {
	tb.Helper()
	uri, err := Shared(tb).NewDatabase(tb.Context())
	return need(tb, uri, err)
}

// SpiceDB returns the URI of a new database in the shared cluster, with only SpiceDB's tables
// and with unfriendly settings.
func SpiceDB(tb testing.TB) string {
	tb.Helper()
	return unfriendlyCopy(tb, spiceDBTemplate)
}

// unfriendly are settings that Remit must not depend on. A test's own connections need Friendly.
var unfriendly = []string{
	"timezone = 'Pacific/Kiritimati'", "datestyle = 'German, DMY'", "intervalstyle = sql_standard", "client_encoding = LATIN1",
	"bytea_output = escape", "extra_float_digits = -10", "standard_conforming_strings = off", "backslash_quote = off", "array_nulls = off",
	"transform_null_equals = on", "quote_all_identifiers = on", "default_transaction_isolation = serializable", "default_transaction_deferrable = on",
	"statement_timeout = '5s'", "lock_timeout = '1ms'", "synchronous_commit = off", "work_mem = '64kB'", "row_security = off", "check_function_bodies = off",
}

func unfriendlyCopy(tb testing.TB, template func() (string, error)) string {
	tb.Helper()
	uri, err := copyOf(template)
	Shared(tb).Set(tb, need(tb, uri, err), unfriendly...)
	return uri
}

// Set gives new sessions of the database at uri some settings, each as NAME = VALUE.
func (c *Cluster) Set(tb testing.TB, uri string, settings ...string) {
	tb.Helper()
	alter := "; ALTER DATABASE " + databaseOf(uri) + " SET "
	require.NoError(tb, c.Exec(tb.Context(), c.uri("postgres"), alter+strings.Join(settings, alter)))
}

// Friendly returns a URI whose connections have the settings that Remit gives its own.
func Friendly(tb testing.TB, uri string) string {
	tb.Helper()
	uri, err := postgres.WithSettings(tb.Context(), uri)
	return need(tb, uri, err)
}

// Config returns the configuration of an engine on a new, migrated database in the shared cluster.
// The database has unfriendly settings, so every test also shows that Remit does not depend on them.
func Config(tb testing.TB) remit.Config {
	tb.Helper()
	return ConfigOf(unfriendlyCopy(tb, remitTemplate))
}

// ConfigOf returns the configuration of an engine on the database at uri. Its lease is short, since
// each write waits for it.
func ConfigOf(uri string) remit.Config {
	return remit.Config{Datastore: "postgres", DatastoreURI: uri, Lease: 5 * time.Millisecond}
}
