package events_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/require"
)

func TestPagesGiveEachEventOnceOldestFirst(t *testing.T) {
	t.Parallel()
	onDatastores(t, "embedded memory postgres pgbouncer", func(t *testing.T, config remit.Config) {
		n := start(t, config, "")
		n.member("acme", "a")
		n.write("change_guard:acme#version@change_guard:1")
		n.write("organization:acme#o_member@user:b[expiration:2999-01-02T03:04:05Z]", "organization:globex#o_member@user:c")
		present := n.events("cursor=now")
		n.member("globex", "d")
		n.write("-organization:acme#o_member@user:a")

		all, acme := n.events(""), n.events("organization=acme")
		require.Equal(t, "schema a b+c d -a", describe(all.Items))
		require.Equal(t, "schema a b -a", describe(acme.Items))
		require.Equal(t, "2999-01-02T03:04:05Z", acme.Items[2].Steps[0].Expires)
		require.Equal(t, []string{all.Items[2].ID, "access.changed"}, []string{acme.Items[2].ID, acme.Items[2].Type})
		require.Empty(t, present.Items)
		require.Equal(t, "d -a", describe(n.events("cursor="+present.Next).Items))
		require.Equal(t, all.Next, n.events("organization=quiet").Next, "a quiet organization's cursor keeps up")

		cursor, ids := "", map[string]bool{}
		for i, want := range all.Items {
			if i == 2 && config.Datastore != "memory" {
				n.stop()
				n = start(t, config, "")
			}
			p := n.events("limit=1&cursor=" + cursor)
			require.Equal(t, []event{want}, p.Items)
			cursor, ids[want.ID] = p.Next, true
		}
		require.Len(t, ids, len(all.Items))
		require.Empty(t, n.events("cursor="+cursor).Items)

		tag, _, _ := strings.Cut(cursor, ".")
		foreign := start(t, remit.Config{}, "").events("").Next
		for _, query := range []string{
			"cursor=x", "cursor=" + tag + ".", "cursor=" + tag + ".x", "cursor=" + tag + ".-1.0", "cursor=" + tag + ".9000000000000000000.0", "cursor=" + foreign,
			"wait=61", "wait=-1", "wait=soon", "wait=1e999", "organization=%00",
		} {
			p := n.as("", query)
			require.Equal(t, "400 invalid", fmt.Sprint(p.Status, " ", p.Code), query)
		}
	})
}

func TestAWaitEndsWithAnEventItsTimeOrTheServer(t *testing.T) {
	t.Parallel()
	onDatastores(t, "embedded postgres", func(t *testing.T, config remit.Config) {
		n := start(t, config, "")
		began := time.Now()
		quiet := n.events("cursor=now&wait=0.3")
		require.Empty(t, quiet.Items)
		require.GreaterOrEqual(t, time.Since(began), 300*time.Millisecond)

		answer := make(chan page)
		wait := func(cursor string) {
			go func() { answer <- n.as("", "organization=acme&wait=60s&cursor="+cursor) }()
			time.Sleep(300 * time.Millisecond)
		}
		wait(quiet.Next)
		n.member("globex", "other")
		time.Sleep(300 * time.Millisecond)
		n.member("acme", "a")
		got := <-answer
		require.Equal(t, "a", describe(got.Items))

		wait(got.Next)
		n.stop() // which would cut off a request that went on waiting
		require.Equal(t, page{Status: http.StatusOK, Items: []event{}, Next: got.Next}, <-answer)
	})
}

func TestAnActorReadsWhatTheyMayAudit(t *testing.T) {
	t.Parallel()
	ctx, n, acme := t.Context(), start(t, remit.Config{}, ""), roles.Scope{Organization: "acme"}
	manager := roles.New(n.Client())
	found := func(owner string) {
		_, err := manager.CreateOrganization(ctx, "acme", roles.User(owner))
		require.NoError(t, err)
	}
	found("ada")
	n.member("acme", "bob")
	n.member("globex", "gil")
	seen := n.as("ada", "organization=acme")
	require.Equal(t, "ada bob", describe(seen.Items))
	require.Equal(t, http.StatusForbidden, n.as("ada", "").Status)
	require.Equal(t, http.StatusForbidden, n.as("bob", "organization=acme").Status)
	require.Equal(t, http.StatusNotFound, n.as("ada", "organization=globex").Status)

	answer := make(chan page)
	go func() { answer <- n.as("ada", "organization=acme&wait=60&cursor="+seen.Next) }()
	time.Sleep(300 * time.Millisecond)
	_, err := manager.DeleteOrganization(ctx, acme.Organization)
	require.NoError(t, err)
	found("zoe")
	require.Equal(t, http.StatusNotFound, (<-answer).Status, "the right is checked again after a wait")
	require.Equal(t, "zoe", describe(n.as("zoe", "organization=acme").Items), "the name's earlier life stays hidden")
}

func TestACursorOlderThanTheTrailIsAnError(t *testing.T) {
	t.Parallel()
	onDatastores(t, "embedded postgres", func(t *testing.T, config remit.Config) {
		config.GCWindow, config.AuditRetention = time.Second, time.Second
		n := start(t, config, "")
		old := n.events("cursor=now").Next
		n.member("acme", "a")
		require.Eventually(t, func() bool {
			n.write("change_guard:acme#version@change_guard:" + fmt.Sprint(time.Now().UnixNano()))
			return len(n.events("").Items) == 0
		}, eventually, 10*tick)
		p := n.as("", "cursor="+old)
		require.Equal(t, "410 cursor_expired", fmt.Sprint(p.Status, " ", p.Code))
	})
}
