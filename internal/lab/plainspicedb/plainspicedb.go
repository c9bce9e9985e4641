// Package plainspicedb runs SpiceDB as it comes, with nothing of Remit in it: the oracle of the
// tests, and the peer of the benchmark. Its telemetry and its metrics listener are turned off.
package plainspicedb

import (
	"context"
	"errors"
	"net"
	"time"

	dsconfig "github.com/authzed/spicedb/pkg/cmd/datastore"
	"github.com/authzed/spicedb/pkg/cmd/server"
)

// Config describes a SpiceDB.
type Config struct {
	// Addr must be a loopback HOST:PORT.
	Addr  string
	Token string
	// PostgresURI names a migrated database. Without it, the datastore is SpiceDB's memory.
	PostgresURI  string
	Quantization time.Duration
}

// Start listens before it returns. The function that it returns waits for ctx to end and
// SpiceDB to stop.
func Start(ctx context.Context, c Config) (wait func() error, err error) {
	engine := dsconfig.MemoryEngine
	if c.PostgresURI != "" {
		engine = dsconfig.PostgresEngine
	}
	ds, err := dsconfig.NewDatastore(ctx, dsconfig.WithEngine(engine), dsconfig.WithURI(c.PostgresURI), dsconfig.WithRevisionQuantization(c.Quantization))
	if err != nil {
		return nil, err
	}
	config := server.NewConfigWithOptionsAndDefaults()
	config.Datastore, config.DatastoreConfig.Engine = ds, engine
	config.GRPCServer.Address, config.PresharedSecureKey = c.Addr, []string{c.Token}
	config.SilentlyDisableTelemetry, config.TelemetryEndpoint = true, ""
	config.MetricsAPI.HTTPEnabled = false
	config.StreamingAPITimeout = time.Hour // or it could not import a million tuples in one call
	runnable, err := config.Complete(ctx)
	if err != nil {
		return nil, errors.Join(err, ds.Close())
	}
	done := make(chan error, 1)
	go func() { done <- errors.Join(runnable.Run(ctx), ds.Close()) }()
	return func() error { return <-done }, nil
}

// FreeAddr returns a loopback address that nothing listened on a moment ago.
func FreeAddr(ctx context.Context) (string, error) {
	l, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return l.Addr().String(), l.Close()
}
