package postgres_test

import (
	"io"
	"net/http"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/engine/server"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

func get(t *testing.T, url string) (code int, body string) {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+url, http.NoBody)
	require.NoError(t, err)
	req.Header.Set("Authorization", "Bearer "+enginetest.Token)
	resp, err := http.DefaultClient.Do(req)
	require.NoError(t, err)
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	return resp.StatusCode, string(text)
}

func TestARestoredDumpIsRefusedUntilItIsRepaired(t *testing.T) {
	t.Parallel()
	const owner, admin, cure = "organization:acme#o_owner@user:ada", "organization:acme#o_admin@user:bob", "remit datastore repair"
	for epoch, name := range []string{"a little behind", "billions behind"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ctx, old := t.Context(), pgtest.Old(t, epoch)
			uri, err := old.NewDatabase(ctx)
			require.NoError(t, err)
			require.NoError(t, remit.Migrate(ctx, pgtest.ConfigOf(uri)))
			proxy := old.Proxy(t, uri)
			nodes := map[string]*remit.Engine{
				"running":               enginetest.Open(t, pgtest.ConfigOf(proxy.URI)),
				"running with no index": enginetest.Open(t, remit.Config{Datastore: "postgres", DatastoreURI: proxy.URI, DisableFastPath: true}),
			}
			granted := enginetest.Write(t, nodes["running"].Client(), owner, admin)
			require.NoError(t, old.Exec(ctx, uri, `DO $$ BEGIN FOR i IN 1..25000 LOOP PERFORM pg_current_xact_id(); ROLLBACK; END LOOP; END $$`))
			revoked := enginetest.Write(t, nodes["running"].Client(), "-"+admin)
			ask := func(node *remit.Engine, consistency *v1.Consistency) (bool, error) {
				q := enginetest.Question(t, "organization:acme#member_manage@user:bob")
				q.Consistency = consistency
				resp, err := node.Client().CheckPermission(ctx, q)
				return resp.GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION, err
			}
			require.False(t, enginetest.Allowed(t, nodes["running with no index"].Client(), admin))

			restored := old.DumpInto(t, uri)
			uri = old.Via(restored.Addr(), uri)
			proxy.Redirect(restored)
			for name, node := range nodes {
				require.Eventually(t, func() bool {
					_, err := ask(node, wire.FullyConsistent())
					require.Error(t, err, name)
					return status.Code(err) == codes.Unavailable && strings.Contains(err.Error(), cure)
				}, eventually, tick, name)
			}
			nodes["started on the dump"] = enginetest.Open(t, pgtest.ConfigOf(uri))
			for name, node := range nodes {
				for _, consistency := range []*v1.Consistency{nil, wire.AtLeast(revoked), wire.At(granted)} {
					_, err := ask(node, consistency)
					require.ErrorContains(t, err, cure, "%s, %v", name, consistency)
				}
				_, err = node.Client().WriteRelationships(ctx, enginetest.Updates(t, "-"+owner))
				require.ErrorContains(t, err, cure, name)
			}
			readyz := enginetest.Serve(t, nodes["started on the dump"], remit.ServeConfig{}).HTTP + "/readyz"
			code, body := get(t, readyz)
			require.Equal(t, http.StatusServiceUnavailable, code)
			require.Contains(t, body, cure)

			repaired, err := server.Repair(ctx, server.Config(pgtest.ConfigOf(uri)))
			require.NoError(t, err)
			require.Greater(t, repaired.Behind, int64(20_000))
			require.Equal(t, epoch > 0, repaired.Renumbered)
			again, err := server.Repair(ctx, server.Config(pgtest.ConfigOf(uri)))
			require.NoError(t, err)
			require.Zero(t, again)

			want := []string{"schema", admin + " " + owner, "-" + admin}
			for name, node := range nodes {
				require.Eventually(t, func() bool { _, err := ask(node, nil); return err == nil }, eventually, tick, name)
				allowed, err := ask(node, wire.AtLeast(revoked))
				require.NoError(t, err, name)
				require.False(t, allowed, name)
				allowed, err = ask(node, wire.At(granted))
				require.Equal(t, repaired.Renumbered, err != nil, "%s: %v", name, err)
				require.Equal(t, !repaired.Renumbered, allowed, name)

				require.True(t, enginetest.Allowed(t, node.Client(), owner), name)
				enginetest.Write(t, node.Client(), "-"+owner)
				require.False(t, enginetest.Allowed(t, node.Client(), owner), name)
				enginetest.Write(t, node.Client(), owner)
				want = append(want, "-"+owner, owner)
				require.Equal(t, want, trailOf(t, node), name)
			}
			code, body = get(t, readyz)
			require.Equal(t, http.StatusOK, code, body)
		})
	}
}
