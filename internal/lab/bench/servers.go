package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/load/child"
	"github.com/remit-authz/remit/internal/load/dataset"
	"github.com/remit-authz/remit/internal/wire"
)

const (
	floorName    = "the floor"
	remitName    = "Remit"
	postgresName = "SpiceDB on PostgreSQL"
)

// A server is a child process, and the data that it is asked about.
type server struct {
	*child.Server
	name   string
	client *authzed.Client
	data   *data
	lags   bool // plain SpiceDB shows new data late at its weakest consistency
	slow   bool // SpiceDB answers its checks
}

func (b *bench) adopt(name string, d *data) func(*child.Server, error) (*server, error) {
	return func(c *child.Server, err error) (*server, error) {
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		s := &server{Server: c, name: name, client: c.Client, data: d}
		b.servers = append(b.servers, s)
		return s, nil
	}
}

func (b *bench) stopServers() (err error) {
	for _, s := range b.servers {
		err = errors.Join(err, s.Stop())
	}
	b.servers = nil
	return err
}

func (b *bench) serve(ctx context.Context, dir string, d *data, flags ...string) (*server, error) {
	return b.adopt(remitName, d)(child.Serve(ctx, os.Stderr, b.remit, dir, append(flags, "--metrics-addr=127.0.0.1:0")...))
}

// serveStored starts Remit on its import of d.
func (b *bench) serveStored(ctx context.Context, d *data) (*server, error) {
	st, err := b.stored(ctx, d)
	if err != nil {
		return nil, err
	}
	return b.serve(ctx, st.place, d)
}

// startSelf runs this program as a floor or as SpiceDB.
func (b *bench) startSelf(ctx context.Context, name string, d *data, args ...string) (*server, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	return b.adopt(name, d)(child.Start(ctx, os.Stderr, self, args...))
}

// answers requires that the server has its data.
func (s *server) answers(ctx context.Context) error {
	q := s.data.set.Check(s.data.set.Last())
	resp, err := s.client.CheckPermission(ctx, &v1.CheckPermissionRequest{
		Consistency: wire.FullyConsistent(), Resource: q.GetResource(), Permission: q.GetRelation(), Subject: q.GetSubject(),
	})
	if err == nil && resp.GetPermissionship() != dataset.Yes {
		return fmt.Errorf("%s lacks its data", s.name)
	}
	return err
}

// stopForPeak returns the most resident memory, in GB, that the server had. It reads on while the
// server stops, so that work which is put off until then counts too.
func (s *server) stopForPeak() (float64, error) {
	peak, err := s.Memory("VmHWM")
	stopped := make(chan error)
	go func() { stopped <- s.Stop() }()
	for {
		select {
		case stopErr := <-stopped:
			return float64(peak) / 1e9, errors.Join(err, stopErr)
		case <-time.After(10 * time.Millisecond):
			now, _ := s.Memory("VmHWM") // 0 once it has ended
			peak = max(peak, now)
		}
	}
}

// command runs a remit command against the server.
func (s *server) command(ctx context.Context, binary string, args ...string) (seconds float64, err error) {
	return runProgram(ctx, []string{"REMIT_ENDPOINT=" + s.GRPC, "REMIT_TOKEN=" + s.Token, "REMIT_INSECURE=true"}, binary, args...)
}

// runProgram passes on none of this process's variables, which could name a real server.
func runProgram(ctx context.Context, env []string, program string, args ...string) (seconds float64, err error) {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = append([]string{"HOME=" + os.TempDir()}, env...)
	start := time.Now()
	if output, err := cmd.CombinedOutput(); err != nil {
		return 0, fmt.Errorf("%s %s: %w: %.2000s", program, args[0], err, output)
	}
	return time.Since(start).Seconds(), nil
}
