package remit_test

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

const example = "bootstrap/examples/acme.yaml"

var everyPath = map[string]remit.Config{"fast path": {}, "SpiceDB": {DisableFastPath: true}, "memory": {Datastore: "memory"}}

func acme(tb testing.TB, config remit.Config) *remit.Engine {
	tb.Helper()
	engine := enginetest.Open(tb, config)
	_, err := engine.Bootstrap(tb.Context(), example)
	require.NoError(tb, err)
	return engine
}

// allowedByDefault asks with no consistency, as most apps do.
func allowedByDefault(t *testing.T, engine *remit.Engine, line string) bool {
	t.Helper()
	resp, err := engine.Client().CheckPermission(t.Context(), enginetest.Question(t, line))
	if err != nil {
		t.Error(err) // not fatal, because other goroutines call this too
	}
	return resp.GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION
}

func TestRevokedGrantIsDeniedByTheNextCheck(t *testing.T) {
	for name, config := range everyPath {
		t.Run(name, func(t *testing.T) {
			engine := enginetest.Open(t, config)
			var users sync.WaitGroup
			for u := range 8 {
				users.Go(func() {
					for range 25 {
						for _, sign := range []string{"", "-"} {
							_, err := engine.Client().WriteRelationships(t.Context(), enginetest.Updates(t, fmt.Sprint(sign, "project:a#p_owner@user:", u)))
							if err != nil {
								t.Error(err)
								return
							}
							assert.Equal(t, sign == "", allowedByDefault(t, engine, fmt.Sprint("project:a#model_deploy@user:", u)))
						}
					}
				})
			}
			users.Wait()
		})
	}
}

func TestExpiredGrantIsDeniedWithNoWriteInBetween(t *testing.T) {
	for name, config := range everyPath {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			engine, end := enginetest.Open(t, config), time.Now().Add(2*time.Second)
			enginetest.Write(t, engine.Client(), "project:a#p_owner@user:ada[expiration:"+end.UTC().Format(time.RFC3339Nano)+"]")
			ask := func() [3]bool {
				ids, err := engine.Lookup(t.Context(), "project", "model_deploy", "user:ada")
				require.NoError(t, err)
				const line = "project:a#model_deploy@user:ada"
				return [3]bool{allowedByDefault(t, engine, line), enginetest.Allowed(t, engine.Client(), line), len(ids) > 0}
			}
			if answers := ask(); time.Now().Before(end) {
				require.Equal(t, [3]bool{true, true, true}, answers)
			}
			time.Sleep(time.Until(end) + time.Millisecond)
			require.Equal(t, [3]bool{}, ask())
		})
	}
}

func TestEveryValidRequestOnTheBuiltInModelTakesTheFastPath(t *testing.T) {
	engine := acme(t, remit.Config{})
	client, before := engine.Client(), engine.Stats()
	token := enginetest.Write(t, client, "project:acme/sales#p_viewer@user:dan")
	enginetest.Write(t, client, "-project:acme/sales#p_viewer@user:dan")
	compiled, err := schema.Compile(t.Context(), "schema", schema.BuiltIn())
	require.NoError(t, err)
	var asked uint64
	for _, def := range compiled.ObjectDefinitions {
		for _, relation := range def.GetRelation() {
			for i, consistency := range []*v1.Consistency{nil, wire.MinimizeLatency(), wire.FullyConsistent(), wire.AtLeast(token), wire.At(token)} {
				subject := []string{"user:erin", "team:acme/delivery#member", "organization:acme"}[i%3]
				q := enginetest.Question(t, fmt.Sprintf("%s:acme/support#%s@%s", def.GetName(), relation.GetName(), subject))
				q.Consistency = consistency
				_, err := client.CheckPermission(t.Context(), q)
				require.NoError(t, err)
				_, err = client.CheckBulkPermissions(t.Context(), &v1.CheckBulkPermissionsRequest{Consistency: consistency, Items: []*v1.CheckBulkPermissionsRequestItem{
					{Resource: q.GetResource(), Permission: q.GetPermission(), Subject: q.GetSubject()},
				}})
				require.NoError(t, err)
				for _, err := range wire.Stream(t.Context(), client.LookupResources, &v1.LookupResourcesRequest{
					Consistency: consistency, ResourceObjectType: def.GetName(), Permission: q.GetPermission(), Subject: q.GetSubject(), OptionalLimit: uint32(i),
				}) {
					require.NoError(t, err)
				}
				asked += 3
			}
		}
	}
	require.Equal(t, remit.Stats{FastAnswers: before.FastAnswers + asked}, engine.Stats())

	traced := enginetest.Question(t, "project:acme/support#label_read@user:erin")
	traced.WithTracing = true
	resp, err := client.CheckPermission(t.Context(), traced)
	require.NoError(t, err)
	require.NotNil(t, resp.GetDebugTrace())
	require.EqualValues(t, 1, engine.Stats().HandOvers)
}

func TestLibraryFailsClosed(t *testing.T) {
	for name, config := range everyPath {
		t.Run(name, func(t *testing.T) {
			engine := acme(t, config)
			ids, err := engine.Lookup(t.Context(), "project", "conversation_read", "user:erin")
			require.NoError(t, err)
			require.Equal(t, []string{"acme/sales", "acme/support"}, ids)
			refuses := func(ctx context.Context, resource, permission, subject string) {
				t.Helper()
				allowed, err := engine.Check(ctx, resource, permission, subject)
				require.Error(t, err, subject)
				require.False(t, allowed)
			}
			for _, subject := range []string{"", "ada", "user:", "user:*", "user:ada#", "user:ada#...", "user:jon@example.com", "usr:ada"} {
				refuses(t.Context(), "project:acme/support", "label_read", subject)
			}
			refuses(t.Context(), "project:acme/support", "nothing", "user:ada")
			canceled, cancel := context.WithCancel(t.Context())
			cancel()
			refuses(canceled, "project:acme/support", "label_read", "user:ada")

			enginetest.WriteSchema(t, engine.Client(), schema.BuiltIn()+"caveat flag(on bool) { on }\ndefinition doc {\nrelation viewer: user with flag\n}")
			enginetest.Write(t, engine.Client(), "doc:a#viewer@user:ada[flag]")
			_, err = engine.Check(t.Context(), "doc:a", "viewer", "user:ada")
			require.ErrorIs(t, err, remit.ErrCaveated)
			_, err = engine.Lookup(t.Context(), "doc", "viewer", "user:ada")
			require.ErrorIs(t, err, remit.ErrCaveated)

			require.NoError(t, engine.Close())
			refuses(t.Context(), "project:acme/support", "label_read", "user:ada")
		})
	}
}

func TestRestartKeepsSchemaTokensAndRevocations(t *testing.T) {
	config := remit.Config{DataDir: t.TempDir()}
	engine := acme(t, config)
	_, err := remit.Open(t.Context(), config)
	require.ErrorIs(t, err, remit.ErrLocked)
	old := enginetest.Write(t, engine.Client(), "project:acme/sales#p_viewer@user:dan")
	for _, line := range enginetest.Dump(t, engine.Client()) {
		enginetest.Write(t, engine.Client(), "-"+line)
	}
	enginetest.WriteSchema(t, engine.Client(), schema.BuiltIn()+"definition mine {}")
	require.NoError(t, engine.Close())

	engine = acme(t, config)
	require.Empty(t, enginetest.Dump(t, engine.Client()), "the bootstrap file must not bring anything back")
	text, _, err := wire.ReadSchema(t.Context(), engine.Client())
	require.NoError(t, err)
	require.Contains(t, text, "definition mine")
	q := enginetest.Question(t, "project:acme/sales#report_read@user:dan")
	q.Consistency = wire.At(old)
	resp, err := engine.Client().CheckPermission(t.Context(), q)
	require.NoError(t, err)
	require.Equal(t, v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION, resp.GetPermissionship())
}

func TestBootstrapDoesNotReplaceAStoredSchema(t *testing.T) {
	engine := enginetest.Open(t, remit.Config{})
	enginetest.WriteSchema(t, engine.Client(), schema.BuiltIn()+"definition mine {}")
	path := filepath.Join(t.TempDir(), "other.zed")
	require.NoError(t, os.WriteFile(path, []byte("definition other {}"), 0o600))
	plan, err := engine.Bootstrap(t.Context(), path)
	require.NoError(t, err)
	require.False(t, plan.Changes())
}

func TestSpiceDBsErrorsReachTheLog(t *testing.T) {
	var log bytes.Buffer
	engine := enginetest.Open(t, remit.Config{Logger: slog.New(slog.NewJSONHandler(&log, nil))})
	q := enginetest.Question(t, "project:a#label_read@user:ada")
	q.Consistency = wire.At(enginetest.Write(t, enginetest.Open(t, remit.Config{}).Client(), "project:a#p_owner@user:ada"))
	_, err := engine.Client().CheckPermission(t.Context(), q)
	require.Error(t, err)
	require.NoError(t, engine.Close())
	require.Contains(t, log.String(), "different datastore instance")
}

func TestCloseLeavesNoGoroutine(t *testing.T) {
	before := goleak.IgnoreCurrent()
	t.Run("serve", func(t *testing.T) {
		engine := acme(t, remit.Config{})
		client := enginetest.Dial(t, enginetest.Serve(t, engine, remit.ServeConfig{}).GRPC, enginetest.Token)
		watch, err := client.Watch(t.Context(), &v1.WatchRequest{OptionalStartCursor: enginetest.Write(t, client, "project:a#p_owner@user:ada")})
		require.NoError(t, err)
		enginetest.Write(t, client, "project:a#p_owner@user:bob")
		_, err = watch.Recv()
		require.NoError(t, err)
		require.NoError(t, engine.Close())
		_, err = watch.Recv()
		require.ErrorContains(t, err, "shutting down")
	})
	goleak.VerifyNone(t, before)
}

func BenchmarkCheck(b *testing.B) {
	for name, config := range everyPath {
		b.Run(name, func(b *testing.B) {
			engine := acme(b, config)
			b.ReportAllocs()
			for b.Loop() {
				if allowed, err := engine.Check(b.Context(), "project:acme/support", "knowledge_write", "user:erin"); !allowed {
					b.Fatal(err)
				}
			}
		})
	}
}
