// Package pgtest runs a throw-away PostgreSQL cluster on loopback, for tests and the benchmark.
package pgtest

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/remit-authz/remit/internal/lab/plainspicedb"
)

// ErrMissing says that the machine has no PostgreSQL server.
var ErrMissing = errors.New("PostgreSQL is not installed; install Debian's postgresql package, or put initdb on the PATH")

// A Cluster has PostgreSQL's default settings, fsync included, but for those that SpiceDB needs
// and those given to Start.
type Cluster struct {
	// Password is that of the user in every URI.
	Password       string
	bin, dir, port string
	settings       []string
	// cleanup is the input of a shell that stops and deletes the cluster when that input ends.
	cleanup io.Closer
}

// Volatile are settings that save time. The data survives a crash of PostgreSQL, but not of the machine.
var Volatile = []string{"fsync=off", "full_page_writes=off", "autovacuum=off", "shared_buffers=32MB", "wal_init_zero=off"}

// findBinaries takes the directory in REMIT_TEST_POSTGRES, if that is set. Only initdb, pg_ctl and
// postgres need to be there.
func findBinaries() (string, error) {
	if dir := os.Getenv("REMIT_TEST_POSTGRES"); dir != "" {
		return dir, nil
	}
	return installedBinaries()
}

func installedBinaries() (string, error) {
	if found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); len(found) > 0 { // the pattern is valid
		return filepath.Dir(found[len(found)-1]), nil
	}
	initdb, err := exec.LookPath("initdb")
	if err != nil {
		return "", ErrMissing
	}
	return filepath.Dir(initdb), nil
}

// Start creates a cluster and starts it. Each setting is NAME=VALUE. The cluster ends with this
// process at the latest, even if that is killed.
func Start(ctx context.Context, settings ...string) (*Cluster, error) {
	bin, err := findBinaries()
	if err != nil {
		return nil, err
	}
	c, err := create(ctx, bin, settings)
	if err != nil {
		return nil, err
	}
	if err := c.Up(ctx); err != nil {
		return nil, errors.Join(err, c.Remove())
	}
	return c, nil
}

func create(ctx context.Context, bin string, settings []string) (*Cluster, error) {
	c, err := newCluster(ctx, bin, rand.Text(), settings)
	if err != nil {
		return nil, err
	}
	err = c.run(ctx, "initdb", "--pgdata=data", "--username=remit", "--auth=scram-sha-256", "--pwfile=password", "--encoding=UTF8", "--no-sync")
	if err != nil {
		return nil, errors.Join(err, c.Remove())
	}
	return c, nil
}

// newCluster finds a port, and makes a directory that holds the password.
func newCluster(ctx context.Context, bin, password string, settings []string) (*Cluster, error) {
	addr, err := plainspicedb.FreeAddr(ctx)
	if err != nil {
		return nil, err
	}
	c := &Cluster{Password: password, bin: bin, settings: settings}
	if _, c.port, err = net.SplitHostPort(addr); err != nil {
		return nil, err
	}
	if c.dir, err = os.MkdirTemp("", "remit-postgres-"); err != nil {
		return nil, err
	}
	err = os.WriteFile(filepath.Join(c.dir, "password"), []byte(password), 0o600)
	if err == nil && os.Geteuid() == 0 {
		err = exec.CommandContext(ctx, "chown", "-R", "nobody", c.dir).Run()
	}
	if err == nil {
		err = c.startCleanup()
	}
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(c.dir))
	}
	return c, nil
}

func (c *Cluster) startCleanup() (err error) {
	const script = `trap '' INT TERM HUP; read -r _; "$0"/pg_ctl stop --pgdata=data --wait --mode=immediate; rm -rf "$1"`
	shell := c.command(context.Background(), "sh", "-c", script, c.bin, c.dir)
	if c.cleanup, err = shell.StdinPipe(); err != nil {
		return err
	}
	if err := shell.Start(); err != nil {
		return err
	}
	go func() { _ = shell.Wait() }() // Close reports what matters
	return nil
}

// command is for PostgreSQL's programs, which refuse to run as root.
func (c *Cluster) command(ctx context.Context, argv ...string) *exec.Cmd {
	if os.Geteuid() == 0 {
		argv = append([]string{"setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"}, argv...)
	}
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Dir, cmd.Env = c.dir, append(os.Environ(), "PGPASSWORD="+c.Password)
	return cmd
}

func (c *Cluster) run(ctx context.Context, program string, args ...string) error {
	if output, err := c.command(ctx, append([]string{filepath.Join(c.bin, program)}, args...)...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", program, err, output)
	}
	return nil
}

// Up starts the cluster's server, and waits until it accepts connections.
func (c *Cluster) Up(ctx context.Context) error {
	settings := "-p " + c.port + " -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c track_commit_timestamp=on -c max_connections=300"
	for _, setting := range c.settings {
		settings += " -c " + setting
	}
	return c.run(ctx, "pg_ctl", "start", "--pgdata=data", "--wait", "--log=log", "--options="+settings)
}

// Down stops the server as a crash would.
func (c *Cluster) Down(ctx context.Context) error {
	return c.run(ctx, "pg_ctl", "stop", "--pgdata=data", "--wait", "--mode=immediate")
}

// Close stops the server, and deletes the cluster.
func (c *Cluster) Close() error {
	return errors.Join(c.Down(context.Background()), c.Remove())
}

// Remove deletes a cluster that is down.
func (c *Cluster) Remove() error { return errors.Join(os.RemoveAll(c.dir), c.cleanup.Close()) }

// NewDatabase returns the URI of a new, empty database.
func (c *Cluster) NewDatabase(ctx context.Context) (string, error) {
	return c.CopyDatabase(ctx, c.uri("template1"))
}

// CopyDatabase returns the URI of a copy of the database at uri, to which nothing may be connected.
func (c *Cluster) CopyDatabase(ctx context.Context, uri string) (string, error) {
	name := "db" + strings.ToLower(rand.Text())
	return c.uri(name), c.Exec(ctx, c.uri("postgres"), "CREATE DATABASE "+name+" STRATEGY file_copy TEMPLATE "+databaseOf(uri))
}

func databaseOf(uri string) string {
	name, _, _ := strings.Cut(path.Base(uri), "?")
	return name
}

// Exec runs a statement in the database at uri.
func (c *Cluster) Exec(ctx context.Context, uri, statement string) error {
	conn, err := pgconn.Connect(ctx, uri)
	if err != nil {
		return err
	}
	return errors.Join(conn.Exec(ctx, statement).Close(), conn.Close(ctx))
}

// Addr is the HOST:PORT in every URI.
func (c *Cluster) Addr() string { return "127.0.0.1:" + c.port }

// Via returns a URI of the cluster with the address of a proxy in place of its own.
func (c *Cluster) Via(addr, uri string) string { return strings.Replace(uri, c.Addr(), addr, 1) }

func (c *Cluster) uri(database string) string {
	return "postgres://remit:" + c.Password + "@" + c.Addr() + "/" + database + "?sslmode=disable"
}
