package server_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/stretchr/testify/require"
)

// Any header of gRPC's sends a check through the whole gateway, which the plain check must equal.
func TestAPlainCheckGetsWhatTheGatewayWouldGive(t *testing.T) {
	t.Parallel()
	engine := enginetest.Open(t, remit.Config{})
	enginetest.WriteSchema(t, engine.Client(), `use expiration
		definition user {}
		caveat small(n int) { n < 3 }
		definition doc { relation viewer: user | user with small | user with expiration; }`)
	addr := enginetest.Serve(t, engine, remit.ServeConfig{})
	answer := func(body string, header ...string) string {
		req, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+addr.HTTP+"/v1/permissions/check", strings.NewReader(body))
		require.NoError(t, err)
		req.Header, req.Close = http.Header{"Authorization": {"Bearer " + enginetest.ReadOnlyToken}, "X-Request-Id": {"same"}, "Grpc-Timeout": header}, true
		resp, err := http.DefaultClient.Do(req)
		require.NoError(t, err)
		defer resp.Body.Close()
		text, err := io.ReadAll(resp.Body)
		require.NoError(t, err)
		resp.Header.Del("Date")
		return fmt.Sprint(resp.StatusCode, resp.Header, string(text))
	}
	ask := func(user, more string) string {
		return `{"resource":{"objectType":"doc","object_id":"a"},"permission":"viewer","subject":{"object":{"objectType":"user","objectId":"` + user + `"}}` + more + "}"
	}
	for _, write := range []string{"doc:a#viewer@user:bob[small]", "doc:a#viewer@user:eve[expiration:2099-01-01T00:00:00Z]"} {
		at := enginetest.Write(t, engine.Client(), "doc:a#viewer@user:ada", write).GetToken()
		for body, want := range map[string]string{
			ask("ada", ""):                                        at,
			ask(`\u0061da`, `,"unknown":[1]`):                     "HAS_PERMISSION",
			ask("ada", "") + " trailing":                          "HAS_PERMISSION",
			ask("zoe", ""):                                        "NO_PERMISSION",
			ask("eve", ""):                                        "PERMISSIONSHIP",
			ask("bob", ""):                                        "CONDITIONAL",
			ask("bob", `,"context":{"n":1}`):                      "HAS_PERMISSION",
			ask("bob", `,"context":{"n":"x"}`):                    "400",
			ask("ada", `,"permission":"viewer"`):                  "duplicate field",
			ask("ada", `,"consistency":{}`):                       `"code"`,
			ask("a b", ""):                                        "400",
			ask("\xff", ""):                                       "400",
			strings.Replace(ask("ada", ""), "viewer", "owner", 1): "not found",
			ask("ada", `,"consistency":{"atLeastAsFresh":{"token":"`+at+`"}}`):                     "HAS_PERMISSION",
			ask("bob", `,"context":{"n":`+strings.Repeat("[", 200)+strings.Repeat("]", 200)+"}"):   "limit of 128",
			ask("bob", `,"context":{"n":`+strings.Repeat("[", 3000)+strings.Repeat("]", 3000)+"}"): "limit of 128",
			"{":    "400",
			"{}":   "400",
			"null": "400",
			" ":    "400",
		} {
			short := answer(body)
			require.Equal(t, answer(body, "60S"), short, body)
			require.Contains(t, short, want, body)
		}
	}
}
