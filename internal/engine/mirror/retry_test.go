package mirror_test

import (
	"strings"
	"testing"
	"time"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/require"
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
