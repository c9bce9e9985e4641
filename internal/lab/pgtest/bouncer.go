package pgtest

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cenkalti/backoff/v5"
	"github.com/remit-authz/remit/internal/lab/plainspicedb"
)

var errNoBouncer = errors.New("PgBouncer is not installed; install Debian's pgbouncer package")

// Bouncer returns a URI that leads to the same database through a PgBouncer in transaction mode,
// until the test ends. That hands out its connections in turn, so whatever relies on a session shows.
func (c *Cluster) Bouncer(tb testing.TB, uri string) string {
	tb.Helper()
	addr, err := c.startBouncer(tb)
	return c.Via(need(tb, addr, err), uri)
}

func (c *Cluster) startBouncer(tb testing.TB) (addr string, err error) {
	ctx := tb.Context()
	program, err := exec.LookPath("pgbouncer")
	if err != nil {
		if program, err = exec.LookPath("/usr/sbin/pgbouncer"); err != nil {
			return "", errNoBouncer
		}
	}
	if addr, err = plainspicedb.FreeAddr(ctx); err != nil {
		return "", err
	}
	port := strings.TrimPrefix(addr, "127.0.0.1:")
	settings := fmt.Sprintf(`[databases]
* = host=127.0.0.1 port=%s
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %[2]s
unix_socket_dir =
auth_type = scram-sha-256
auth_file = %[2]s.users
pool_mode = transaction
server_round_robin = 1
`, c.port, port)
	// The directory keeps other users out, and the files must be readable by its owner.
	if err := errors.Join(
		os.WriteFile(filepath.Join(c.dir, port+".ini"), []byte(settings), 0o644),
		os.WriteFile(filepath.Join(c.dir, port+".users"), fmt.Appendf(nil, "%q %q\n", "remit", c.Password), 0o644),
	); err != nil {
		return "", err
	}
	cmd := c.command(context.Background(), program, port+".ini")
	if err := cmd.Start(); err != nil {
		return "", err
	}
	tb.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() }) // both fail only if it has ended already
	conn, err := backoff.Retry(ctx, func() (net.Conn, error) { return new(net.Dialer).DialContext(ctx, "tcp", addr) },
		backoff.WithBackOff(backoff.NewConstantBackOff(20*time.Millisecond)), backoff.WithMaxElapsedTime(time.Minute))
	if err != nil {
		return "", fmt.Errorf("PgBouncer did not start: %w", err)
	}
	return addr, conn.Close()
}
