package loadtest_test

import (
	"context"
	"maps"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/loadtest"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
)

func TestRowsAndRoleChangesWithUUIDsLeaveOthersDataAlone(t *testing.T) {
	t.Parallel()
	engine := enginetest.Open(t, remit.Config{})
	served := enginetest.Serve(t, engine, remit.ServeConfig{})
	mix := loadtest.Mix{loadtest.CheckRow: 4, loadtest.Filter: 4, loadtest.RoleChange: 2}
	maps.Copy(mix, everything)
	generate := func(seed uint64) *loadtest.Workload {
		workload, err := loadtest.GenerateData(t.Context(), loadtest.Data{Model: loadtest.Rows, Tuples: 600, Seed: seed, UUIDs: true})
		require.NoError(t, err)
		return workload
	}
	others, workload := generate(1), generate(2)
	require.ErrorContains(t, others.Populate(t.Context(), engine.Client(), nil), "--model rows --print-schema")
	enginetest.WriteSchema(t, engine.Client(), others.Schema())
	require.NoError(t, others.Populate(t.Context(), engine.Client(), nil))
	before := enginetest.Dump(t, engine.Client())
	require.NotContains(t, strings.Join(before, " "), "loadtest")

	for _, client := range []*authzed.Client{engine.Client(), httpClient(t, "http://"+served.HTTP, enginetest.Token)} {
		require.NoError(t, workload.Populate(t.Context(), client, nil))
		report := runUntil(t, client, workload, loadtest.Config{Mix: mix, Concurrency: 3, BulkSize: 3}, 300)
		require.Zero(t, report.Wrong+report.Errors, "%v %v", report.WrongExamples, report.ErrorExamples)
		for _, op := range report.Operations {
			require.NotZero(t, op.Count, op.Operation)
		}
		require.NotContains(t, strings.Join(enginetest.Dump(t, engine.Client()), " "), "scratch")
		_, err := workload.Remove(t.Context(), client)
		require.NoError(t, err)
		require.Equal(t, before, enginetest.Dump(t, engine.Client()))
	}
}

// Each edit makes the server really answer wrongly: too widely, or too narrowly.
func TestWrongAnswersAboutRowsAndRolesAreFound(t *testing.T) {
	t.Parallel()
	client := enginetest.Open(t, remit.Config{}).Client()
	workload := populatedWith(t, client, loadtest.Rows, 600)
	const authors = "(author & project->project_read)"
	for _, view := range []string{"project->project_read", authors} {
		enginetest.WriteSchema(t, client, strings.Replace(workload.Schema(), authors+" + project->conversation_read", view, 1))
		for _, op := range []loadtest.Operation{loadtest.CheckRow, loadtest.Filter} {
			require.NotZero(t, runUntil(t, client, workload, loadtest.Config{Mix: loadtest.Mix{op: 1}, Concurrency: 1}, 100).Wrong, "%s with %q", op, view)
		}
	}

	forgetful := &authzed.Client{SchemaServiceClient: client.SchemaServiceClient, PermissionsServiceClient: dropsWrites{client.PermissionsServiceClient}}
	require.NotZero(t, runUntil(t, forgetful, workload, loadtest.Config{Mix: loadtest.Mix{loadtest.RoleChange: 1}, Concurrency: 1}, 2).Wrong)
}

// dropsWrites acknowledges each write, and makes none.
type dropsWrites struct{ v1.PermissionsServiceClient }

func (d dropsWrites) WriteRelationships(ctx context.Context, _ *v1.WriteRelationshipsRequest, _ ...grpc.CallOption) (*v1.WriteRelationshipsResponse, error) {
	return d.PermissionsServiceClient.WriteRelationships(ctx, &v1.WriteRelationshipsRequest{})
}

func TestAnOperationNamesTheModelThatItNeeds(t *testing.T) {
	t.Parallel()
	workload, err := loadtest.GenerateModel(t.Context(), loadtest.Documents, 300, 1, "")
	require.NoError(t, err)
	for op, want := range map[loadtest.Operation]string{loadtest.Filter: "--model rows", loadtest.RoleChange: "--model builtin or rows"} {
		_, err := loadtest.Run(t.Context(), &authzed.Client{}, workload, loadtest.Config{Mix: loadtest.Mix{op: 1}, Duration: time.Second})
		require.ErrorContains(t, err, want)
	}
}
