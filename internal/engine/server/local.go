package server

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/text/atomicfile"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
)

// A running server leaves a note in its data directory that tells commands how to reach it. They
// come in over a Unix socket with a token of their own, so it makes no difference what TLS and
// tokens the network listeners have. Whoever can read the note could read the store itself.
type note struct {
	DataDir string `json:"data_dir"`
	Socket  string `json:"socket"`
	Token   string `json:"token"`
}

const (
	noteFile = "server.json"
	// maxSocketPath is the least that the supported systems allow.
	maxSocketPath = 100
)

func readNote(dataDir string) (n note) {
	if data, err := os.ReadFile(filepath.Join(dataDir, noteFile)); err == nil {
		_ = json.Unmarshal(data, &n) // a damaged note names no socket, like a missing one
	}
	return n
}

func (n note) dial(ctx context.Context, _ string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "unix", n.Socket)
}

func (n note) alive(ctx context.Context) bool {
	conn, err := n.dial(ctx, "")
	return err == nil && conn.Close() == nil
}

// DialLocal returns a client for the server that has the data directory open, or nil if none has.
func DialLocal(ctx context.Context, dataDir string) (*authzed.Client, error) {
	n := readNote(dataDir)
	if !n.isFor(dataDir) || !n.alive(ctx) {
		return nil, nil
	}
	return authzed.NewClient(inProcessTarget,
		grpc.WithContextDialer(n.dial),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(MaxResponseSize)),
		wire.Bearer(n.Token))
}

// isFor is false in a copy of a data directory, whose note still names the original's server.
func (n note) isFor(dataDir string) bool {
	here, err := os.Stat(dataDir)
	there, thereErr := os.Stat(n.DataDir)
	return err == nil && thereErr == nil && os.SameFile(here, there)
}

// serveLocal lets commands in. Its failure must not stop a server, which can answer reads on a full
// or read-only disk.
func (s *Server) serveLocal(ctx context.Context, run *session) error {
	dir, err := filepath.Abs(s.config.DataDir)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("create the data directory: %w", err)
	}
	if old := readNote(dir); old.isFor(dir) {
		switch {
		case !old.alive(ctx):
			_ = os.Remove(old.Socket) // left by a server that was killed
		case !s.traits.embedded:
			return nil // another node has the directory, and commands can reach the datastore through it
		}
	}

	n := note{DataDir: dir, Token: rand.Text()}
	keys, err := newKeyring([]Token{{Name: LocalCaller, Secret: n.Token}})
	if err != nil {
		return err
	}
	listener, err := listenLocally(ctx, dir)
	if err != nil {
		return fmt.Errorf("listen for local commands: %w", err)
	}
	n.Socket = listener.Addr().String()
	local := s.newFrontend(keys)
	local.links = run.links
	local.serve(listener, run.fail)
	path := filepath.Join(dir, noteFile)
	run.drains = append(run.drains, func() {
		if readNote(dir) == n {
			_ = os.Remove(path) // a note that stays behind is seen to be dead
		}
		local.drain()
	})
	return n.write(path)
}

func listenLocally(ctx context.Context, dir string) (net.Listener, error) {
	name := "remit-" + rand.Text()[:10] + ".sock"
	if path := filepath.Join(dir, name); len(path) <= maxSocketPath {
		if listener, err := new(net.ListenConfig).Listen(ctx, "unix", path); err == nil {
			return listener, nil
		}
	}
	return new(net.ListenConfig).Listen(ctx, "unix", filepath.Join(os.TempDir(), name))
}

// write falls back on the note that a killed server has left, whose block a full disk still has.
func (n note) write(path string) error {
	data, err := json.Marshal(n)
	if err != nil {
		return err
	}
	if err = atomicfile.WriteBytes(path, data); err == nil {
		return nil
	}
	old, openErr := os.OpenFile(path, os.O_WRONLY, 0)
	if openErr != nil {
		return err
	}
	_, err = old.Write(data)
	return errors.Join(err, old.Truncate(int64(len(data))), old.Close())
}
