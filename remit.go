// Package remit runs Remit inside a Go program: SpiceDB with a durable embedded store, a fast
// path for checks and lookups, and a role model for organizations and projects.
//
// Open an Engine, ask it with Check and Lookup, and use its authzed Client for everything else,
// such as packages roles and tuples. It opens no listener unless you call Serve.
package remit

import (
	"context"
	"log/slog"
	"time"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/engine/server"
	"github.com/remit-authz/remit/internal/engine/store"
)

// ErrLocked is matched by the error of Open when another engine has the data directory open.
var ErrLocked = store.ErrLocked

// Config describes an engine. For the embedded store, only DataDir is required.
type Config struct {
	// DataDir holds the embedded store. It is created if it is missing.
	DataDir string
	// Datastore is "embedded", the default, or SpiceDB's "memory", "postgres" or "cockroachdb".
	// The fast path serves the embedded store and PostgreSQL.
	Datastore string
	// DatastoreURI locates a SQL datastore. Prepare it with Migrate.
	DatastoreURI string
	// GCWindow is how long old revisions stay readable. The default is one hour.
	GCWindow time.Duration
	// AuditRetention is how long the embedded store and PostgreSQL keep the audit trail. The default is 400 days.
	AuditRetention time.Duration
	// Quantization is how long a SQL datastore reuses one revision for requests that ask for no
	// particular consistency. The default is five seconds. With the fast path on PostgreSQL, no
	// read is stale, whatever this says.
	Quantization time.Duration
	// DisableFastPath sends every request through SpiceDB.
	DisableFastPath bool
	// Logger gets the engine's warnings and errors, and SpiceDB's. The default discards them.
	Logger *slog.Logger

	// DispatchAddr is where this node takes subproblems from the others on the same SQL datastore.
	DispatchAddr string
	// DispatchUpstream is a gRPC target that resolves to all nodes, such as "dns:///remit:50053".
	DispatchUpstream string
	// DispatchToken is the secret that the nodes share.
	DispatchToken string
	// DispatchCertFile and DispatchKeyFile give the dispatch listener TLS, and DispatchCAFile
	// verifies the other nodes.
	DispatchCertFile string
	DispatchKeyFile  string
	DispatchCAFile   string
	// DispatchPlaintext allows a DispatchAddr that is not loopback and has no TLS.
	DispatchPlaintext bool

	// Lease is how long a node on PostgreSQL answers from memory before it asks the database again.
	// Each write is acknowledged that long after its commit, so that no node can then miss it. The
	// default is 20 ms, and the range 1 ms to 5 s. Writes wait for the longest lease of any node.
	Lease time.Duration
	// MirrorMaxTuples is the most tuples that a node on PostgreSQL holds in memory. With more in the
	// database, SpiceDB answers. The default is 20 million.
	MirrorMaxTuples int
	// ReadConnections and WriteConnections limit the connections to a SQL datastore. The
	// defaults are 4 and 7 on PostgreSQL, and 20 and 10 on CockroachDB.
	ReadConnections  int
	WriteConnections int
}

// An Engine is an open datastore with SpiceDB in front of it. It is safe for concurrent use, and
// several can live in one process.
type Engine struct {
	server *server.Server
}

// Open starts an engine. A new store gets the built-in schema; a stored schema is left alone.
// The engine outlives ctx, until Close.
func Open(ctx context.Context, config Config) (*Engine, error) {
	s, err := server.Open(ctx, server.Config(config))
	if err != nil {
		return nil, err
	}
	return &Engine{s}, nil
}

// Migrate prepares the SQL datastore of config for this version of Remit. It is safe to run again.
func Migrate(ctx context.Context, config Config) error {
	return server.Migrate(ctx, server.Config(config))
}

// Client returns an authzed client with full access, which reaches the engine in memory. The
// engine owns it, and closes it.
func (e *Engine) Client() *authzed.Client { return e.server.Client() }

// Stats counts checks and lookups since Open. Both are zero without a fast path.
type Stats struct {
	FastAnswers uint64
	// HandOvers were left to SpiceDB: traced or invalid ones, for example.
	HandOvers uint64
}

// Stats returns the counts so far.
func (e *Engine) Stats() Stats {
	fast, handedOver := e.server.Counts()
	return Stats{fast, handedOver}
}

// Close ends any Serve, and releases the datastore. Checks after it are errors.
func (e *Engine) Close() error { return e.server.Close() }
