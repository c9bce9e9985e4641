package events_test

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/stretchr/testify/require"
)

const (
	eventually = 2 * time.Minute
	tick       = 20 * time.Millisecond
)

// onDatastores gives the test a configuration that opens the same data each time.
func onDatastores(t *testing.T, names string, test func(*testing.T, remit.Config)) {
	for name := range strings.FieldsSeq(names) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			config := remit.Config{Datastore: name, DataDir: t.TempDir()}
			if name == "postgres" || name == "pgbouncer" {
				config = pgtest.Config(t)
			}
			if name == "pgbouncer" {
				config.DatastoreURI = pgtest.Shared(t).Bouncer(t, config.DatastoreURI)
			}
			test(t, config)
		})
	}
}

// A node is an engine that serves until stop is called, or the test ends.
type node struct {
	*remit.Engine
	remit.Addresses
	t    *testing.T
	stop func()
}

func start(t *testing.T, config remit.Config, webhookURL string) *node {
	t.Helper()
	n, ready, done := &node{Engine: enginetest.Open(t, config), t: t}, make(chan remit.Addresses), make(chan error, 1)
	serving := remit.ServeConfig{
		Addresses: remit.Addresses{HTTP: "127.0.0.1:0", Metrics: "127.0.0.1:0"}, Ready: func(bound remit.Addresses) { ready <- bound },
		Tokens: []remit.Token{{Name: "ops", Secret: enginetest.Token}},
	}
	if webhookURL != "" {
		serving.WebhookURL, serving.WebhookSecret = webhookURL, secret
	}
	go func() { done <- n.Serve(context.Background(), serving) }()
	select {
	case n.Addresses = <-ready:
	case err := <-done:
		t.Fatal(err)
	}
	n.stop = sync.OnceFunc(func() {
		require.NoError(t, n.Close())
		require.NoError(t, <-done)
	})
	t.Cleanup(n.stop)
	return n
}

func (n *node) write(lines ...string) { enginetest.Write(n.t, n.Client(), lines...) }

// member makes a user a member of an organization, which is one event with one step.
func (n *node) member(organization, user string) {
	n.write("organization:" + organization + "#o_member@user:" + user)
}

func (n *node) get(url, actor string) (status int, body []byte) {
	n.t.Helper()
	req, err := http.NewRequestWithContext(n.t.Context(), http.MethodGet, "http://"+url, http.NoBody)
	require.NoError(n.t, err)
	req.Header.Set("Authorization", "Bearer "+enginetest.Token)
	if actor != "" {
		req.Header.Set("Remit-Actor", "user:"+actor)
	}
	resp, err := http.DefaultClient.Do(req)
	require.NoError(n.t, err)
	defer resp.Body.Close()
	body, err = io.ReadAll(resp.Body)
	require.NoError(n.t, err)
	return resp.StatusCode, body
}

type (
	event struct {
		ID, Type string
		Time     time.Time
		Steps    []struct {
			Subject, Expires string
			Removed          bool
		}
	}
	page struct {
		Status int `json:"status"`
		Code   string
		Items  []event
		Next   string `json:"next_cursor"`
	}
)

// String lists the users of the steps, with a "-" before those that are removed.
func (e event) String() string {
	words := []string{}
	if e.Type == "schema.changed" {
		words = append(words, "schema")
	}
	for _, step := range e.Steps {
		words = append(words, map[bool]string{true: "-"}[step.Removed]+strings.TrimPrefix(step.Subject, "user:"))
	}
	return strings.Join(words, "+")
}

func describe(events []event) string {
	words := []string{}
	for _, e := range events {
		words = append(words, e.String())
	}
	return strings.Join(words, " ")
}

func (n *node) as(actor, query string) (p page) {
	n.t.Helper()
	status, body := n.get(n.HTTP+"/api/v1/events?"+query, actor)
	require.NoError(n.t, json.Unmarshal(body, &p), string(body))
	p.Status = status
	return p
}

func (n *node) events(query string) page {
	n.t.Helper()
	p := n.as("", query)
	require.Equal(n.t, http.StatusOK, p.Status, p.Code)
	require.NotEmpty(n.t, p.Next)
	return p
}
