package roles_test

import (
	"strings"
	"testing"
	"time"

	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

func TestOneOrganizationRoleButProjectRolesAddUp(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	c.changes(c.Grant(ctx, acme, bob, "o_viewer", never))
	c.changesNothing(c.Grant(ctx, acme, bob, "o_viewer", never))
	c.changes(c.Grant(ctx, support, bob, "p_member", never))
	c.changes(c.Grant(ctx, support, bob, "p_viewer", never))
	require.Equal(t, []string{
		"organization:acme o_viewer user:bob", "project:acme/support p_member user:bob", "project:acme/support p_viewer user:bob",
	}, c.tuples("user:bob"))

	c.changes(c.Revoke(ctx, acme, bob, "o_viewer"))
	c.changes(c.Revoke(ctx, support, bob, "p_viewer"))
	c.changesNothing(c.Revoke(ctx, support, bob, "p_viewer"))
	require.Equal(t, []string{"organization:acme o_member user:bob", "project:acme/support p_member user:bob"}, c.tuples("user:bob"))
}

func TestOutsiderBecomesAMemberOnlyWithTheOrganizationsLeave(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	c.changes(c.Grant(ctx, support, carol, "p_owner", never))
	require.Contains(t, c.tuples("user:carol"), "organization:acme o_member user:carol")
	c.refuses(roles.ErrForbidden, "member_manage", "not yet a member")(c.As(carol).Grant(ctx, support, dan, "p_viewer", never))
	c.changes(c.As(bob).AddToTeam(ctx, delivery, dan, never))
	require.Contains(t, c.tuples("user:dan"), "organization:acme o_member user:dan")
	c.changes(c.As(carol).Grant(ctx, support, dan, "p_viewer", never))
}

func TestNoAccessOutlastsMembership(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	c.changes(c.SetCustomRole(ctx, support, "pc_qa", []string{"evaluation_run"}))
	c.changes(c.Grant(ctx, support, carol, "pc_qa", never))
	c.changes(c.AddToTeam(ctx, delivery, carol, later))
	c.changes(c.Grant(ctx, acme, carol, "o_member", soon))
	c.changes(c.Grant(ctx, sales, carol, "p_owner", never))
	c.changesNothing(c.Grant(ctx, sales, carol, "p_owner", later))
	require.Len(t, c.tuples("user:carol"+until(soon)), 4)

	c.changes(c.Grant(ctx, acme, carol, "o_member", time.Now().Add(300*time.Millisecond)))
	require.Eventually(t, func() bool { return len(c.tuples("user:carol")) == 0 }, time.Minute, 50*time.Millisecond)
	c.changes(c.Grant(ctx, acme, carol, "o_member", never))
	require.False(t, c.allowed("project:acme/sales#debug_run@user:carol"), "joining again brings nothing back")
}

func TestLeavingRemovesEverythingHereAndNothingElsewhere(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	other := roles.Scope{Organization: "acme2", Project: "support"}
	c.changes(c.CreateOrganization(ctx, "acme2", ada))
	c.changes(c.CreateProject(ctx, other))
	c.changes(c.Grant(ctx, other, carol, "p_member", never))
	c.changes(c.SetCustomRole(ctx, support, "pc_qa", []string{"evaluation_run"}))
	c.changes(c.Grant(ctx, support, carol, "pc_qa", never))
	c.changes(c.Grant(ctx, sales, carol, "p_owner", soon))
	c.changes(c.AddToTeam(ctx, delivery, carol, never))

	c.changes(c.As(carol).Revoke(ctx, acme, carol, ""))
	require.Equal(t, []string{"organization:acme2 o_member user:carol", "project:acme2/support p_member user:carol"}, c.tuples("user:carol"))
}

func TestAnOrganizationKeepsAnOwnerWhoDoesNotExpire(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	c.changes(c.Grant(ctx, acme, bob, "o_owner", soon))
	for _, m := range []*roles.Manager{c.Manager, c.As(ada), c.As(bob)} {
		c.refuses(roles.ErrLastOwner, "user:ada")(m.Revoke(ctx, acme, ada, ""))
		c.refuses(roles.ErrLastOwner)(m.Revoke(ctx, acme, ada, "o_owner"))
		c.refuses(roles.ErrLastOwner)(m.Grant(ctx, acme, ada, "o_admin", never))
		c.refuses(roles.ErrLastOwner)(m.Grant(ctx, acme, ada, "o_owner", later))
	}
	c.changes(c.As(ada).Grant(ctx, acme, bob, "o_owner", never))
	c.changes(c.As(ada).Revoke(ctx, acme, ada, ""))
}

func TestActorsGiveAndTakeOnlyWhatTheyHold(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	c.changes(c.Grant(ctx, acme, dan, "o_owner", never))
	admin := c.As(bob)
	c.refuses(roles.ErrEscalation, "billing_manage")(admin.Grant(ctx, acme, bob, "o_owner", never))
	c.refuses(roles.ErrEscalation)(admin.Grant(ctx, acme, carol, "o_billing", never))
	c.refuses(roles.ErrEscalation)(admin.Grant(ctx, acme, dan, "o_member", never))
	c.refuses(roles.ErrEscalation)(admin.Revoke(ctx, acme, dan, ""))
	c.refuses(roles.ErrForbidden, "organization_delete")(admin.DeleteOrganization(ctx, "acme"))
	c.refuses(roles.ErrEscalation)(admin.CreateOrganization(ctx, "new", carol))

	c.changes(admin.SetCustomRole(ctx, support, "pc_hr", []string{"member_manage", "role_manage"}))
	c.changes(admin.SetCustomRole(ctx, support, "pc_ops", []string{"model_deploy"}))
	c.changes(admin.Grant(ctx, support, carol, "pc_hr", never))
	c.changes(admin.Grant(ctx, support, bob, "p_viewer", never))
	hr := c.As(carol)
	c.refuses(roles.ErrEscalation)(hr.Grant(ctx, support, carol, "p_owner", never))
	c.refuses(roles.ErrEscalation)(hr.Grant(ctx, support, delivery.Subject(), "pc_ops", never))
	c.refuses(roles.ErrEscalation)(hr.Revoke(ctx, support, bob, ""))
	c.refuses(roles.ErrEscalation, "model_deploy")(hr.SetCustomRole(ctx, support, "pc_hr", []string{"member_manage", "role_manage", "model_deploy"}))
	c.refuses(roles.ErrEscalation)(hr.SetCustomRole(ctx, support, "pc_ops", nil))
	c.refuses(roles.ErrEscalation)(hr.DeleteCustomRole(ctx, support, "pc_ops"))
	c.refuses(roles.ErrForbidden)(hr.Grant(ctx, sales, bob, "p_viewer", never))
	c.refuses(roles.ErrForbidden)(hr.AddToTeam(ctx, delivery, carol, never))
	c.refuses(roles.ErrForbidden)(hr.CreateProject(ctx, roles.Scope{Organization: "acme", Project: "mine"}))
	c.refuses(roles.ErrForbidden)(hr.DeleteProject(ctx, support))
	c.changes(hr.Grant(ctx, support, bob, "pc_hr", never))

	c.refuses(roles.ErrNotFound)(c.As(roles.User("stranger")).Grant(ctx, acme, carol, "o_member", never))
	c.refuses(roles.ErrInvalid)(c.As(roles.Subject{}).Grant(ctx, acme, carol, "o_owner", never))
	c.refuses(roles.ErrInvalid)(c.As(delivery.Subject()).Grant(ctx, acme, carol, "o_owner", never))
}

func TestNobodyLengthensTheirOwnAccess(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	c.changes(c.AddToTeam(ctx, delivery, carol, never))
	c.changes(c.Grant(ctx, support, carol, "p_owner", soon))
	c.changes(c.SetCustomRole(ctx, support, "pc_mine", nil))
	temp := c.As(carol)
	c.changes(temp.Grant(ctx, support, carol, "pc_mine", never))
	c.refuses(roles.ErrSelfExtension)(temp.Grant(ctx, support, carol, "p_owner", later))
	c.refuses(roles.ErrSelfExtension)(temp.Grant(ctx, support, carol, "p_viewer", never))
	c.refuses(roles.ErrSelfExtension)(temp.Grant(ctx, support, delivery.Subject(), "p_owner", never))
	c.refuses(roles.ErrSelfExtension)(temp.SetCustomRole(ctx, support, "pc_mine", []string{"model_deploy"}))
	c.changes(temp.Grant(ctx, support, carol, "p_viewer", soon))

	c.changes(c.Grant(ctx, acme, bob, "o_admin", soon))
	c.refuses(roles.ErrSelfExtension)(c.As(bob).Grant(ctx, acme, bob, "o_admin", never))
	c.refuses(roles.ErrSelfExtension)(c.As(bob).Grant(ctx, acme, bob, "o_member", later))
	c.changes(c.As(bob).Grant(ctx, acme, bob, "o_admin", soon.Add(-time.Hour)))
}

func TestCustomRoleChangeReachesAllHolders(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	c.changes(c.CreateCustomRole(ctx, support, "pc_qa", []string{"conversation:read", "project_read"}))
	c.changesNothing(c.SetCustomRole(ctx, support, "pc_qa", []string{"conversation_read"}))
	c.changes(c.Grant(ctx, support, carol, "pc_qa", never))
	c.changes(c.Grant(ctx, support, delivery.Subject(), "pc_qa", never))
	c.changes(c.AddToTeam(ctx, delivery, dan, never))
	c.changes(c.SetCustomRole(ctx, support, "pc_qa", []string{"debug_run"}))
	for _, user := range []string{"carol", "dan"} {
		require.True(t, c.allowed("project:acme/support#debug_run@user:"+user))
		require.False(t, c.allowed("project:acme/support#conversation_read@user:"+user))
	}
	c.refuses(roles.ErrInvalid, "pc_")(c.SetCustomRole(ctx, support, "p_owner", nil))
	c.refuses(roles.ErrInvalid)(c.SetCustomRole(ctx, support, "pc_x", []string{"billing_read"}))
	c.refuses(roles.ErrInvalid)(c.SetCustomRole(ctx, acme, "pc_x", nil))
}

func TestDeletingRemovesEveryTupleThatNamesTheThing(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	enginetest.WriteSchema(t, c.client, schema.BuiltIn()+"definition document {\n relation project: project\n relation reader: team#member\n}")
	furnish := func() {
		c.changes(c.SetCustomRole(ctx, support, "pc_qa", []string{"debug_run"}))
		c.changes(c.Grant(ctx, support, delivery.Subject(), "pc_qa", never))
		c.changes(c.AddToTeam(ctx, delivery, carol, never))
		enginetest.Write(t, c.client, "document:a#project@project:acme/support", "document:a#reader@team:acme/delivery#member")
	}
	furnish()
	c.changes(c.CreateProject(ctx, roles.Scope{Organization: "acme", Project: "support2"}))
	c.changes(c.DeleteCustomRole(ctx, support, "pc_qa"))
	require.Empty(t, c.tuples("pc_qa"))
	c.changes(c.DeleteTeam(ctx, delivery))
	require.Empty(t, c.tuples("delivery"))
	c.changes(c.CreateTeam(ctx, delivery))

	furnish()
	c.changes(c.DeleteProject(ctx, support))
	require.Equal(t, []string{"project:acme/support2 organization organization:acme"}, c.tuples("acme/support"))
	c.changes(c.CreateProject(ctx, support))
	c.changes(c.RemoveFromTeam(ctx, delivery, carol))

	furnish()
	c.changes(c.CreateOrganization(ctx, "acme2", bob))
	c.changes(c.As(ada).DeleteOrganization(ctx, "acme"))
	require.Equal(t, c.tuples("acme2"), c.tuples(""))
	require.Len(t, c.tuples("acme2"), 2)
}

func TestTeamsAndCustomRolesDoNotCross(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	theirs := roles.Team{Organization: "globex", Name: "delivery"}
	c.changes(c.CreateOrganization(ctx, "globex", dan))
	c.changes(c.CreateTeam(ctx, theirs))
	c.changes(c.SetCustomRole(ctx, sales, "pc_qa", []string{"debug_run"}))
	c.refuses(roles.ErrCrossTenant)(c.Grant(ctx, support, theirs.Subject(), "p_viewer", never))
	c.refuses(roles.ErrInvalid)(c.Grant(ctx, support, carol, "pc_qa", never))
	c.refuses(roles.ErrCrossTenant)(c.Grant(ctx, support, carol, "../sales/pc_qa", never))
	c.refuses(roles.ErrInvalid)(c.Grant(ctx, acme, delivery.Subject(), "o_admin", never))
	c.refuses(roles.ErrInvalid)(c.CreateOrganization(ctx, "acme/support", dan))
}

func TestMistakesGetTheNearestName(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	email := roles.User("zoë@example.com")
	c.changes(c.Grant(ctx, support, email, "p_viewer", never))
	require.Len(t, c.tuples("user:zo=C3=AB=40example=2Ecom"), 2)

	c.refuses(roles.ErrInvalid, `did you mean "o_admin"`)(c.Grant(ctx, acme, carol, "o_admn", never))
	c.refuses(roles.ErrInvalid, "project level")(c.Grant(ctx, acme, carol, "p_owner", never))
	c.refuses(roles.ErrInvalid, `did you mean "debug_run"`)(c.SetCustomRole(ctx, support, "pc_x", []string{"debugrun"}))
	c.refuses(roles.ErrNotFound, `did you mean "support"`)(c.Grant(ctx, roles.Scope{Organization: "acme", Project: "supprt"}, carol, "p_owner", never))
	c.refuses(roles.ErrNotFound, `did you mean "acme"`)(c.Grant(ctx, roles.Scope{Organization: "acne"}, carol, "o_admin", never))
	c.refuses(roles.ErrNotFound, `did you mean "zoë@example.com"`)(c.Revoke(ctx, acme, roles.User("zoe@example.com"), ""))
	c.refuses(roles.ErrInvalid, "future")(c.Grant(ctx, acme, carol, "o_admin", time.Now().Add(-time.Second)))
	c.refuses(roles.ErrInvalid)(c.Grant(ctx, acme, roles.User("*"), "o_admin", never))
	c.refuses(roles.ErrExists)(c.CreateOrganization(ctx, "acme", dan))
	c.refuses(roles.ErrExists)(c.CreateProject(ctx, support))
	c.refuses(roles.ErrExists)(c.CreateTeam(ctx, delivery))
}

func TestASchemaCopyBringsItsOwnRoleAndPermission(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	enginetest.WriteSchema(t, c.client, strings.Replace(schema.BuiltIn(), "relation custom_role: custom_role", `relation custom_role: custom_role
		relation p_exporter: user | team#member
		relation grant_data_export: custom_role#assignee
		permission data_export = p_exporter + grant_data_export`, 1))
	c.changes(c.Grant(ctx, support, carol, "p_exporter", never))
	c.changes(c.SetCustomRole(ctx, support, "pc_out", []string{"data:export"}))
	c.changes(c.Grant(ctx, support, dan, "pc_out", never))
	require.True(t, c.allowed("project:acme/support#data_export@user:carol") && c.allowed("project:acme/support#data_export@user:dan"))
	c.refuses(roles.ErrEscalation, "data_export")(c.As(ada).Grant(ctx, support, bob, "p_exporter", never))
}
