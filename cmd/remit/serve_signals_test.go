package main

import (
	"bufio"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"io"
	"math/big"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/load/child"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// A watchedServer is remit serve, with its log.
type watchedServer struct {
	*exec.Cmd
	child.Ready
	lines *bufio.Scanner
	log   strings.Builder
}

func serveWatched(t *testing.T, dir string, env []string, args ...string) *watchedServer {
	t.Helper()
	s := &watchedServer{Cmd: command(t, dir, append([]string{"serve", "--json", "--bootstrap", example, "--grpc-addr", "127.0.0.1:0", "--http-addr", "127.0.0.1:0"}, args...)...)}
	s.Env = append(s.Env, env...)
	stdout, err := s.StdoutPipe()
	require.NoError(t, err)
	stderr, err := s.StderrPipe()
	require.NoError(t, err)
	require.NoError(t, s.Start())
	t.Cleanup(func() { _ = s.Wait() }) // the test's end kills it
	s.lines = bufio.NewScanner(stderr)
	s.await(t, "msg=serving")
	require.NoError(t, json.NewDecoder(stdout).Decode(&s.Ready))
	return s
}

func (s *watchedServer) await(t *testing.T, text string) {
	t.Helper()
	defer time.AfterFunc(2*time.Minute, func() { _ = s.Process.Kill() }).Stop()
	for s.lines.Scan() {
		if s.log.WriteString(s.lines.Text() + "\n"); strings.Contains(s.lines.Text(), text) {
			return
		}
	}
	t.Fatalf("no %q in the log:\n%s", text, &s.log)
}

// rewrite changes a file, sends SIGHUP, and waits for a line in the log.
func (s *watchedServer) rewrite(t *testing.T, path, content, logged string) {
	t.Helper()
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	require.NoError(t, s.Process.Signal(syscall.SIGHUP))
	s.await(t, logged)
}

func TestTokenFilesHaveCommentsAndReload(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "tokens")
	require.NoError(t, os.WriteFile(file, []byte("# ours\nfirst-secret #backend\nops kept#secret # the night shift\n"), 0o600))
	server := serveWatched(t, dir, []string{"SPICEDB_GRPC_PRESHARED_KEY=spice-secret"}, "--token-file", file)
	require.Contains(t, server.log.String(), "ignored=SPICEDB_GRPC_PRESHARED_KEY")
	require.Contains(t, server.log.String(), "created a new store")
	accepted := func() (secrets []string) {
		for _, secret := range []string{"first-secret", "#backend", "kept#secret", "spice-secret", "second-secret"} {
			if _, _, err := wire.ReadSchema(t.Context(), enginetest.Dial(t, server.GRPC, secret)); err == nil {
				secrets = append(secrets, secret)
			}
		}
		return secrets
	}
	require.Equal(t, []string{"first-secret", "kept#secret"}, accepted())

	first, kept := enginetest.Dial(t, server.GRPC, "first-secret"), enginetest.Dial(t, server.GRPC, "kept#secret")
	req := &v1.WatchRequest{OptionalStartCursor: enginetest.Write(t, first, "project:a#p_owner@user:ada")}
	enginetest.Write(t, first, "project:a#p_owner@user:bob")
	ending, err := first.Watch(t.Context(), req)
	require.NoError(t, err)
	_, err = ending.Recv()
	require.NoError(t, err)
	lasting, err := kept.Watch(t.Context(), req)
	require.NoError(t, err)
	_, err = lasting.Recv()
	require.NoError(t, err)

	for _, bad := range []string{"", "second-secret\nthree words here-secret", "second-secret\nsecond-secret", "second-secret\nsécret"} {
		server.rewrite(t, file, bad, "the old tokens stay in force")
		require.Equal(t, []string{"first-secret", "kept#secret"}, accepted())
	}
	server.rewrite(t, file, "second-secret\nrenamed kept#secret", "reloaded the tokens")
	require.Equal(t, []string{"kept#secret", "second-secret"}, accepted())
	_, err = ending.Recv()
	require.Equal(t, codes.PermissionDenied, status.Code(err))
	enginetest.Write(t, kept, "project:a#p_owner@user:eve")
	_, err = lasting.Recv()
	require.NoError(t, err)

	trail, err := command(t, dir, "audit").CombinedOutput()
	require.NoError(t, err)
	require.Contains(t, string(trail), "renamed")
	require.NotRegexp(t, `[-#]secret`, string(trail)+server.log.String())
}

// selfSigned returns a certificate with its key, and adds it to trusted.
func selfSigned(t *testing.T, serial int64, trusted *x509.CertPool) string {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	template := &x509.Certificate{SerialNumber: big.NewInt(serial), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	require.NoError(t, err)
	both := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	require.True(t, trusted.AppendCertsFromPEM(both))
	return string(both)
}

func TestTheCertificateReloads(t *testing.T) {
	dir, trusted := t.TempDir(), x509.NewCertPool()
	file := filepath.Join(dir, "both.pem")
	require.NoError(t, os.WriteFile(file, []byte(selfSigned(t, 1, trusted)), 0o600))
	server := serveWatched(t, dir, nil, "--tls-cert", file, "--tls-key", file)
	requireSerial := func(want int64) {
		for _, addr := range []string{server.GRPC, server.HTTP} {
			dialer := tls.Dialer{Config: &tls.Config{RootCAs: trusted, NextProtos: []string{"h2"}, VerifyConnection: func(state tls.ConnectionState) error {
				require.Equal(t, want, state.PeerCertificates[0].SerialNumber.Int64())
				require.Equal(t, "h2", state.NegotiatedProtocol)
				return nil
			}}}
			conn, err := dialer.DialContext(t.Context(), "tcp", addr)
			require.NoError(t, err)
			_ = conn.Close() // the server may have hung up first
		}
	}
	server.rewrite(t, file, "half a file", "the old certificate stays in force")
	requireSerial(1)
	server.rewrite(t, file, selfSigned(t, 2, trusted), "reloaded the certificate")
	requireSerial(2)
}

func TestTracesAreSentOnlyWhenAskedFor(t *testing.T) {
	for setting, sent := range map[string]bool{"OTEL_SERVICE_NAME=authz-test": true, "OTEL_TRACES_EXPORTER=none": false, "OTEL_SDK_DISABLED=true": false} {
		var mu sync.Mutex
		var received []byte
		collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body) // what is missing fails the test below
			mu.Lock()
			defer mu.Unlock()
			received = append(received, body...)
		}))
		server := serveWatched(t, t.TempDir(), []string{"OTEL_EXPORTER_OTLP_ENDPOINT=" + collector.URL, setting}, "--token", "trace-secret")
		// The trace IDs spell gggg… and hhhh….
		ctx := metadata.AppendToOutgoingContext(t.Context(), "traceparent", "00-"+strings.Repeat("67", 16)+"-0102030405060708-01")
		_, err := enginetest.Dial(t, server.GRPC, "trace-secret").CheckPermission(ctx, enginetest.Question(t, "project:acme/support#label_read@user:ada"))
		require.NoError(t, err)
		req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+server.HTTP+"/api/v1/organizations/acme/projects", nil)
		require.NoError(t, err)
		req.Header = http.Header{"Authorization": {"Bearer trace-secret"}, "Traceparent": {"00-" + strings.Repeat("68", 16) + "-0102030405060708-01"}}
		resp, err := collector.Client().Do(req)
		require.NoError(t, err)
		require.NoError(t, resp.Body.Close())
		require.NoError(t, server.Process.Signal(syscall.SIGTERM))
		server.await(t, "msg=stopped")
		require.NoError(t, server.Wait())
		collector.Close()

		for _, part := range []string{"authz-test", "PermissionsService/CheckPermission", strings.Repeat("g", 16), "GET /api/v1/organizations/*", strings.Repeat("h", 16)} {
			require.Equal(t, sent, strings.Contains(string(received), part), "%s: %s", setting, part)
		}
		require.NotContains(t, string(received), "trace-secret")
	}
}
