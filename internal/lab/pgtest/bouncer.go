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
	"time"

	"github.com/remit-authz/remit/internal/lab/plainspicedb"
)

// ErrNoBouncer says that the machine has no PgBouncer.
var ErrNoBouncer = errors.New("PgBouncer is not installed; install Debian's pgbouncer package")

// Bouncer runs a PgBouncer in transaction mode in front of the cluster, until stop is called. It
// hands out its connections in turn, so that whatever relies on a session shows.
func (c *Cluster) Bouncer(ctx context.Context) (addr string, stop func(), err error) {
	program, err := exec.LookPath("pgbouncer")
	if err != nil {
		if program, err = exec.LookPath("/usr/sbin/pgbouncer"); err != nil {
			return "", nil, ErrNoBouncer
		}
	}
	if addr, err = plainspicedb.FreeAddr(ctx); err != nil {
		return "", nil, err
	}
	settings := fmt.Sprintf(`[databases]
* = host=127.0.0.1 port=%s
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %s
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users.txt
pool_mode = transaction
server_round_robin = 1
`, c.port, strings.TrimPrefix(addr, "127.0.0.1:"))
	// The directory keeps other users out, and the files must be readable by its owner.
	if err := errors.Join(
		os.WriteFile(filepath.Join(c.dir, "pgbouncer.ini"), []byte(settings), 0o644),
		os.WriteFile(filepath.Join(c.dir, "users.txt"), fmt.Appendf(nil, "%q %q\n", "remit", c.Password), 0o644),
	); err != nil {
		return "", nil, err
	}
	cmd := c.command(ctx, program, "pgbouncer.ini")
	if err := cmd.Start(); err != nil {
		return "", nil, err
	}
	stop = func() { _, _ = cmd.Process.Kill(), cmd.Wait() } // both fail only if it has ended already
	for range 1000 {
		var conn net.Conn
		if conn, err = new(net.Dialer).DialContext(ctx, "tcp", addr); err == nil {
			return addr, stop, conn.Close()
		}
		time.Sleep(20 * time.Millisecond)
	}
	stop()
	return "", nil, fmt.Errorf("PgBouncer did not start: %w", err)
}
