package roles_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/require"
)

var globex = roles.Scope{Organization: "globex"}

// says returns a change's steps as text, once it has succeeded.
func (c company) says(change roles.Change, err error) []string {
	c.t.Helper()
	require.NoError(c.t, err)
	var lines []string
	for _, step := range change.Steps {
		lines = append(lines, step.String())
	}
	return lines
}

func TestManagingPowerEndsWithItsGiver(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	c.changes(c.Grant(ctx, acme, bob, "o_admin", soon))
	admin, second := c.As(bob), roles.User("bob2")

	change, err := admin.Grant(ctx, acme, second, "o_admin", never)
	require.Equal(t, []string{"grant o_admin to user:bob2 in acme until " + soon.Format(time.RFC3339)}, c.says(change, err))
	require.Contains(t, fmt.Sprint(change.Notes), "beyond the end of their own")
	c.changesNothing(c.As(second).Grant(ctx, acme, bob, "o_admin", never))

	c.changes(admin.Grant(ctx, support, carol, "p_member", never))
	c.changes(admin.Grant(ctx, acme, carol, "o_admin", never))
	c.changes(admin.Grant(ctx, sales, carol, "p_owner", never))
	c.changes(c.Grant(ctx, support, delivery.Subject(), "p_owner", never))
	c.changes(admin.AddToTeam(ctx, delivery, carol, never))
	c.changes(admin.CreateProjectWithOwner(ctx, roles.Scope{Organization: "acme", Project: "new"}, carol))
	require.Equal(t, []string{
		"organization:acme o_admin user:carol" + until(soon), "organization:acme o_member user:carol",
		"project:acme/new p_owner user:carol" + until(soon), "project:acme/sales p_owner user:carol" + until(soon),
		"project:acme/support p_member user:carol", "team:acme/delivery member user:carol" + until(soon),
	}, c.tuples("user:carol"), "she stays a member, with the role that manages nothing")

	c.changes(admin.SetCustomRole(ctx, support, "pc_x", []string{"label_read"}))
	c.changes(admin.Grant(ctx, support, dan, "pc_x", never))
	c.refuses(roles.ErrEscalation, "user:dan holds the role for longer")(admin.SetCustomRole(ctx, support, "pc_x", []string{"role_manage"}))

	c.changes(c.Grant(ctx, acme, dan, "o_admin", never))
	c.changesNothing(admin.Grant(ctx, acme, dan, "o_admin", never))
	c.requireHealthy()
}

func TestTemporaryOwnerLeavesPermanentOnesAlone(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	c.changes(c.Grant(ctx, acme, dan, "o_owner", never))
	c.changes(c.GrantTemporary(ctx, acme, bob, "o_owner", soon))
	owner := c.As(bob)
	c.refuses(roles.ErrEscalation, "for good")(owner.Revoke(ctx, acme, dan, ""))
	c.refuses(roles.ErrEscalation)(owner.Revoke(ctx, acme, dan, "o_owner"))
	c.refuses(roles.ErrEscalation)(owner.Grant(ctx, acme, dan, "o_admin", never))
	c.refuses(roles.ErrEscalation)(owner.Grant(ctx, acme, dan, "o_owner", later))
	c.refuses(roles.ErrEscalation)(owner.DeleteOrganization(ctx, "acme"))
	c.changes(c.As(ada).Revoke(ctx, acme, dan, ""))

	// Bob manages members for good, as an admin, but is an owner only for now.
	c.changes(owner.Grant(ctx, acme, carol, "o_owner", never))
	require.Equal(t, []string{"organization:acme o_owner user:carol" + until(soon)}, c.tuples("user:carol"))
	c.changes(owner.Grant(ctx, acme, dan, "o_admin", never))
	require.Equal(t, []string{"organization:acme o_admin user:dan"}, c.tuples("user:dan"))
}

func TestResultsShowTheOldAndTheNewEnd(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	end := soon.Format(time.RFC3339)
	c.changes(c.Grant(ctx, support, carol, "p_member", never))
	change, err := c.Grant(ctx, acme, carol, "o_member", soon)
	require.Equal(t, []string{
		"grant p_member to user:carol in acme/support until " + end + " (was for good)",
		"grant o_member to user:carol in acme until " + end + " (was for good)",
	}, c.says(change, err))
	require.Contains(t, fmt.Sprint(change.Notes), "--for")

	change, err = c.Preview().Grant(ctx, acme, carol, "o_member", never)
	require.NoError(t, err)
	require.Equal(t, []roles.EndChange{{Permissions: []string{"organization_read", "project_list", "member_read"}, Was: soon}}, change.Effects[0].Ends)
	require.Contains(t, c.says(c.Grant(ctx, acme, carol, "o_viewer", never)), "grant o_viewer to user:carol in acme for good (was until "+end+")")
}

func TestTemporaryRoleCutsNothing(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	c.changes(c.Grant(ctx, support, carol, "p_member", never))
	before := c.tuples("user:carol")
	c.changes(c.GrantTemporary(ctx, acme, carol, "o_admin", soon))
	require.True(t, c.allowed("organization:acme#member_manage@user:carol"))
	member, err := c.Member(ctx, "acme", carol)
	require.NoError(t, err)
	require.Equal(t, "o_member", member.Role)
	require.Equal(t, &roles.Grant{Subject: carol, Scope: acme, Role: "o_admin", Via: roles.Direct, Expires: soon, Temporary: true}, member.Temporary)
	c.requireHealthy()
	c.refuses(roles.ErrSelfExtension)(c.As(carol).GrantTemporary(ctx, acme, carol, "o_admin", later))
	c.refuses(roles.ErrInvalid)(c.GrantTemporary(ctx, acme, carol, "o_admin", never))
	c.changes(c.Revoke(ctx, acme, carol, "o_admin"))
	require.Equal(t, before, c.tuples("user:carol"))

	c.changesNothing(c.GrantTemporary(ctx, support, carol, "p_member", soon))
	c.changes(c.GrantTemporary(ctx, acme, carol, "o_admin", time.Now().Add(time.Second)))
	require.Eventually(t, func() bool { return !c.allowed("organization:acme#member_manage@user:carol") }, time.Minute, 100*time.Millisecond)
	require.Equal(t, before, c.tuples("user:carol"))
}
