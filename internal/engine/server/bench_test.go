package server_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/stretchr/testify/require"
)

// BenchmarkCheckOverTheWire counts the client's work too. Compare the HTTP rows with the floor's.
func BenchmarkCheckOverTheWire(b *testing.B) {
	addr := enginetest.Serve(b, acme(b, remit.Config{}), remit.ServeConfig{})
	floor := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(w, `{"allowed":true}`)
	}))
	defer floor.Close()

	const headers = " HTTP/1.1\r\nHost: remit\r\nUser-Agent: bench\r\nAuthorization: Bearer " + enginetest.ReadOnlyToken + "\r\n"
	const body = `{"resource":{"objectType":"project","objectId":"acme/support"},"permission":"label_read","subject":{"object":{"objectType":"user","objectId":"carol"}}}`
	post := fmt.Sprintf("POST /v1/permissions/check%sContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s", headers, len(body), body)
	for _, row := range [][3]string{
		{"floor", floor.Listener.Addr().String(), post},
		{"gateway", addr.HTTP, post},
		{"role-api", addr.HTTP, "GET /api/v1/check?organization=acme&project=support&user=carol&permission=label_read" + headers + "\r\n"},
	} {
		b.Run(row[0], func(b *testing.B) {
			conn, err := new(net.Dialer).DialContext(b.Context(), "tcp", row[1])
			require.NoError(b, err)
			defer conn.Close()
			b.ReportAllocs()
			for answers := bufio.NewReader(conn); b.Loop(); {
				_, err := io.WriteString(conn, row[2])
				require.NoError(b, err)
				resp, err := http.ReadResponse(answers, nil)
				if err != nil || resp.StatusCode != http.StatusOK || resp.Body.Close() != nil {
					b.Fatal(resp, err)
				}
			}
		})
	}
	b.Run("grpc", func(b *testing.B) {
		client, q := enginetest.Dial(b, addr.GRPC, enginetest.ReadOnlyToken), enginetest.Question(b, "project:acme/support#label_read@user:carol")
		b.ReportAllocs()
		for b.Loop() {
			if resp, err := client.CheckPermission(b.Context(), q); resp.GetPermissionship() != v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION {
				b.Fatal(resp, err)
			}
		}
	})
}
