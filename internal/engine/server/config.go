package server

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"github.com/remit-authz/remit/internal/engine/mirror"
	"github.com/remit-authz/remit/internal/engine/store"
)

// The datastores.
const (
	Embedded    = "embedded"
	Memory      = "memory"
	Postgres    = "postgres"
	CockroachDB = "cockroachdb"
)

// Limits that every server enforces. docs/limits.md lists them.
const (
	maxMessageSize   = 4 << 20
	maxBulkItems     = 10_000 // fixed inside SpiceDB
	maxDepth         = 50
	maxLookupLimit   = 1000
	maxContextSize   = 4096
	maxOpenStreams   = 1024
	maxHeaderSize    = 64 << 10
	maxHeaderTime    = 5 * time.Second
	maxHTTPBodyTime  = 30 * time.Second
	maxImportSilence = 30 * time.Second
	drainTime        = 10 * time.Second
)

// Config is remit.Config, which documents it.
type Config struct {
	DataDir         string
	Datastore       string
	DatastoreURI    string
	GCWindow        time.Duration
	AuditRetention  time.Duration
	Quantization    time.Duration
	DisableFastPath bool
	Logger          *slog.Logger

	DispatchAddr      string
	DispatchUpstream  string
	DispatchToken     string
	DispatchCertFile  string
	DispatchKeyFile   string
	DispatchCAFile    string
	DispatchPlaintext bool

	Lease            time.Duration
	MirrorMaxTuples  int
	ReadConnections  int
	WriteConnections int
}

func (c *Config) sql() bool { return c.Datastore == Postgres || c.Datastore == CockroachDB }

func (c *Config) complete() error {
	c.Datastore = cmp.Or(c.Datastore, Embedded)
	c.GCWindow = cmp.Or(c.GCWindow, store.DefaultGCWindow)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	clustered := c.DispatchAddr != "" || c.DispatchUpstream != ""
	switch {
	case backends[c.Datastore].open == nil:
		// The value is not shown: it could be a URI given to the wrong flag.
		return errors.New("unknown datastore; use embedded, memory, postgres or cockroachdb")
	case c.Datastore == Embedded && c.DataDir == "":
		return errors.New("the embedded datastore needs a data directory")
	case c.sql() && c.DatastoreURI == "":
		return fmt.Errorf("the %s datastore needs --datastore-uri", c.Datastore)
	case c.sql() && malformed(c.DatastoreURI):
		return errors.New("the datastore URI is malformed; write special characters in its password as %XX")
	case !c.sql() && (c.DatastoreURI != "" || c.Quantization != 0 || clustered):
		return fmt.Errorf("a datastore URI, quantization and dispatch need --datastore postgres or cockroachdb, not %s", c.Datastore)
	case c.GCWindow < time.Second:
		return fmt.Errorf("the GC window is %s; use 1s or more", c.GCWindow)
	case c.Quantization < 0 || c.Quantization >= c.GCWindow:
		return fmt.Errorf("the quantization is %s; it must be shorter than the GC window of %s", c.Quantization, c.GCWindow)
	case clustered && c.DispatchToken == "":
		return errors.New("a dispatch cluster needs --dispatch-token, the same on every node")
	case c.DispatchAddr != "" && c.DispatchCertFile == "" && !c.DispatchPlaintext:
		return cmp.Or(requireLoopback("dispatch", c.DispatchAddr), c.completeSQL())
	}
	return c.completeSQL()
}

// The connections of a node to PostgreSQL, for SpiceDB's reads and for writes.
const (
	DefaultReadConnections  = 4
	DefaultWriteConnections = 7
	maxConnections          = 1000
	// minConnections leaves one for requests while garbage collection or a stream holds another.
	minConnections = 2
)

func (c *Config) completeSQL() error {
	badPool := func(size int) bool { return size != 0 && (size < minConnections || size > maxConnections) }
	switch {
	case c.Datastore != Postgres && (c.Lease != 0 || c.MirrorMaxTuples != 0):
		return fmt.Errorf("--lease and --mirror-max-tuples need --datastore postgres, not %s", c.Datastore)
	case !c.sql() && (c.ReadConnections != 0 || c.WriteConnections != 0):
		return fmt.Errorf("connection limits need --datastore postgres or cockroachdb, not %s", c.Datastore)
	case c.Lease != 0 && (c.Lease < mirror.MinLease || c.Lease > mirror.MaxLease):
		return fmt.Errorf("--lease is %s; use %s to %s", c.Lease, mirror.MinLease, mirror.MaxLease)
	case c.MirrorMaxTuples < 0:
		return fmt.Errorf("--mirror-max-tuples is %d; use 1 or more", c.MirrorMaxTuples)
	case badPool(c.ReadConnections):
		return fmt.Errorf("--datastore-read-connections is %d; use %d to %d", c.ReadConnections, minConnections, maxConnections)
	case badPool(c.WriteConnections):
		return fmt.Errorf("--datastore-write-connections is %d; use %d to %d", c.WriteConnections, minConnections, maxConnections)
	case c.Datastore == Postgres:
		c.Lease, c.MirrorMaxTuples = cmp.Or(c.Lease, mirror.DefaultLease), cmp.Or(c.MirrorMaxTuples, mirror.DefaultMaxTuples)
		c.ReadConnections, c.WriteConnections = cmp.Or(c.ReadConnections, DefaultReadConnections), cmp.Or(c.WriteConnections, DefaultWriteConnections)
	}
	return nil
}

func requireLoopback(listener, addr string) error {
	host, _, err := net.SplitHostPort(addr)
	if err != nil {
		return fmt.Errorf("the %s address %q is not HOST:PORT", listener, addr)
	}
	if host == "localhost" || net.ParseIP(host).IsLoopback() {
		return nil
	}
	return fmt.Errorf("the %s address %q is not loopback, so tokens would cross the network in the clear; "+
		"give --tls-cert and --tls-key, or --allow-plaintext behind a proxy that has TLS", listener, addr)
}
