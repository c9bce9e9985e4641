package roles_test

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/require"
)

var (
	acme     = roles.Scope{Organization: "acme"}
	support  = roles.Scope{Organization: "acme", Project: "support"}
	sales    = roles.Scope{Organization: "acme", Project: "sales"}
	delivery = roles.Team{Organization: "acme", Name: "delivery"}

	ada, bob, carol, dan = roles.User("ada"), roles.User("bob"), roles.User("carol"), roles.User("dan")

	never = time.Time{}
	soon  = time.Now().Add(24 * time.Hour).Truncate(time.Second).UTC()
	later = soon.Add(24 * time.Hour)
)

// A company is acme, owned by ada, with bob as admin, two projects and a team.
type company struct {
	*roles.Manager
	t      *testing.T
	client *authzed.Client
}

func newCompany(t *testing.T) company {
	t.Helper()
	return foundCompany(t, enginetest.Open(t, remit.Config{}).Client())
}

func foundCompany(t *testing.T, client *authzed.Client) company {
	t.Helper()
	c := company{roles.New(client), t, client}
	c.changes(c.CreateOrganization(t.Context(), "acme", ada))
	c.changes(c.Grant(t.Context(), acme, bob, "o_admin", never))
	c.changes(c.CreateProject(t.Context(), support))
	c.changes(c.CreateProject(t.Context(), sales))
	c.changes(c.CreateTeam(t.Context(), delivery))
	return c
}

func (c company) changes(change roles.Change, err error) {
	c.t.Helper()
	require.NoError(c.t, err)
	require.True(c.t, change.Changed())
	require.NotEmpty(c.t, change.Token)
}

func (c company) changesNothing(change roles.Change, err error) {
	c.t.Helper()
	require.NoError(c.t, err)
	require.Empty(c.t, change.Steps)
}

// refuses returns a check that an operation failed with that kind and wrote nothing. It notes the
// state when it is called, which Go does before it evaluates the operation.
func (c company) refuses(kind error, mentions ...string) func(roles.Change, error) {
	before := enginetest.Dump(c.t, c.client)
	return func(_ roles.Change, err error) {
		c.t.Helper()
		require.ErrorIs(c.t, err, kind)
		for _, text := range mentions {
			require.ErrorContains(c.t, err, text)
		}
		require.Equal(c.t, before, enginetest.Dump(c.t, c.client))
	}
}

// tuples returns those that hold the text.
func (c company) tuples(text string) []string {
	return slices.DeleteFunc(enginetest.Dump(c.t, c.client), func(line string) bool { return !strings.Contains(line, text) })
}

func (c company) allowed(line string) bool { return enginetest.Allowed(c.t, c.client, line) }

func (c company) requireHealthy() {
	c.t.Helper()
	findings, err := c.Doctor(c.t.Context())
	require.NoError(c.t, err)
	require.Empty(c.t, findings)
}

func until(at time.Time) string { return "[expiration:" + at.Format(time.RFC3339Nano) + "]" }

// secondModel has other roles and permissions than the built-in one, and the resource ticket.
func secondModel(t *testing.T) string {
	t.Helper()
	text, err := os.ReadFile("../schema/examples/tracker.zed")
	require.NoError(t, err)
	return string(text)
}
