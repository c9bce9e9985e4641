package roles_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

func TestAccessSaysHowAndUntilWhen(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	c.changes(c.AddToTeam(ctx, delivery, carol, soon))
	c.changes(c.Grant(ctx, support, delivery.Subject(), "p_member", later))
	c.changes(c.Grant(ctx, sales, carol, "p_owner", never))
	viaTeam := roles.Grant{Subject: carol, Scope: support, Role: "p_member", Via: roles.ThroughTeam, Team: "delivery", Expires: soon}

	grants, err := c.As(carol).Access(ctx, support)
	require.NoError(t, err)
	require.Equal(t, []roles.Grant{
		{Subject: ada, Scope: support, Role: "o_owner", Via: roles.Inherited},
		{Subject: bob, Scope: support, Role: "o_admin", Via: roles.Inherited},
		{Subject: carol, Scope: support, Role: "o_member", Via: roles.Inherited},
		viaTeam,
		{Subject: delivery.Subject(), Scope: support, Role: "p_member", Via: roles.Direct, Expires: later},
	}, grants)

	holdings, err := c.Explain(ctx, support, carol, "label:write")
	require.NoError(t, err)
	require.Equal(t, []roles.Holding{{
		Permission: "label_write", Allowed: true, Grants: []roles.Grant{viaTeam},
		Roles: []string{"o_owner", "o_admin", "p_owner", "p_contributor", "p_member"},
	}}, holdings)

	projects, err := c.As(carol).Projects(ctx, "acme", "model_deploy")
	require.NoError(t, err)
	require.Equal(t, []string{"sales"}, projects)
	organizations, err := c.As(dan).Organizations(ctx)
	require.NoError(t, err)
	require.Empty(t, organizations)
	_, err = c.As(dan).Access(ctx, acme)
	require.ErrorIs(t, err, roles.ErrNotFound)
}

func TestPreviewShowsGainsAndLossesAndWritesNothing(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	c.changes(c.SetCustomRole(ctx, support, "pc_qa", []string{"debug_run", "label_read"}))
	c.changes(c.Grant(ctx, support, delivery.Subject(), "pc_qa", never))
	c.changes(c.AddToTeam(ctx, delivery, carol, never))
	c.changes(c.AddToTeam(ctx, delivery, bob, never))
	before := c.tuples("")
	change, err := c.Preview().SetCustomRole(ctx, support, "pc_qa", []string{"label_read", "report_read"})
	require.NoError(t, err)
	require.Equal(t, []roles.Effect{{User: carol, Scope: support, Gains: []string{"report_read"}, Loses: []string{"debug_run"}}}, change.Effects,
		"bob is an admin, and has both either way")
	require.Equal(t, before, c.tuples(""))
}

func TestDoctorFindsWhatRawWritesBroke(t *testing.T) {
	for code, lines := range map[string][]string{
		"no_parent":           {"-project:acme/sales#organization@organization:acme", "project:acme/sales#p_viewer@user:bob"},
		"several_parents":     {"organization:globex#o_owner@user:dan", "project:acme/sales#organization@organization:globex"},
		"misnamed":            {"project:loose#organization@organization:acme"},
		"no_owner":            {"organization:acme#o_owner@user:ada" + until(soon)},
		"several_roles":       {"organization:acme#o_viewer@user:bob"},
		"cross_tenant":        {"organization:globex#o_owner@user:dan", "team:globex/x#organization@organization:globex", "project:acme/sales#p_owner@team:globex/x#member"},
		"undefined_role":      {"custom_role:acme/sales/pc_x#assignee@user:bob"},
		"non_member":          {"team:acme/delivery#member@user:dan"},
		"outlasts_membership": {"organization:acme#o_admin@user:bob" + until(soon), "project:acme/sales#p_owner@user:bob"},
	} {
		t.Run(code, func(t *testing.T) {
			c := newCompany(t)
			c.requireHealthy()
			enginetest.Write(t, c.client, lines...)
			findings, err := c.Doctor(t.Context())
			require.NoError(t, err)
			require.Len(t, findings, 1)
			require.Equal(t, code, findings[0].Code)
		})
	}
}

func TestAuditTellsWhoChangedWhat(t *testing.T) {
	served := func(datastore string) *authzed.Client {
		return enginetest.Dial(t, enginetest.Serve(t, enginetest.Open(t, remit.Config{Datastore: datastore}), remit.ServeConfig{}).GRPC, enginetest.Token)
	}
	plain := enginetest.Dial(t, enginetest.Plain(t), enginetest.Token)
	enginetest.WriteSchema(t, plain, schema.BuiltIn())
	for name, client := range map[string]*authzed.Client{"embedded": served("embedded"), "memory": served("memory"), "SpiceDB": plain} {
		t.Run(name, func(t *testing.T) {
			c, ctx := foundCompany(t, client), t.Context()
			c.changes(c.CreateOrganization(ctx, "acme2", carol))
			c.changes(c.As(bob).Grant(ctx, support, carol, "p_viewer", soon))
			enginetest.Write(t, client, "-project:acme/support#p_viewer@user:carol")

			var trail []string
			retained, err := c.As(ada).Audit(ctx, roles.AuditQuery{Scope: acme, Subject: carol}, func(e roles.Event) bool {
				trail = append(trail, fmt.Sprint(e.Token, "|", e.Actor, "|", e.Steps))
				return true
			})
			require.NoError(t, err)
			require.Equal(t, name == "embedded", retained)
			token := map[bool]string{true: "", false: "ops"}[name == "SpiceDB"]
			require.Equal(t, []string{
				token + "||[revoke p_viewer from user:carol in acme/support]",
				token + "|user:bob|[grant o_member to user:carol in acme grant p_viewer to user:carol in acme/support until " + soon.Format(time.RFC3339) + "]",
			}, trail)

			_, err = c.As(carol).Audit(ctx, roles.AuditQuery{Scope: acme}, func(roles.Event) bool { return true })
			require.ErrorIs(t, err, roles.ErrForbidden)
		})
	}
}
