package mirror_test

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/authzed/spicedb/pkg/datastore/queryshape"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/jackc/pgx/v5"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/internal/engine/mirror"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/stretchr/testify/require"
)

const (
	eventually = 2 * time.Minute
	tick       = 10 * time.Millisecond
)

// A database is migrated, and has SpiceDB's own datastore open on it.
type database struct {
	*pgtest.Cluster
	tb testing.TB
	// given is the URI for engines, and uri the same with Remit's settings.
	given, uri string
	plain      datastore.Datastore
}

func newDatabase(tb testing.TB) *database {
	tb.Helper()
	db := &database{Cluster: pgtest.Shared(tb), tb: tb, given: pgtest.Config(tb).DatastoreURI}
	db.reconnect()
	return db
}

// ownDatabase is in a cluster that the test may break.
func ownDatabase(tb testing.TB) *database {
	tb.Helper()
	db := &database{Cluster: pgtest.Own(tb), tb: tb}
	var err error
	db.given, err = db.NewDatabase(tb.Context())
	require.NoError(tb, err)
	require.NoError(tb, remit.Migrate(tb.Context(), pgtest.ConfigOf(db.given)))
	db.reconnect()
	return db
}

func (db *database) reconnect() {
	db.uri = pgtest.Friendly(db.tb, db.given)
	plain, err := pgtest.Datastore(context.Background(), db.uri)
	require.NoError(db.tb, err)
	db.tb.Cleanup(func() { require.NoError(db.tb, plain.Close()) })
	db.plain = plain
}

func (db *database) connect() *pgx.Conn {
	conn, err := pgx.Connect(db.tb.Context(), db.uri)
	require.NoError(db.tb, err)
	db.tb.Cleanup(func() { _ = conn.Close(context.Background()) }) // the test may have cut it
	return conn
}

func (db *database) exec(statement string) {
	db.tb.Helper()
	require.NoError(db.tb, db.Exec(db.tb.Context(), db.uri, statement))
}

// engine opens Remit on the database, and waits for its index if it is to have one.
func (db *database) engine(config remit.Config) *remit.Engine {
	db.tb.Helper()
	log := &logbook{}
	if config.Datastore, config.Logger = "postgres", log.logger(); config.DatastoreURI == "" {
		config.DatastoreURI = db.given
	}
	engine := enginetest.Open(db.tb, config)
	if !config.DisableFastPath {
		require.Eventually(db.tb, func() bool { return log.has("index is loaded") || log.has("--mirror-max-tuples") }, eventually, tick, log)
	}
	return engine
}

type logbook struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logbook) logger() *slog.Logger { return slog.New(slog.NewTextHandler(l, nil)) }

func (l *logbook) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func (l *logbook) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func (l *logbook) has(text string) bool { return strings.Contains(l.String(), text) }

// A node is a mirror with nothing in front of it.
type node struct {
	*mirror.Mirror
	db    *database
	log   logbook
	syncs atomic.Int64
	// hold, while it is locked, stops the node between two syncs, as pausing its process would.
	hold   sync.Mutex
	halted atomic.Bool
}

func (db *database) node(changes ...func(*mirror.Config)) *node {
	db.tb.Helper()
	n := &node{db: db}
	config := mirror.Config{
		URI: db.uri, Datastore: db.plain.(datastore.UnwrappableDatastore).Unwrap(), Lease: mirror.DefaultLease, MaxTuples: mirror.DefaultMaxTuples, GCWindow: time.Hour,
		Logger: n.log.logger(), OnWait: func(time.Duration) {},
		OnSync: func(time.Duration) {
			n.syncs.Add(1)
			if !n.hold.TryLock() {
				n.halted.Store(true)
				n.hold.Lock()
				n.halted.Store(false)
			}
			n.hold.Unlock()
		},
	}
	for _, change := range changes {
		change(&config)
	}
	var err error
	n.Mirror, err = mirror.Open(db.tb.Context(), config)
	require.NoError(db.tb, err)
	db.tb.Cleanup(n.Close)
	if config.Lease > 0 {
		<-n.FirstLoad()
	}
	return n
}

func withLease(lease time.Duration) func(*mirror.Config) {
	return func(c *mirror.Config) { c.Lease = lease }
}

// paused runs meanwhile with no sync going on.
func (n *node) paused(meanwhile func()) {
	n.hold.Lock()
	defer n.hold.Unlock()
	require.Eventually(n.db.tb, n.halted.Load, eventually, tick)
	meanwhile()
}

// latest waits until the node has an index.
func (n *node) latest() (state *index.State) {
	n.db.tb.Helper()
	require.Eventually(n.db.tb, func() bool {
		state, _ = n.State(n.db.tb.Context(), index.Need{Latest: true})
		return state != nil
	}, eventually, tick, &n.log)
	return state
}

func write(tb testing.TB, ds datastore.Datastore, lines ...string) datastore.Revision {
	tb.Helper()
	rev, err := ds.ReadWriteTx(tb.Context(), func(ctx context.Context, tx datastore.ReadWriteTransaction) error {
		return tx.WriteRelationships(ctx, pgtest.Updates(lines...))
	})
	require.NoError(tb, err)
	return rev
}

// importSQL writes count tuples in one transaction, as an import does.
func importSQL(prefix string, count int) string {
	return fmt.Sprintf(`INSERT INTO relation_tuple_transaction DEFAULT VALUES;
		INSERT INTO relation_tuple (namespace, object_id, relation, userset_namespace, userset_object_id, userset_relation)
		SELECT 'doc', '%s' || n, 'viewer', 'user', 'u' || n %% 1000, '...' FROM generate_series(1, %d) AS n`, prefix, count)
}

// contents lists the definitions of a state, and its tuples that have not expired.
func contents(tb testing.TB, state *index.State) []string {
	tb.Helper()
	lines := []string{}
	for rel, err := range state.Tuples.All() {
		require.NoError(tb, err)
		if rel.OptionalExpiration == nil || rel.OptionalExpiration.After(time.Now()) {
			lines = append(lines, tuple.MustString(rel))
		}
	}
	for _, definition := range state.Schema.Definitions {
		lines = append(lines, definition.String())
	}
	for _, caveat := range state.Schema.Caveats {
		lines = append(lines, caveat.String())
	}
	slices.Sort(lines)
	return lines
}

// export is contents, from SpiceDB.
func (db *database) export(rev datastore.Revision) []string {
	db.tb.Helper()
	ctx, reader, lines := db.tb.Context(), db.plain.SnapshotReader(rev), []string{}
	rels, err := reader.QueryRelationships(ctx, datastore.RelationshipsFilter{}, options.WithQueryShape(queryshape.Varying))
	require.NoError(db.tb, err)
	for rel, err := range rels {
		require.NoError(db.tb, err)
		lines = append(lines, tuple.MustString(rel))
	}
	definitions, err := reader.LegacyListAllNamespaces(ctx)
	require.NoError(db.tb, err)
	for _, d := range definitions {
		lines = append(lines, d.Definition.String())
	}
	caveats, err := reader.LegacyListAllCaveats(ctx)
	require.NoError(db.tb, err)
	for _, c := range caveats {
		lines = append(lines, c.Definition.String())
	}
	slices.Sort(lines)
	return lines
}

// requireEqual compares the index with a fresh export of a database that is at rest, and returns it.
func (n *node) requireEqual() []string {
	n.db.tb.Helper()
	head, err := n.db.plain.HeadRevision(n.db.tb.Context())
	require.NoError(n.db.tb, err)
	want := n.db.export(head.Revision)
	require.Equal(n.db.tb, want, contents(n.db.tb, n.latest()), &n.log)
	return want
}
