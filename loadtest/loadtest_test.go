package loadtest_test

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/loadtest"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

var everything = loadtest.Mix{loadtest.Check: 1, loadtest.BulkCheck: 1, loadtest.LookupResources: 1, loadtest.LookupSubjects: 1, loadtest.Write: 1}

func populated(t *testing.T, client *authzed.Client, size int) *loadtest.Workload {
	t.Helper()
	workload, err := loadtest.Generate(t.Context(), size, 7, "")
	require.NoError(t, err)
	require.NoError(t, workload.Populate(t.Context(), client, nil))
	return workload
}

// runUntil runs until the server has seen enough, however slow the machine is.
func runUntil(t *testing.T, client *authzed.Client, workload *loadtest.Workload, config loadtest.Config, requests int) *loadtest.Report {
	t.Helper()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	config.Duration, config.Progress = time.Minute, func(s loadtest.Sample) {
		if s.Requests >= requests {
			stop()
		}
	}
	report, err := loadtest.Run(ctx, client, workload, config)
	require.NoError(t, err)
	require.True(t, report.Interrupted)
	return report
}

func TestGeneratedDataIsExactValidAndRemovable(t *testing.T) {
	client := enginetest.Open(t, remit.Config{}).Client()
	_, err := roles.New(client).CreateOrganization(t.Context(), "loadtest", roles.User("ada"))
	require.NoError(t, err)
	theirs := enginetest.Dump(t, client)
	workload := populated(t, client, 5003)
	stored := enginetest.Dump(t, client)
	require.Len(t, stored, 5003+len(theirs))
	for _, part := range []string{"o_owner", "o_admin", "o_billing", "o_member", "o_viewer", "p_owner", "p_contributor", "p_member", "p_viewer", "#member", "assignee", "expiration"} {
		require.True(t, slices.ContainsFunc(stored, func(line string) bool { return strings.Contains(line, "loadtest-") && strings.Contains(line, part) }), part)
	}
	findings, err := roles.New(client).Doctor(t.Context())
	require.NoError(t, err)
	require.Empty(t, findings)

	runUntil(t, client, workload, loadtest.Config{Mix: loadtest.Mix{loadtest.Write: 1}}, 50)
	require.Equal(t, stored, enginetest.Dump(t, client), "a run takes its own writes back")
	removed, err := workload.Remove(t.Context(), client)
	require.NoError(t, err)
	require.Equal(t, 5003, removed)
	require.Equal(t, theirs, enginetest.Dump(t, client))
	_, err = loadtest.Run(t.Context(), client, workload, loadtest.Config{Duration: time.Second})
	require.ErrorContains(t, err, "--populate")
}

func TestHonestServersGiveNoWrongAnswer(t *testing.T) {
	for _, client := range []*authzed.Client{enginetest.Open(t, remit.Config{}).Client(), enginetest.Dial(t, enginetest.Plain(t), enginetest.Token)} {
		workload := populated(t, client, 600)
		for i, consistency := range []string{"full", "min-latency", "at-least", "at-exactly"} {
			report := runUntil(t, client, workload, loadtest.Config{Mix: everything, Concurrency: 2, Consistency: consistency, Keys: []string{"uniform", "zipf"}[i%2]}, 100)
			require.Zero(t, report.Wrong+report.Errors, "%v %v", report.WrongExamples, report.ErrorExamples)
			for _, op := range report.Operations {
				require.NotZero(t, op.Count, op.Operation)
			}
		}
	}
}

func TestAForeignSchemaIsNeverReplaced(t *testing.T) {
	client := enginetest.Open(t, remit.Config{}).Client()
	enginetest.WriteSchema(t, client, "definition user {}\ndefinition doc {\nrelation viewer: user\n}")
	workload, err := loadtest.Generate(t.Context(), 300, 1, "")
	require.NoError(t, err)
	require.ErrorContains(t, workload.Populate(t.Context(), client, nil), "never replaces a schema")

	enginetest.Write(t, client, "doc:1#viewer@user:ada")
	path := filepath.Join(t.TempDir(), "checks")
	for content, wrong := range map[string]bool{
		"# mine\ndoc:1#viewer@user:ada => true\ndoc:1 viewer user:bob false\ndoc:2#viewer@user:ada\n": false,
		"doc:1#viewer@user:bob true\n": true,
	} {
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
		workload, err = loadtest.ReadChecks(path)
		require.NoError(t, err)
		require.Equal(t, wrong, runUntil(t, client, workload, loadtest.Config{}, 50).Wrong > 0)
	}
}

// A tampered server lets a test change, delay or fail the checks of a real one.
type tampered struct {
	v1.PermissionsServiceClient
	checks atomic.Int64
	tamper func(n int64, resp *v1.CheckPermissionResponse) error
}

func (s *tampered) CheckPermission(ctx context.Context, req *v1.CheckPermissionRequest, opts ...grpc.CallOption) (*v1.CheckPermissionResponse, error) {
	resp, err := s.PermissionsServiceClient.CheckPermission(ctx, req, opts...)
	if n := s.checks.Add(1); n > 1 && err == nil { // the first is the tester's look at the data
		err = s.tamper(n, resp)
	}
	return resp, err
}

func tamperedServer(t *testing.T, tamper func(n int64, resp *v1.CheckPermissionResponse) error) (*authzed.Client, *loadtest.Workload) {
	t.Helper()
	client := enginetest.Open(t, remit.Config{}).Client()
	workload := populated(t, client, 2000)
	return &authzed.Client{SchemaServiceClient: client, PermissionsServiceClient: &tampered{PermissionsServiceClient: client, tamper: tamper}}, workload
}

func TestOneLieAndOneErrorAreCounted(t *testing.T) {
	const yes, no = v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION, v1.CheckPermissionResponse_PERMISSIONSHIP_NO_PERMISSION
	var allowed atomic.Int64
	client, workload := tamperedServer(t, func(n int64, resp *v1.CheckPermissionResponse) error {
		if resp.GetPermissionship() == yes {
			allowed.Add(1)
		}
		switch n {
		case 100:
			resp.Permissionship = yes + no - resp.GetPermissionship()
		case 200:
			return status.Error(codes.Unavailable, "gone")
		}
		return nil
	})
	report := runUntil(t, client, workload, loadtest.Config{}, 3000)
	require.Equal(t, 1, report.Wrong)
	require.Equal(t, map[string]int{"Unavailable": 1}, report.Operations[0].Errors)
	require.InDelta(t, 0.5, float64(allowed.Load())/float64(report.Requests), 0.05, "half of the checks are allowed")
}

func TestWrongListsAndBulkAnswersAreFound(t *testing.T) {
	client := enginetest.Open(t, remit.Config{}).Client()
	workload := populated(t, client, 600)
	// With this schema, the server really does answer wrongly: project owners lose their rights.
	enginetest.WriteSchema(t, client, strings.ReplaceAll(schema.BuiltIn(), "= p_owner + ", "= "))
	for _, op := range runUntil(t, client, workload, loadtest.Config{Mix: everything}, 1000).Operations {
		require.Equal(t, op.Operation != loadtest.Write, op.Wrong > 0, op.Operation)
	}
}

func TestAStallShowsInTheTail(t *testing.T) {
	const stall = 400 * time.Millisecond
	var gate sync.Mutex
	client, workload := tamperedServer(t, func(n int64, _ *v1.CheckPermissionResponse) error {
		gate.Lock()
		defer gate.Unlock()
		if n == 50 {
			time.Sleep(stall)
		}
		return nil
	})
	// With one client, only one request meets the stall itself. A third of all were due during it.
	report, err := loadtest.Run(t.Context(), client, workload, loadtest.Config{Rate: 500, Concurrency: 1, Duration: 1200 * time.Millisecond})
	require.NoError(t, err)
	require.InDelta(t, 600, report.Requests+report.Unsent, 1)
	require.GreaterOrEqual(t, float64(report.P90), float64(stall.Milliseconds())/2)
	require.GreaterOrEqual(t, float64(report.Max), float64(stall.Milliseconds())*0.99)
}

func TestRequestsThatCouldNotBeSentAreCounted(t *testing.T) {
	client, workload := tamperedServer(t, func(int64, *v1.CheckPermissionResponse) error {
		time.Sleep(100 * time.Millisecond)
		return nil
	})
	report, err := loadtest.Run(t.Context(), client, workload, loadtest.Config{Rate: 1000, Concurrency: 2, Duration: 300 * time.Millisecond})
	require.NoError(t, err)
	require.InDelta(t, 300, report.Requests+report.Unsent, 1)
	require.Greater(t, report.Unsent, 280)

	var text, page strings.Builder
	require.NoError(t, report.WriteText(&text))
	require.Contains(t, text.String(), "could not be sent")
	report.Config.Name = "<script>alert(1)</script>"
	require.NoError(t, loadtest.WriteHTML(&page, report, report))
	require.NotContains(t, page.String(), "<script")
	require.Equal(t, 8, strings.Count(page.String(), "<polyline"))
}
