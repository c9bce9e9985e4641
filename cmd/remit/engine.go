package main

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/engine/mirror"
	"github.com/remit-authz/remit/internal/engine/server"
	"github.com/remit-authz/remit/internal/engine/store"
	"github.com/urfave/cli/v2"
)

func datastoreFlags() []cli.Flag {
	return []cli.Flag{
		stringFlag("datastore", server.Embedded, "the `KIND` of datastore: embedded, memory, postgres or cockroachdb"),
		stringFlag("datastore-uri", "", "the connection `URI` of a SQL datastore"),
	}
}

func engineFlags() []cli.Flag {
	return []cli.Flag{
		onFlag("fast-path", "answer checks and lookups ahead of SpiceDB, on the embedded store and PostgreSQL"),
		durationFlag("gc-window", store.DefaultGCWindow, "how long old revisions stay readable"),
		durationFlag("audit-retention", store.DefaultRetention, "how long the embedded store and PostgreSQL keep the audit trail"),
		&cli.DurationFlag{
			Name: "lease", Value: mirror.DefaultLease, EnvVars: variable("lease"), Action: notZero[time.Duration]("lease"),
			Usage: "on PostgreSQL, how long a node answers from memory without asking; each write waits this long",
		},
		limitFlag("mirror-max-tuples", mirror.DefaultMaxTuples, "on PostgreSQL, hold at most `N` tuples in memory; with more, SpiceDB answers"),
		limitFlag("datastore-read-connections", server.DefaultReadConnections, "read through at most `N` connections; CockroachDB's default is 20"),
		limitFlag("datastore-write-connections", server.DefaultWriteConnections, "write through at most `N` connections; CockroachDB's default is 10"),
		durationFlag("quantization", 0, "how long a SQL datastore without the fast path reuses a revision for default checks; 0 means 5s"),
		stringFlag("dispatch-addr", "", "the `HOST:PORT` for subproblems from other nodes"),
		stringFlag("dispatch-upstream", "", "a gRPC `TARGET` that resolves to all nodes"),
		stringFlag("dispatch-token", "", "the `SECRET` that the nodes share"),
		stringFlag("dispatch-ca", "", "a PEM `FILE` of authorities to verify other nodes with"),
	}
}

func limitFlag(name string, value uint, usage string) cli.Flag {
	return &cli.UintFlag{Name: name, Value: value, Usage: usage, EnvVars: variable(name), Action: notZero[uint](name)}
}

// notZero refuses what the library would take for the default, and a user for none or no limit.
func notZero[T uint | time.Duration](name string) func(*cli.Context, T) error {
	return func(_ *cli.Context, value T) error {
		if value == 0 {
			return fmt.Errorf("--%s cannot be 0; leave it out for the default", name)
		}
		return nil
	}
}

func engineConfig(c *cli.Context, dir string, logger *slog.Logger) remit.Config {
	// The defaults of these flags are PostgreSQL's, and other datastores refuse them.
	given := func(name string) int {
		if !c.IsSet(name) {
			return 0
		}
		return int(count(c, name))
	}
	var lease time.Duration
	if c.IsSet("lease") {
		lease = c.Duration("lease")
	}
	return remit.Config{
		DataDir: dir, Datastore: c.String("datastore"), DatastoreURI: c.String("datastore-uri"),
		GCWindow: c.Duration("gc-window"), AuditRetention: c.Duration("audit-retention"), Quantization: c.Duration("quantization"),
		DisableFastPath: !c.Bool("fast-path"), Logger: logger,
		DispatchAddr: c.String("dispatch-addr"), DispatchUpstream: c.String("dispatch-upstream"), DispatchToken: c.String("dispatch-token"),
		DispatchCertFile: c.String("tls-cert"), DispatchKeyFile: c.String("tls-key"), DispatchCAFile: c.String("dispatch-ca"),
		DispatchPlaintext: c.Bool("allow-plaintext"),

		Lease: lease, MirrorMaxTuples: given("mirror-max-tuples"),
		ReadConnections: given("datastore-read-connections"), WriteConnections: given("datastore-write-connections"),
	}
}
