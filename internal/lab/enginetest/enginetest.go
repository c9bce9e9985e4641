// Package enginetest starts real engines for tests.
package enginetest

import (
	"context"
	"slices"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/plainspicedb"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/tuples"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
)

// The tokens of the servers that Serve and Plain start.
const (
	Token         = "full-secret"
	ReadOnlyToken = "read-secret"
)

// Open returns an engine that is closed with the test. The data directory defaults to a new one.
func Open(tb testing.TB, config remit.Config) *remit.Engine {
	tb.Helper()
	if config.DataDir == "" {
		config.DataDir = tb.TempDir()
	}
	engine, err := remit.Open(tb.Context(), config)
	require.NoError(tb, err)
	tb.Cleanup(func() { require.NoError(tb, engine.Close()) })
	return engine
}

// Serve puts an engine on free loopback ports until the test ends.
func Serve(tb testing.TB, engine *remit.Engine, config remit.ServeConfig) remit.Addresses {
	tb.Helper()
	ready, done := make(chan remit.Addresses), make(chan error, 1)
	config.Addresses = remit.Addresses{GRPC: "127.0.0.1:0", HTTP: "127.0.0.1:0", Metrics: config.Addresses.Metrics}
	config.Tokens = append(config.Tokens, remit.Token{Name: "ops", Secret: Token}, remit.Token{Name: "app", Secret: ReadOnlyToken, ReadOnly: true})
	config.Ready = func(bound remit.Addresses) { ready <- bound }
	go func() { done <- engine.Serve(tb.Context(), config) }()
	select {
	case bound := <-ready:
		tb.Cleanup(func() { require.NoError(tb, <-done) })
		return bound
	case err := <-done:
		tb.Fatalf("serve: %v", err)
		return remit.Addresses{}
	}
}

// Dial returns an unmodified authzed client. An empty token is not sent.
func Dial(tb testing.TB, addr, token string) *authzed.Client {
	tb.Helper()
	opts := []grpc.DialOption{grpc.WithTransportCredentials(insecure.NewCredentials())}
	if token != "" {
		opts = append(opts, wire.Bearer(token))
	}
	client, err := authzed.NewClient(addr, opts...)
	require.NoError(tb, err)
	tb.Cleanup(func() { require.NoError(tb, client.Close()) })
	return client
}

// Plain starts a SpiceDB on its memory datastore, with no schema, and returns its address.
func Plain(tb testing.TB) string {
	tb.Helper()
	addr, err := plainspicedb.FreeAddr(tb.Context())
	require.NoError(tb, err)
	ctx, cancel := context.WithCancel(context.Background())
	wait, err := plainspicedb.Start(ctx, plainspicedb.Config{Addr: addr, Token: Token})
	require.NoError(tb, err)
	tb.Cleanup(func() {
		cancel()
		require.NoError(tb, wait())
	})
	return addr
}

// Updates reads each line as a touch, or as a delete when it starts with "-".
func Updates(tb testing.TB, lines ...string) *v1.WriteRelationshipsRequest {
	tb.Helper()
	req := &v1.WriteRelationshipsRequest{}
	for _, line := range lines {
		op := v1.RelationshipUpdate_OPERATION_TOUCH
		if rest, ok := strings.CutPrefix(line, "-"); ok {
			line, op = rest, v1.RelationshipUpdate_OPERATION_DELETE
		}
		rel, err := tuples.Parse(line)
		require.NoError(tb, err)
		req.Updates = append(req.Updates, &v1.RelationshipUpdate{Operation: op, Relationship: rel})
	}
	return req
}

// Write makes the Updates of lines in one transaction.
func Write(tb testing.TB, client *authzed.Client, lines ...string) *v1.ZedToken {
	tb.Helper()
	resp, err := client.WriteRelationships(tb.Context(), Updates(tb, lines...))
	require.NoError(tb, err)
	return resp.GetWrittenAt()
}

// WriteSchema replaces the schema.
func WriteSchema(tb testing.TB, client *authzed.Client, text string) {
	tb.Helper()
	_, err := client.WriteSchema(tb.Context(), &v1.WriteSchemaRequest{Schema: text})
	require.NoError(tb, err)
}

// Question returns the check request of a line such as "doc:1#view@user:ada", with no consistency.
func Question(tb testing.TB, line string) *v1.CheckPermissionRequest {
	tb.Helper()
	rel, err := tuples.Parse(line)
	require.NoError(tb, err)
	return &v1.CheckPermissionRequest{Resource: rel.GetResource(), Permission: rel.GetRelation(), Subject: rel.GetSubject()}
}

// Allowed asks a Question with full consistency.
func Allowed(tb testing.TB, client *authzed.Client, line string) bool {
	tb.Helper()
	req := Question(tb, line)
	req.Consistency = wire.FullyConsistent()
	resp, err := client.CheckPermission(tb.Context(), req)
	require.NoError(tb, err)
	return resp.GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION
}

// Dump returns all relationships, sorted, in three columns.
func Dump(tb testing.TB, client *authzed.Client) []string {
	tb.Helper()
	var lines []string
	for rel, err := range wire.Export(tb.Context(), client, wire.FullyConsistent(), nil) {
		require.NoError(tb, err)
		line, err := tuples.Format(rel)
		require.NoError(tb, err)
		lines = append(lines, line)
	}
	slices.Sort(lines)
	return lines
}
