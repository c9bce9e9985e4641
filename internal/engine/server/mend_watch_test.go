package server_test

import (
	"bufio"
	"context"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/stretchr/testify/require"
)

// watchOverHTTP returns once the header has come.
func watchOverHTTP(ctx context.Context, t *testing.T, addr, body string) (int, *bufio.Reader) {
	t.Helper()
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+addr+"/v1/watch", strings.NewReader(body))
	require.NoError(t, err)
	req.Header.Set("Authorization", "Bearer "+enginetest.ReadOnlyToken)
	resp, err := http.DefaultClient.Do(req)
	require.NoError(t, err)
	t.Cleanup(func() { resp.Body.Close() })
	require.Equal(t, "application/json", resp.Header.Get("Content-Type"))
	return resp.StatusCode, bufio.NewReader(resp.Body)
}

func TestAnIdleWatchSendsItsHeaderAndCheckpoints(t *testing.T) {
	t.Parallel()
	var datastores sync.WaitGroup // which wait together, however few tests may run at once
	defer datastores.Wait()
	for _, datastore := range []string{"embedded", "memory", "postgres"} {
		datastores.Go(func() {
			t.Run(datastore, func(t *testing.T) {
				config := remit.Config{Datastore: datastore}
				if datastore == "postgres" {
					config = pgtest.Config(t)
				}
				addr := enginetest.Serve(t, enginetest.Open(t, config), remit.ServeConfig{})
				client := enginetest.Dial(t, addr.GRPC, enginetest.Token)
				start := enginetest.Write(t, client, "project:a#p_owner@user:ada")
				ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
				defer cancel()

				quiet, err := client.Watch(ctx, &v1.WatchRequest{OptionalStartCursor: start})
				require.NoError(t, err)
				header, _ := quiet.Header()
				require.NotEmpty(t, header)
				code, _ := watchOverHTTP(ctx, t, addr.HTTP, `{}`)
				require.Equal(t, http.StatusOK, code)
				code, _ = watchOverHTTP(ctx, t, addr.HTTP, `{"optionalStartCursor":{"token":"x"}}`)
				require.Equal(t, http.StatusBadRequest, code)

				_, lines := watchOverHTTP(ctx, t, addr.HTTP, `{"optionalStartCursor":{"token":"`+start.GetToken()+`"},"optionalUpdateKinds":["WATCH_KIND_INCLUDE_CHECKPOINTS"]}`)
				watch, err := client.Watch(ctx, &v1.WatchRequest{OptionalStartCursor: start, OptionalUpdateKinds: []v1.WatchKind{v1.WatchKind_WATCH_KIND_INCLUDE_CHECKPOINTS}})
				require.NoError(t, err)
				checkpoint, err := watch.Recv()
				require.NoError(t, err)
				require.True(t, checkpoint.GetIsCheckpoint())
				line, err := lines.ReadString('\n')
				require.NoError(t, err)
				require.Regexp(t, `"isCheckpoint":\s*true`, line)

				// A checkpoint's token resumes without loss, and a Watch that asked for none has got none.
				enginetest.Write(t, client, "project:a#p_owner@user:bob")
				resumed, err := client.Watch(ctx, &v1.WatchRequest{OptionalStartCursor: checkpoint.GetChangesThrough()})
				require.NoError(t, err)
				for _, stream := range []v1.WatchService_WatchClient{resumed, quiet} {
					resp, err := stream.Recv()
					require.NoError(t, err)
					require.Contains(t, resp.String(), "bob")
				}
			})
		})
	}
}
