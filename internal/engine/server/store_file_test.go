package server

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"

	"github.com/remit-authz/remit/internal/engine/store"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/internal/wire/remitv1"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
)

// servedFrom serves a data directory until the test ends. Its site answers 200 to a link that it can redeem.
func servedFrom(t *testing.T, dir string) (*Server, Addresses) {
	t.Helper()
	s, err := Open(t.Context(), Config{DataDir: dir})
	require.NoError(t, err)
	site := func(host wire.Host) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if _, _, err := host.Redeem(r.Context(), r.Header.Get("Authorization")); err != nil {
				w.WriteHeader(http.StatusUnauthorized)
			}
		})
	}
	ready, done := make(chan Addresses), make(chan error, 1)
	go func() {
		done <- s.Serve(t.Context(), Listeners{
			Addresses: Addresses{GRPC: "127.0.0.1:0", HTTP: "127.0.0.1:0"}, Tokens: []Token{{Secret: "secret"}}, Site: site,
			Ready: func(bound Addresses) { ready <- bound },
		})
	}()
	select {
	case bound := <-ready:
		t.Cleanup(func() { require.NoError(t, s.Close()) })
		return s, bound
	case err := <-done:
		t.Fatal(err)
		return nil, Addresses{}
	}
}

func statusOf(t *testing.T, addr Addresses, path, token string) int {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+addr.HTTP+path, http.NoBody)
	require.NoError(t, err)
	req.Header.Set("Authorization", "Bearer "+token)
	resp, err := http.DefaultClient.Do(req)
	require.NoError(t, err)
	require.NoError(t, resp.Body.Close())
	return resp.StatusCode
}

func copyThrough(t *testing.T, client remitv1.RemitServiceClient, w io.Writer) error {
	t.Helper()
	for resp, err := range wire.Stream(t.Context(), client.CopyStore, &remitv1.CopyStoreRequest{}) {
		if err != nil {
			return err
		}
		_, err = w.Write(resp.GetPart())
		require.NoError(t, err)
	}
	return nil
}

func TestOnlyALocalCommandGetsACopyAndItHonoursOldLinks(t *testing.T) {
	t.Parallel()
	dir, copyDir := t.TempDir(), t.TempDir()
	_, addr := servedFrom(t, dir)
	conn, err := grpc.NewClient(addr.GRPC, grpc.WithTransportCredentials(insecure.NewCredentials()), wire.Bearer("secret"))
	require.NoError(t, err)
	defer conn.Close()
	remote := remitv1.NewRemitServiceClient(conn)
	link, err := remote.SignLink(t.Context(), &remitv1.SignLinkRequest{Organization: "acme", User: "ada"})
	require.NoError(t, err)
	require.Equal(t, codes.FailedPrecondition, status.Code(copyThrough(t, remote, &bytes.Buffer{})))

	local, err := DialLocal(t.Context(), dir)
	require.NoError(t, err)
	defer local.Close()
	_, err = store.Receive(t.Context(), filepath.Join(copyDir, StoreFile), func(w io.Writer) error { return copyThrough(t, wire.Remit(local), w) })
	require.NoError(t, err)
	for dir, want := range map[string]int{copyDir: http.StatusOK, t.TempDir(): http.StatusUnauthorized} {
		_, addr := servedFrom(t, dir)
		require.Equal(t, want, statusOf(t, addr, "/", link.GetToken()))
	}
}

func TestAStoreThatHasStoppedFailsBothProbes(t *testing.T) {
	t.Parallel()
	s, addr := servedFrom(t, t.TempDir())
	require.Equal(t, http.StatusOK, statusOf(t, addr, "/healthz", ""))
	page := httptest.NewRecorder()
	s.metrics.handler().ServeHTTP(page, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil))
	require.Regexp(t, `\nremit_store_file_bytes [1-9]`, page.Body.String())

	require.NoError(t, s.backend.close()) // which stops it as a write of unknown outcome does
	for _, probe := range []string{"/healthz", "/readyz"} {
		require.Equal(t, http.StatusServiceUnavailable, statusOf(t, addr, probe, ""))
	}
}
