package main

import (
	"log/slog"

	"github.com/remit-authz/remit"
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
		onFlag("fast-path", "answer checks and lookups ahead of SpiceDB, on the embedded store"),
		durationFlag("gc-window", store.DefaultGCWindow, "how long old revisions stay readable"),
		durationFlag("audit-retention", store.DefaultRetention, "how long the embedded store keeps its audit trail"),
		durationFlag("quantization", 0, "how long a SQL datastore reuses a revision for default checks; 0 means 5s"),
		stringFlag("dispatch-addr", "", "the `HOST:PORT` for subproblems from other nodes"),
		stringFlag("dispatch-upstream", "", "a gRPC `TARGET` that resolves to all nodes"),
		stringFlag("dispatch-token", "", "the `SECRET` that the nodes share"),
		stringFlag("dispatch-ca", "", "a PEM `FILE` of authorities to verify other nodes with"),
	}
}

func engineConfig(c *cli.Context, dir string, logger *slog.Logger) remit.Config {
	return remit.Config{
		DataDir: dir, Datastore: c.String("datastore"), DatastoreURI: c.String("datastore-uri"),
		GCWindow: c.Duration("gc-window"), AuditRetention: c.Duration("audit-retention"), Quantization: c.Duration("quantization"),
		DisableFastPath: !c.Bool("fast-path"), Logger: logger,
		DispatchAddr: c.String("dispatch-addr"), DispatchUpstream: c.String("dispatch-upstream"), DispatchToken: c.String("dispatch-token"),
		DispatchCertFile: c.String("tls-cert"), DispatchKeyFile: c.String("tls-key"), DispatchCAFile: c.String("dispatch-ca"),
		DispatchPlaintext: c.Bool("allow-plaintext"),
	}
}
