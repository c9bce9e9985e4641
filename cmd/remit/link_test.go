package main

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
)

func TestOrgLinkWorksThroughAServerAndOutlivesARestart(t *testing.T) {
	dir := t.TempDir()
	server := serveWatched(t, dir, nil, "--token", "portal link-secret")
	run := func(args ...string) (string, error) {
		output, err := command(t, dir, append([]string{"org", "link"}, args...)...).CombinedOutput()
		return string(output), err
	}
	var tokens []string
	for base, args := range map[string][]string{
		"http://" + server.HTTP: {},
		"https://example.com/a": {"--endpoint", server.GRPC, "--insecure", "--token", "link-secret", "--public-url", "https://example.com/a/"},
	} {
		output, err := run(append(args, "acme", "ada", "--expires", "1h", "--json")...)
		require.NoError(t, err, output)
		var link wire.SignedLink
		require.NoError(t, json.Unmarshal([]byte(output), &link))
		require.Equal(t, base+"/#link="+link.Token, link.URL)
		require.WithinDuration(t, time.Now().Add(time.Hour), link.Expires, 2*time.Minute)
		tokens = append(tokens, link.Token)
	}
	for args, cause := range map[string]string{"acme zoe": "not a member", "acme ada --expires 2d": "at most 12 hours", "acme ada --expires never": "must end", "acme team:acme/delivery": "needs a user"} {
		output, err := run(strings.Fields(args)...)
		require.Error(t, err)
		require.Contains(t, output, cause)
	}

	require.NoError(t, server.Process.Kill())
	require.Error(t, server.Wait())
	output, err := run("acme", "ada")
	require.Error(t, err)
	require.Contains(t, output, "needs a running server")

	server = serveWatched(t, dir, nil, "--token", "portal link-secret")
	for _, token := range tokens {
		req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+server.HTTP+"/api/v1/session", nil)
		require.NoError(t, err)
		req.Header.Set("Authorization", "Bearer "+token)
		resp, err := http.DefaultClient.Do(req)
		require.NoError(t, err)
		require.NoError(t, resp.Body.Close())
		require.Equal(t, http.StatusOK, resp.StatusCode)
	}
}

func TestALinkOfOneScopeWorksFromAnAllowedOrigin(t *testing.T) {
	dir := t.TempDir()
	server := serveWatched(t, dir, nil, "--token", "link-secret", "--allow-origin", "https://a.example,https://b.example")
	output, err := command(t, dir, "org", "link", "acme", "ada", "--scope", "members", "--return-url", "https://b.example/back", "--json").Output()
	require.NoError(t, err)
	var link wire.SignedLink
	require.NoError(t, json.Unmarshal(output, &link))
	for path, want := range map[string]int{"organizations/acme/members": http.StatusOK, "audit?organization=acme": http.StatusForbidden} {
		req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+server.HTTP+"/api/v1/"+path, nil)
		require.NoError(t, err)
		req.Header = http.Header{"Authorization": {"Bearer " + link.Token}, "Origin": {"https://b.example"}}
		resp, err := http.DefaultClient.Do(req)
		require.NoError(t, err)
		require.NoError(t, resp.Body.Close())
		require.Equal(t, want, resp.StatusCode, path)
		require.Equal(t, "https://b.example", resp.Header.Get("Access-Control-Allow-Origin"))
	}
}
