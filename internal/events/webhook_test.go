package events_test

import (
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const secret = "whsec_cmVtaXQncyB0ZXN0cyBzaWduIHdpdGggdGhpcyBrZXk="

// A receiver verifies each delivery, and answers with status.
type receiver struct {
	*httptest.Server
	t            *testing.T
	status, busy atomic.Int32

	mu       sync.Mutex
	accepted []event
	attempts []time.Time
}

func newReceiver(t *testing.T) *receiver {
	r := &receiver{t: t}
	r.status.Store(http.StatusNoContent)
	r.Server = httptest.NewServer(r)
	t.Cleanup(r.Close)
	return r
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	body, err := io.ReadAll(req.Body)
	if err != nil { // the sender has stopped
		return
	}
	assert.EqualValues(r.t, 1, r.busy.Add(1), "one delivery at a time")
	defer r.busy.Add(-1)
	verifier, err := standardwebhooks.NewWebhook(secret)
	assert.NoError(r.t, err)
	assert.NoError(r.t, verifier.Verify(body, req.Header))
	var payload struct {
		Type      string
		Timestamp time.Time
		Data      event
	}
	assert.NoError(r.t, json.Unmarshal(body, &payload))
	assert.Equal(r.t, []any{payload.Data.ID, payload.Data.Type, payload.Data.Time, "/"}, []any{req.Header.Get("webhook-id"), payload.Type, payload.Timestamp, req.URL.Path})

	r.mu.Lock()
	defer r.mu.Unlock()
	status := int(r.status.Load())
	if r.attempts = append(r.attempts, time.Now()); status < 300 {
		r.accepted = append(r.accepted, payload.Data)
	}
	w.Header().Set("Location", "/elsewhere")
	if status == http.StatusTooManyRequests {
		w.Header().Set("Retry-After", "2")
	}
	w.WriteHeader(status)
}

// await takes a repeat of the last event for none, as an app must.
func (r *receiver) await(want string) (got []event) {
	r.t.Helper()
	require.EventuallyWithT(r.t, func(c *assert.CollectT) {
		r.mu.Lock()
		defer r.mu.Unlock()
		got = slices.CompactFunc(slices.Clone(r.accepted), func(a, b event) bool { return a.ID == b.ID })
		assert.Equal(c, want, describe(got))
	}, eventually, tick)
	return got
}

func (n *node) metric(name string) float64 {
	_, body := n.get(n.Metrics+"/metrics", "")
	value, err := strconv.ParseFloat(string(regexp.MustCompile(`(?m)^` + name + ` (.*)`).FindSubmatch(body)[1]), 64)
	require.NoError(n.t, err)
	return value
}

func TestAWebhookStartsAtThePresentAndThenMissesNothing(t *testing.T) {
	t.Parallel()
	onDatastores(t, "embedded postgres", func(t *testing.T, config remit.Config) {
		r, n := newReceiver(t), start(t, config, "")
		n.member("acme", "before")
		cursor := n.events("cursor=now").Next
		n.stop()
		n = start(t, config, r.URL)
		n.member("acme", "a")
		r.await("a")

		r.status.Store(http.StatusTemporaryRedirect)
		n.member("acme", "b")
		n.member("globex", "c")
		require.Eventually(t, func() bool { return n.metric("remit_webhook_failures_total") >= 2 }, eventually, 5*tick)
		require.Greater(t, n.metric("remit_webhook_lag_seconds"), 0.8)
		n.stop()
		r.mu.Lock()
		require.Greater(t, r.attempts[2].Sub(r.attempts[1]), 800*time.Millisecond)
		r.mu.Unlock()

		n = start(t, config, "")
		n.member("acme", "d")
		n.stop()
		r.status.Store(http.StatusOK)
		n = start(t, config, r.URL)
		require.Equal(t, n.events("cursor="+cursor).Items, r.await("a b c d"))
		require.Eventually(t, func() bool { return n.metric("remit_webhook_lag_seconds") == 0 }, eventually, tick)
	})
}

func TestOneNodeDeliversAndAnotherTakesOver(t *testing.T) {
	t.Parallel()
	r, config := newReceiver(t), pgtest.Config(t)
	proxy := pgtest.Shared(t).Proxy(t, config.DatastoreURI)
	first := start(t, pgtest.ConfigOf(proxy.URI), r.URL)
	first.member("acme", "a")
	r.await("a")
	second := start(t, config, r.URL)
	for _, user := range []string{"b", "c", "d"} {
		second.member("acme", user)
	}
	r.await("a b c d")
	require.Zero(t, second.metric("remit_webhook_deliveries_total"))

	proxy.Drop() // to the database, the first node is as good as killed
	second.member("acme", "e")
	r.await("a b c d e")
	proxy.Heal()
	second.stop()
	require.Eventually(t, func() bool {
		_, err := first.Client().WriteRelationships(t.Context(), enginetest.Updates(t, "organization:acme#o_member@user:f"))
		return err == nil
	}, eventually, tick)
	r.await("a b c d e f")
}

func TestAWebhookHeedsRetryAfter(t *testing.T) {
	t.Parallel()
	r := newReceiver(t)
	r.status.Store(http.StatusTooManyRequests)
	n := start(t, remit.Config{}, r.URL)
	n.member("acme", "a")
	require.Eventually(t, func() bool { return n.metric("remit_webhook_failures_total") > 0 }, eventually, tick)
	r.status.Store(http.StatusOK)
	r.await("a")
	r.mu.Lock()
	defer r.mu.Unlock()
	require.GreaterOrEqual(t, r.attempts[1].Sub(r.attempts[0]), 2*time.Second)
}

func TestAWebhookWhoseEventsAreGoneGoesOnWithTheOldest(t *testing.T) {
	t.Parallel()
	r, config := newReceiver(t), pgtest.Config(t)
	start(t, config, r.URL).stop()
	n := start(t, config, "")
	n.member("acme", "lost")
	require.Equal(t, "schema lost", describe(n.events("").Items))
	require.NoError(t, pgtest.Shared(t).Exec(t.Context(), pgtest.Friendly(t, config.DatastoreURI), "DELETE FROM remit_trail"))
	n.member("acme", "kept")
	n = start(t, config, r.URL)
	r.await("kept")
	require.Positive(t, n.metric("remit_webhook_failures_total"))
}

type lines chan string

func (l lines) Write(line []byte) (int, error) {
	select {
	case l <- string(line):
	default:
	}
	return len(line), nil
}

func TestNoErrorShowsAWebhooksSecrets(t *testing.T) {
	t.Parallel()
	engine, r := enginetest.Open(t, remit.Config{Datastore: "memory"}), newReceiver(t)
	for want, config := range map[string]remit.ServeConfig{
		"needs --webhook-url":      {WebhookSecret: secret},
		"needs a --webhook-secret": {WebhookURL: r.URL},
		"a key in base64":          {WebhookURL: r.URL, WebhookSecret: "whsec_hush!"},
		"not an http or https URL": {WebhookURL: "ftp://127.0.0.1/hush", WebhookSecret: secret},
		"such as https://":         {WebhookURL: "http://user:hush%zz@127.0.0.1", WebhookSecret: secret},
	} {
		err := engine.Serve(t.Context(), config)
		require.ErrorContains(t, err, want)
		require.NotContains(t, err.Error(), "hush")
	}

	hangsUp := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer hangsUp.Close()
	log := make(lines, 10)
	n := start(t, remit.Config{Datastore: "memory", Logger: slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelWarn}))}, hangsUp.URL+"/hush?key=hush")
	n.member("acme", "a")
	line := <-log
	require.Contains(t, line, "cannot deliver an event")
	require.NotContains(t, line, "hush")
}
