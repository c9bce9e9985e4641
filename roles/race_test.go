package roles_test

import (
	"context"
	"errors"
	"fmt"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
)

// intercepted runs a hook before each write: after the rules were checked, and before it lands.
type intercepted struct {
	v1.PermissionsServiceClient
	before func(count int) error
	count  int
}

func (i *intercepted) WriteRelationships(ctx context.Context, req *v1.WriteRelationshipsRequest, opts ...grpc.CallOption) (*v1.WriteRelationshipsResponse, error) {
	i.count++
	if err := i.before(i.count); err != nil {
		return nil, err
	}
	return i.PermissionsServiceClient.WriteRelationships(ctx, req, opts...)
}

func (c company) intercept(before func(count int) error) *roles.Manager {
	return roles.New(&authzed.Client{
		SchemaServiceClient:      c.client,
		PermissionsServiceClient: &intercepted{PermissionsServiceClient: c.client, before: before},
	})
}

// overtakenBy returns a manager whose first write finds that another change got in just before it.
func (c company) overtakenBy(other func() (roles.Change, error)) *roles.Manager {
	return c.intercept(func(count int) error {
		if count == 1 {
			c.changes(other())
		}
		return nil
	})
}

func TestRacesBreakNoRule(t *testing.T) {
	type result = roles.Change
	t.Run("two owners remove each other", func(t *testing.T) {
		c, ctx := newCompany(t), t.Context()
		c.changes(c.Grant(ctx, acme, bob, "o_owner", never))
		_, err := c.overtakenBy(func() (result, error) { return c.As(bob).Revoke(ctx, acme, ada, "") }).As(ada).Revoke(ctx, acme, bob, "")
		require.ErrorIs(t, err, roles.ErrNotFound)
		require.Equal(t, []string{"organization:acme o_owner user:bob"}, c.tuples("o_owner"))
	})
	t.Run("the other owner starts to expire", func(t *testing.T) {
		c, ctx := newCompany(t), t.Context()
		c.changes(c.Grant(ctx, acme, bob, "o_owner", never))
		_, err := c.overtakenBy(func() (result, error) { return c.Grant(ctx, acme, bob, "o_owner", soon) }).Revoke(ctx, acme, ada, "")
		require.ErrorIs(t, err, roles.ErrLastOwner)
	})
	t.Run("a grant lands during a removal", func(t *testing.T) {
		c, ctx := newCompany(t), t.Context()
		c.changes(c.overtakenBy(func() (result, error) { return c.Grant(ctx, sales, bob, "p_owner", never) }).Revoke(ctx, acme, bob, ""))
		require.Empty(t, c.tuples("user:bob"))
	})
	t.Run("a removal lands during a grant", func(t *testing.T) {
		c, ctx := newCompany(t), t.Context()
		c.changes(c.Grant(ctx, sales, carol, "p_owner", never))
		_, err := c.overtakenBy(func() (result, error) { return c.Revoke(ctx, acme, bob, "") }).As(carol).Grant(ctx, sales, bob, "p_owner", never)
		require.ErrorIs(t, err, roles.ErrForbidden)
		require.Empty(t, c.tuples("user:bob"))
	})
	t.Run("two role changes", func(t *testing.T) {
		c, ctx := newCompany(t), t.Context()
		c.changes(c.overtakenBy(func() (result, error) { return c.Grant(ctx, acme, bob, "o_billing", never) }).Grant(ctx, acme, bob, "o_viewer", never))
		require.Equal(t, []string{"organization:acme o_viewer user:bob"}, c.tuples("user:bob"))
	})
	t.Run("two creations", func(t *testing.T) {
		c, ctx := newCompany(t), t.Context()
		_, err := c.overtakenBy(func() (result, error) { return c.CreateOrganization(ctx, "new", dan) }).CreateOrganization(ctx, "new", carol)
		require.ErrorIs(t, err, roles.ErrExists)
	})
	t.Run("an imported organization is deleted during a grant", func(t *testing.T) {
		c, ctx := newCompany(t), t.Context()
		enginetest.Write(t, c.client, "organization:raw#o_owner@user:dan")
		raw := roles.Scope{Organization: "raw"}
		_, err := c.overtakenBy(func() (result, error) { return c.DeleteOrganization(ctx, "raw") }).Grant(ctx, raw, carol, "o_admin", never)
		require.ErrorIs(t, err, roles.ErrNotFound)
		require.Empty(t, c.tuples(":raw"))
	})
}

func TestInterruptedDeleteKeepsTheRulesAndRunsAgain(t *testing.T) {
	errCut := errors.New("cut off")
	for name, remove := range map[string]func(context.Context, *roles.Manager) (roles.Change, error){
		"acme": func(ctx context.Context, m *roles.Manager) (roles.Change, error) {
			return m.As(ada).DeleteOrganization(ctx, "acme")
		},
		"acme/support": func(ctx context.Context, m *roles.Manager) (roles.Change, error) {
			return m.As(carol).DeleteProject(ctx, support)
		},
	} {
		t.Run(name, func(t *testing.T) {
			c, ctx := newCompany(t), t.Context()
			c.changes(c.SetCustomRole(ctx, support, "pc_end", []string{"project_delete"}))
			c.changes(c.Grant(ctx, support, carol, "pc_end", never))
			for batch := range 5 {
				var lines []string
				for i := range 300 {
					user := fmt.Sprintf("@user:u%d-%d", batch, i)
					lines = append(lines, "organization:acme#o_member"+user, "project:acme/support#p_viewer"+user, "custom_role:acme/support/pc_end#assignee"+user)
				}
				enginetest.Write(t, c.client, lines...)
			}
			runs := 0
			for err := errCut; err != nil; runs++ {
				require.ErrorIs(t, err, errCut)
				before := c.tuples("user:")
				_, err = remove(ctx, c.intercept(func(count int) error { return map[int]error{2: errCut}[count] }))
				require.Less(t, len(c.tuples("user:")), len(before))
				c.requireHealthy()
			}
			require.Greater(t, runs, 2)
			require.Empty(t, c.tuples(name))
		})
	}
}
