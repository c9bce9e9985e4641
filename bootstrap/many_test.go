package bootstrap_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/bootstrap"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
)

// postgresConfig returns a maker of new databases, in a cluster that starts with the first.
func postgresConfig(parent *testing.B) func(*testing.B) remit.Config {
	start := sync.OnceValues(func() (*pgtest.Cluster, error) {
		cluster, err := pgtest.Start(parent.Context())
		if err == nil {
			parent.Cleanup(func() { require.NoError(parent, cluster.Close()) })
		}
		return cluster, err
	})
	return func(b *testing.B) remit.Config {
		b.Helper()
		cluster, err := start()
		if errors.Is(err, pgtest.ErrMissing) {
			enginetest.Lacks(b, "PostgreSQL", err)
		}
		require.NoError(b, err)
		uri, err := cluster.NewDatabase(b.Context())
		require.NoError(b, err)
		config := remit.Config{Datastore: "postgres", DatastoreURI: uri}
		require.NoError(b, remit.Migrate(b.Context(), config))
		return config
	}
}

// A callCounter counts reads and writes of tuples.
type callCounter struct {
	v1.PermissionsServiceClient
	calls, conditions *int
}

func (c callCounter) WriteRelationships(ctx context.Context, req *v1.WriteRelationshipsRequest, opts ...grpc.CallOption) (*v1.WriteRelationshipsResponse, error) {
	*c.calls++
	*c.conditions += len(req.GetOptionalPreconditions())
	return c.PermissionsServiceClient.WriteRelationships(ctx, req, opts...)
}

func (c callCounter) ReadRelationships(ctx context.Context, req *v1.ReadRelationshipsRequest, opts ...grpc.CallOption) (v1.PermissionsService_ReadRelationshipsClient, error) {
	*c.calls++
	return c.PermissionsServiceClient.ReadRelationships(ctx, req, opts...)
}

func (c callCounter) ExportBulkRelationships(ctx context.Context, req *v1.ExportBulkRelationshipsRequest, opts ...grpc.CallOption) (v1.PermissionsService_ExportBulkRelationshipsClient, error) {
	*c.calls++
	return c.PermissionsServiceClient.ExportBulkRelationships(ctx, req, opts...)
}

func TestSmallOrganizationsShareTheirRoundTrips(t *testing.T) {
	t.Parallel()
	client, calls, conditions := *newClient(t), 0, 0
	client.PermissionsServiceClient = callCounter{client.PermissionsServiceClient, &calls, &conditions}
	list := memberList(3000, 1000)
	for run, list := range []string{list, strings.ReplaceAll(list, ",Viewer,", ",Billing,")} {
		calls = 0
		plan := apply(t, &client, bootstrap.Options{Prune: true}, file(t, "m.csv", list))
		require.Greater(t, len(plan.Steps), 1000)
		require.Less(t, calls, 20)
		if run == 0 {
			require.Less(t, conditions, 200, "new organizations share their conditions too")
		}
		require.False(t, apply(t, &client, bootstrap.Options{Prune: true}, file(t, "m.csv", list)).Changes())
	}
	require.Equal(t, 1000, strings.Count(strings.Join(enginetest.Dump(t, &client), "\n"), " version change_guard:"))
}

func TestOrganizationCreatedMeanwhileFailsASharedCondition(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"o7", "other"} {
		client := newClient(t)
		plan, err := bootstrap.NewPlan(t.Context(), client, []string{file(t, "m.csv", memberList(12, 12))}, bootstrap.Options{})
		require.NoError(t, err)
		_, err = roles.New(client).CreateOrganization(t.Context(), name, roles.User("first"))
		require.NoError(t, err)
		require.NoError(t, plan.Apply(t.Context(), nil))
		stored := strings.Join(enginetest.Dump(t, client), "\n")
		require.Equal(t, 12, strings.Count(stored, " o_owner user:owner"))
		require.Equal(t, 1, strings.Count(stored, "change_guard:"+name+" "))
	}
}

func TestOrganizationsWrittenTogetherKeepTheirOwnGuards(t *testing.T) {
	t.Parallel()
	client := newClient(t)
	m := roles.New(client)
	_, err := m.CreateOrganization(t.Context(), "o1", roles.User("first"))
	require.NoError(t, err)
	enginetest.Write(t, client, "organization:o2#o_owner@user:first") // imported, so it has no guard
	plan, err := bootstrap.NewPlan(t.Context(), client, []string{file(t, "m.csv", memberList(12, 12))}, bootstrap.Options{})
	require.NoError(t, err)
	for i := 1; i <= 3; i++ {
		if i == 3 {
			_, err = m.CreateOrganization(t.Context(), "o3", roles.User("first"))
			require.NoError(t, err)
		}
		_, err = m.Grant(t.Context(), roles.Scope{Organization: fmt.Sprint("o", i)}, roles.User("owner@example.com"), "o_viewer", time.Time{})
		require.NoError(t, err)
	}
	require.NoError(t, plan.Apply(t.Context(), nil))
	stored := strings.Join(enginetest.Dump(t, client), "\n")
	require.Equal(t, 12, strings.Count(stored, " o_owner user:owner"))
	require.Equal(t, 12, strings.Count(stored, " version change_guard:"))
	require.NotContains(t, stored, "o_viewer")
}
