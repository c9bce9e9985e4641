// Package cluster tests that no node gives a stale answer. It runs three servers with different
// leases on a PostgreSQL of their own, records what clients see while it breaks things, and checks
// those histories for linearizability. After each fault, every index must equal a fresh export.
package cluster

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"time"

	toxiproxy "github.com/Shopify/toxiproxy/v2"
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/cenkalti/backoff/v5"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/internal/load/child"
	"github.com/rs/zerolog"
)

const (
	gcWindow = time.Second
	// waitLimit bounds every wait for something that must happen.
	waitLimit = 3 * time.Minute
)

var leases = [...]time.Duration{5 * time.Millisecond, 20 * time.Millisecond, 60 * time.Millisecond}

// Config describes a run.
type Config struct {
	// Binary is the path of remit.
	Binary string
	// Seed decides the requests and the victims. Their timing is the machine's.
	Seed uint64
	// Calm is the least time for which clients run before each fault, and again after it.
	Calm time.Duration
	// ImportSize is the number of tuples in the largest import.
	ImportSize int
	// Log takes the servers' warnings and errors.
	Log io.Writer
}

// A Cluster runs one trial at a time.
type Cluster struct {
	config   Config
	dir, uri string
	postgres *pgtest.Cluster
	// plain is SpiceDB's own datastore, whose writes wait for no lease.
	plain  datastore.Datastore
	nodes  [len(leases)]node
	random *rand.Rand
	trials int
	// lastImport begins the IDs that the last churn imported.
	lastImport string
}

// Start returns an error that matches pgtest.ErrMissing on a machine without PostgreSQL.
func Start(ctx context.Context, config Config) (*Cluster, error) {
	c := &Cluster{config: config, lastImport: "none", random: rand.New(rand.NewPCG(config.Seed, 0))}
	if err := c.start(ctx); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func (c *Cluster) start(ctx context.Context) (err error) {
	if c.postgres, err = pgtest.Start(ctx, pgtest.Volatile...); err != nil {
		return err
	}
	if c.dir, err = os.MkdirTemp("", "remit-cluster-"); err != nil {
		return err
	}
	if c.uri, err = c.postgres.NewDatabase(ctx); err != nil {
		return err
	}
	if err := remit.Migrate(ctx, remit.Config{Datastore: "postgres", DatastoreURI: c.uri}); err != nil {
		return err
	}
	if c.plain, err = pgtest.Datastore(ctx, c.uri); err != nil {
		return err
	}
	proxies := toxiproxy.NewServer(toxiproxy.NewMetricsContainer(nil), zerolog.Nop())
	for i := range c.nodes {
		c.nodes[i].proxy = toxiproxy.NewProxy(proxies, strconv.Itoa(i), "127.0.0.1:0", c.postgres.Addr())
		if err := c.nodes[i].proxy.Start(); err != nil {
			return err
		}
		if err := c.startNode(ctx, i); err != nil {
			return err
		}
	}
	_, err = c.nodes[0].client().WriteSchema(ctx, &v1.WriteSchemaRequest{Schema: schemaWith("viewer")})
	return err
}

func (c *Cluster) startNode(ctx context.Context, i int) error {
	server, err := child.Serve(ctx, c.config.Log, c.config.Binary, filepath.Join(c.dir, strconv.Itoa(i)),
		"--datastore=postgres", "--datastore-uri="+c.postgres.Via(c.nodes[i].proxy.Listen, c.uri),
		"--lease="+leases[i].String(), "--gc-window="+gcWindow.String(), "--metrics-addr=127.0.0.1:0")
	if err == nil {
		c.nodes[i].server.Store(server)
	}
	return err
}

// Close ends the servers, and deletes the database.
func (c *Cluster) Close() error {
	var errs []error
	for i := range c.nodes {
		if server := c.nodes[i].server.Load(); server != nil {
			server.Kill()
		}
		if c.nodes[i].proxy != nil {
			c.nodes[i].proxy.Stop()
		}
	}
	if c.plain != nil {
		errs = append(errs, c.plain.Close())
	}
	if c.postgres != nil {
		errs = append(errs, c.postgres.Close())
	}
	return errors.Join(append(errs, os.RemoveAll(c.dir))...)
}

// await tries until there is no error.
func await(ctx context.Context, what string, try func() error) error {
	_, err := backoff.Retry(ctx, func() (struct{}, error) { return struct{}{}, try() },
		backoff.WithBackOff(backoff.NewConstantBackOff(20*time.Millisecond)), backoff.WithMaxElapsedTime(waitLimit))
	if err != nil {
		return fmt.Errorf("waiting for %s: %w", what, err)
	}
	return nil
}
