package loadtest_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/loadtest"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

func populatedWith(t *testing.T, client *authzed.Client, model loadtest.Model, size int) *loadtest.Workload {
	t.Helper()
	workload, err := loadtest.GenerateModel(t.Context(), model, size, 7, "")
	require.NoError(t, err)
	enginetest.WriteSchema(t, client, workload.Schema())
	require.NoError(t, workload.Populate(t.Context(), client, nil))
	return workload
}

func httpClient(t *testing.T, url, token string) *authzed.Client {
	t.Helper()
	client, release := loadtest.HTTPClient(url, token, nil)
	t.Cleanup(release)
	return client
}

func TestEveryModelsAnswersAreThoseOfRemitAndOfSpiceDB(t *testing.T) {
	const size = 1203
	for _, model := range []loadtest.Model{loadtest.BuiltIn, loadtest.Bindings, loadtest.Documents} {
		t.Run(string(model), func(t *testing.T) {
			served := enginetest.Serve(t, enginetest.Open(t, remit.Config{}), remit.ServeConfig{})
			for protocol, client := range map[string]*authzed.Client{
				"http": httpClient(t, "http://"+served.HTTP, enginetest.Token), "grpc": enginetest.Dial(t, enginetest.Plain(t), enginetest.Token),
			} {
				workload := populatedWith(t, client, model, size)
				report := runUntil(t, client, workload, loadtest.Config{Mix: everything, Concurrency: 2, Consistency: "unset", Settled: true}, 200)
				require.Zero(t, report.Wrong+report.Errors, "%v %v", report.WrongExamples, report.ErrorExamples)
				require.Equal(t, protocol, report.Protocol)
				removed, err := workload.Remove(t.Context(), client)
				require.NoError(t, err)
				require.Equal(t, size, removed)
			}
		})
	}
}

// Each edit makes the server really answer wrongly, so the questions must reach that part of the model.
func TestQuestionsReachEveryPartOfAModel(t *testing.T) {
	for model, edits := range map[loadtest.Model][][2]string{
		loadtest.Bindings:  {{"subject & role->can_write", "subject"}, {" + parent->read", ""}},
		loadtest.Documents: {{" - banned", ""}, {" & tenant->member", ""}, {"network == required", "network != required"}},
	} {
		client := enginetest.Open(t, remit.Config{}).Client()
		workload := populatedWith(t, client, model, 2000)
		for _, edit := range edits {
			enginetest.WriteSchema(t, client, strings.ReplaceAll(workload.Schema(), edit[0], edit[1]))
			for _, op := range []loadtest.Operation{loadtest.Check, loadtest.LookupResources, loadtest.LookupSubjects} {
				if op == loadtest.LookupResources && edit[0] == " & tenant->member" {
					continue // only users who may see something look up, and a leaver may not
				}
				report := runUntil(t, client, workload, loadtest.Config{Mix: loadtest.Mix{op: 1}, Concurrency: 1}, 400)
				require.NotZero(t, report.Wrong, "%s without %q", op, edit[0])
			}
		}
	}
}

func TestAModelDoesNotReplaceTheBuiltInSchema(t *testing.T) {
	workload, err := loadtest.GenerateModel(t.Context(), loadtest.Documents, 300, 1, "")
	require.NoError(t, err)
	require.ErrorContains(t, workload.Populate(t.Context(), enginetest.Open(t, remit.Config{}).Client(), nil), "--model documents --print-schema")
}

func TestFailuresOverHTTPKeepTheirCodes(t *testing.T) {
	const result = `{"result":{"resourceObjectId":"a"}}` + "\n"
	for name, c := range map[string]struct {
		status int
		body   string
		want   codes.Code
	}{
		"a refusal":                 {http.StatusForbidden, `{"code":7,"message":"no"}`, codes.PermissionDenied},
		"before the first result":   {http.StatusBadRequest, `{"error":{"code":9,"message":"no"}}`, codes.FailedPrecondition},
		"after a result":            {http.StatusOK, result + `{"error":{"code":4,"message":"late"}}`, codes.DeadlineExceeded},
		"a stream that is cut":      {http.StatusOK, result + `{"result":{"reso`, codes.Unavailable},
		"a proxy's page":            {http.StatusBadGateway, "<html>", codes.Unknown},
		"another server's good day": {http.StatusOK, `{"ok":true}`, codes.Internal},
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(c.status)
			_, _ = io.WriteString(w, c.body)
		}))
		var last error
		for _, err := range wire.Stream(t.Context(), httpClient(t, server.URL, "t").LookupResources, &v1.LookupResourcesRequest{}) {
			last = err
		}
		require.Equal(t, c.want, status.Code(last), name)
		server.Close()
	}

	served := enginetest.Serve(t, enginetest.Open(t, remit.Config{}), remit.ServeConfig{})
	workload, err := loadtest.Generate(t.Context(), 300, 1, "")
	require.NoError(t, err)
	_, err = loadtest.Run(t.Context(), httpClient(t, "http://"+served.HTTP, "wrong"), workload, loadtest.Config{Duration: time.Second})
	require.Equal(t, codes.PermissionDenied, status.Code(err))
}
