// Package child runs a server as a child process.
package child

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
)

// Ready is the line that "remit serve --json" prints when it accepts requests.
type Ready struct {
	GRPC    string `json:"grpc_addr"`
	HTTP    string `json:"http_addr,omitempty"`
	Metrics string `json:"metrics_addr,omitempty"`
}

// A Server is a running child.
type Server struct {
	Ready
	Token   string
	Client  *authzed.Client
	Process *os.Process
	cmd     *exec.Cmd
}

const stopTime = 30 * time.Second

// Serve starts "remit serve" from the binary at path, on free loopback ports unless flags say otherwise.
func Serve(ctx context.Context, stderr io.Writer, path, dataDir string, flags ...string) (*Server, error) {
	args := []string{"serve", "--json", "--data-dir", dataDir, "--log-level", "warn", "--grpc-addr", "127.0.0.1:0", "--http-addr", "127.0.0.1:0"}
	return Start(ctx, stderr, path, append(args, flags...)...)
}

// Start runs a program that takes its token from REMIT_TOKEN and prints a Ready, and waits for
// that. The child outlives ctx and the terminal's Ctrl-C, but on Linux not its parent.
func Start(ctx context.Context, stderr io.Writer, path string, args ...string) (*Server, error) {
	s := &Server{Token: rand.Text(), cmd: exec.CommandContext(context.WithoutCancel(ctx), path, args...)}
	// The parent's own settings could name its user's data, or their database.
	s.cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "REMIT_") })
	s.cmd.Env, s.cmd.Stderr, s.cmd.SysProcAttr = append(s.cmd.Env, "REMIT_TOKEN="+s.Token), stderr, detached()
	stdout, err := s.cmd.StdoutPipe()
	if err == nil {
		err = s.cmd.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("start a server: %w", err)
	}
	s.Process = s.cmd.Process
	defer context.AfterFunc(ctx, func() { _ = s.Process.Kill() })()
	if err = json.NewDecoder(stdout).Decode(&s.Ready); err == nil {
		s.Client, err = authzed.NewClient(s.GRPC, grpc.WithTransportCredentials(insecure.NewCredentials()), wire.Bearer(s.Token))
	}
	if err != nil {
		s.Kill()
		return nil, fmt.Errorf("the server did not start (%s): %w", s.cmd.ProcessState, errors.Join(err, ctx.Err()))
	}
	return s, nil
}

// Stop lets the server drain, and returns an error unless it then exits with status 0.
func (s *Server) Stop() error {
	if s.cmd.ProcessState != nil {
		return nil
	}
	if s.Client.Close() != nil || s.Process.Signal(syscall.SIGTERM) != nil { // Windows has no such signal
		s.Kill()
		return nil
	}
	defer time.AfterFunc(stopTime, func() { _ = s.Process.Kill() }).Stop()
	return s.cmd.Wait()
}

// Kill ends the server at once, as a crash would.
func (s *Server) Kill() {
	// Each of these fails only when it has been done already.
	_, _ = s.Process.Kill(), s.cmd.Wait()
	if s.Client != nil {
		_ = s.Client.Close()
	}
}

// Memory returns a figure of /proc/PID/status, such as VmRSS or VmHWM, in bytes. It needs Linux.
func (s *Server) Memory(field string) (int64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.Process.Pid))
	if err != nil {
		return 0, err
	}
	_, rest, _ := strings.Cut(string(status), field+":")
	var kibibytes int64
	_, err = fmt.Sscan(rest, &kibibytes)
	return kibibytes << 10, err
}

// Metric returns the value of a metric that has no labels.
func (s *Server) Metric(ctx context.Context, name string) (float64, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+s.Metrics+"/metrics", http.NoBody)
	if err != nil {
		return 0, err
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return 0, err
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	if err != nil {
		return 0, err
	}
	_, rest, _ := strings.Cut(string(text), "\n"+name+" ")
	var value float64
	if _, err := fmt.Sscan(rest, &value); err != nil {
		return 0, fmt.Errorf("read the metric %s: %w", name, err)
	}
	return value, nil
}
