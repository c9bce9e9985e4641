package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/stretchr/testify/require"
)

func TestAWebhookGoesOnAfterAKill(t *testing.T) {
	t.Parallel()
	var answers atomic.Bool
	bodies := make(chan string, 10)
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		answer := answers.Load()
		body, _ := io.ReadAll(r.Body) // a short one fails the comparison
		bodies <- string(body)
		if !answer {
			<-r.Context().Done()
		}
	}))
	t.Cleanup(receiver.Close)
	dir, flags := t.TempDir(), []string{"--webhook-url", receiver.URL, "--webhook-secret", "whsec_cmVtaXQncyB0ZXN0cyBzaWduIHdpdGggdGhpcyBrZXk="}
	server := startServer(t, dir, flags...)
	enginetest.Write(t, server.Client, "organization:acme#o_owner@user:ada")
	unanswered := <-bodies
	require.Contains(t, unanswered, "user:ada")
	enginetest.Write(t, server.Client, "organization:acme#o_owner@user:bob")
	server.Kill()

	answers.Store(true)
	startServer(t, dir, flags...)
	require.Equal(t, unanswered, <-bodies)
	require.Contains(t, <-bodies, "user:bob")
}
