package mirror_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
)

// A write through plain SpiceDB stands for a first revoke whose caller gave up after its commit.
func TestARevokeWithNothingToWriteWaitsForTheLeases(t *testing.T) {
	t.Parallel()
	ctx, db := t.Context(), newDatabase(t)
	manager, other := roles.New(db.engine(remit.Config{}).Client()), db.engine(remit.Config{Lease: 700 * time.Millisecond})
	write(t, db.plain, "organization:acme#o_owner@user:ada", "organization:acme#o_member@user:bob", "project:acme/web#organization@organization:acme")
	for _, c := range []struct {
		scope      roles.Scope
		tuple      string
		permission string
		refusal    error
	}{
		{roles.Scope{Organization: "acme", Project: "web"}, "project:acme/web#p_owner@user:bob", "member_manage", nil},
		{roles.Scope{Organization: "acme"}, "organization:acme#o_member@user:bob", "organization_read", roles.ErrNotFound},
	} {
		write(t, db.plain, c.tuple)
		require.True(t, enginetest.Allowed(t, other.Client(), c.tuple), "which begins a new lease")
		write(t, db.plain, "-"+c.tuple)
		_, err := manager.Revoke(ctx, c.scope, roles.User("bob"), "")
		require.ErrorIs(t, err, c.refusal)
		resource, _, _ := strings.Cut(c.tuple, "#")
		allowed, err := other.Check(ctx, resource, c.permission, "user:bob")
		require.NoError(t, err)
		require.False(t, allowed, c.tuple)
	}
}

// Changes that queue for one organization leave their turn before the leases have passed.
func TestEachOfManyChangesAtOnceIsSeenWhenItIsAcknowledged(t *testing.T) {
	t.Parallel()
	ctx, db, acme := t.Context(), newDatabase(t), roles.Scope{Organization: "acme"}
	manager, other := roles.New(db.engine(remit.Config{}).Client()), db.engine(remit.Config{Lease: 400 * time.Millisecond})
	_, err := manager.CreateOrganization(ctx, "acme", roles.User("ada"))
	require.NoError(t, err)
	var granting errgroup.Group
	for i := range 8 {
		granting.Go(func() error {
			user := roles.User(fmt.Sprint("u", i))
			if _, err := manager.Grant(ctx, acme, user, "o_admin", time.Time{}); err != nil {
				return err
			}
			allowed, err := other.Check(ctx, "organization:acme", "member_manage", user.String())
			assert.True(t, allowed, user)
			return err
		})
	}
	require.NoError(t, granting.Wait())
}

// BenchmarkGrants times grants in one organization. Sixteen clients should get several times as many done as one.
func BenchmarkGrants(b *testing.B) {
	ctx, acme := b.Context(), roles.Scope{Organization: "acme"}
	manager := roles.New(newDatabase(b).engine(remit.Config{}).Client())
	_, err := manager.CreateOrganization(ctx, "acme", roles.User("ada"))
	require.NoError(b, err)
	users := 0
	for _, clients := range []int{1, 16} {
		b.Run(fmt.Sprint(clients, " clients"), func(b *testing.B) {
			var granting errgroup.Group
			granting.SetLimit(clients)
			for range b.N {
				users++
				user := roles.User(fmt.Sprint("u", users))
				granting.Go(func() error {
					_, err := manager.Grant(ctx, acme, user, "o_member", time.Time{})
					return err
				})
			}
			require.NoError(b, granting.Wait())
		})
	}
}
