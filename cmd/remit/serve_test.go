package main

import (
	"bufio"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/load/child"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/loadtest"
	"github.com/stretchr/testify/require"
)

const example = "../../bootstrap/examples/acme.yaml"

func startServer(t *testing.T, dir string, args ...string) *child.Server {
	t.Helper()
	server, err := child.Serve(t.Context(), t.Output(), "remit", dir, args...)
	require.NoError(t, err)
	t.Cleanup(server.Kill)
	return server
}

// command returns remit with its files inside dir.
func command(t *testing.T, dir string, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "remit", args...)
	cmd.Env = append(home(dir), "PATH="+os.Getenv("PATH"), "TMPDIR="+dir)
	return cmd
}

func projectsOf(t *testing.T, client *authzed.Client, user string) (ids []string) {
	t.Helper()
	for resp, err := range wire.Stream(t.Context(), client.LookupResources, &v1.LookupResourcesRequest{
		Consistency: wire.FullyConsistent(), ResourceObjectType: "project", Permission: "conversation_read",
		Subject: &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: "user", ObjectId: user}},
	}) {
		require.NoError(t, err)
		ids = append(ids, resp.GetResourceObjectId())
	}
	return ids
}

func TestExampleIsServedOnTheFastPathBeforeAndAfterAKill(t *testing.T) {
	dir, args := t.TempDir(), []string{"--bootstrap", example, "--metrics-addr", "127.0.0.1:0"}
	for _, revoked := range []bool{false, true} {
		server := startServer(t, dir, args...)
		require.Equal(t, !revoked, enginetest.Allowed(t, server.Client, "project:acme/support#conversation_read@user:carol"))
		require.False(t, enginetest.Allowed(t, server.Client, "project:globex/support#conversation_read@user:ada"))
		require.Equal(t, []string{"acme/sales", "acme/support"}, projectsOf(t, server.Client, "erin"))
		for metric, want := range map[string]float64{"remit_fast_path_answers_total": 3, "remit_fast_path_handovers_total": 0} {
			got, err := server.Metric(t.Context(), metric)
			require.NoError(t, err)
			require.InDelta(t, want, got, 0, metric)
		}
		enginetest.Write(t, server.Client, "-project:acme/support#p_member@user:carol")
		server.Kill()
	}
	// The killed server's note is still in the directory, and must not get in the way.
	output, err := command(t, t.TempDir(), "permission", "check", "project:acme/support", "label_read", "user:erin", "--data-dir", dir).Output()
	require.NoError(t, err)
	require.Equal(t, "true\n", string(output))
}

func TestServeMakesATokenSuggestsACommandAndDrains(t *testing.T) {
	dir := t.TempDir()
	var tokens []string
	for range 2 {
		serve := command(t, dir, "serve", "--bootstrap", example, "--grpc-addr", "127.0.0.1:0", "--http-addr", "127.0.0.1:0")
		var log strings.Builder
		serve.Stderr = &log
		stdout, err := serve.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, serve.Start())
		var greeting []string
		for lines := bufio.NewScanner(stdout); !strings.Contains(strings.Join(greeting, "\n"), "terminal:\n") && lines.Scan(); {
			greeting = append(greeting, lines.Text())
		}
		_, suggested, _ := strings.Cut(greeting[len(greeting)-1], "remit ")
		output, err := command(t, dir, strings.Fields(suggested)...).Output()
		require.NoError(t, err)
		require.Equal(t, "true\n", string(output))

		path := filepath.Join(dir, "data/remit/token")
		info, err := os.Stat(path)
		require.NoError(t, err)
		require.Equal(t, os.FileMode(0o600), info.Mode().Perm())
		token, err := os.ReadFile(path)
		require.NoError(t, err)
		tokens = append(tokens, strings.TrimSpace(string(token)))
		client := enginetest.Dial(t, strings.Fields(greeting[1])[1], tokens[0])

		// An import that is under way when the signal comes is finished, not cut off.
		stream, err := client.ImportBulkRelationships(t.Context())
		require.NoError(t, err)
		require.True(t, enginetest.Allowed(t, client, "organization:acme#billing_read@user:gita"))
		require.NoError(t, serve.Process.Signal(syscall.SIGTERM))
		rel := enginetest.Updates(t, "project:acme/sales#p_viewer@user:"+strings.Repeat("x", len(tokens))).GetUpdates()[0].GetRelationship()
		require.NoError(t, stream.Send(&v1.ImportBulkRelationshipsRequest{Relationships: []*v1.Relationship{rel}}))
		_, err = stream.CloseAndRecv()
		require.NoError(t, err)
		require.NoError(t, serve.Wait())
		require.NotContains(t, log.String()+strings.Join(greeting, "\n"), tokens[0])
		require.NotContains(t, log.String(), "WARN")
	}
	require.Equal(t, tokens[0], tokens[1])
}

func TestInterruptedLoadTestReportsAndCleansUp(t *testing.T) {
	dir := t.TempDir()
	run := command(t, dir, "loadtest", "--tuples", "1000", "--duration", "2m", "--warmup", "0", "--rate", "200", "--json")
	var stdout strings.Builder
	run.Stdout = &stdout
	stderr, err := run.StderrPipe()
	require.NoError(t, err)
	require.NoError(t, run.Start())
	progress := bufio.NewScanner(stderr)
	for progress.Scan() && !strings.Contains(progress.Text(), "p99") {
		t.Log(progress.Text())
	}
	require.NoError(t, run.Process.Signal(os.Interrupt))
	_, err = io.Copy(t.Output(), stderr)
	require.NoError(t, err)
	require.NoError(t, run.Wait())

	var report loadtest.Report
	require.NoError(t, json.Unmarshal([]byte(stdout.String()), &report))
	require.True(t, report.Interrupted)
	require.NotZero(t, report.Requests)
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Empty(t, left)
}
