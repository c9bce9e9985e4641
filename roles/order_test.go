package roles_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

// documents adds a resource that can be shared with sets, and that has bans.
const documents = `
/** @remit:resource */
definition document {
	relation project: project
	relation parent: document
	relation viewer: user | user with expiration | team#member | project#p_member | custom_role#assignee | custom_role#holder
	relation banned: user | team#member | project#p_viewer | custom_role#assignee
	permission view = (viewer + parent->view + project->knowledge_read) - banned
	permission share = project->knowledge_write - banned
}`

var erin, iris = roles.User("erin"), roles.User("iris")

// newOffice is a company with documents, beside globex, which dan owns.
func newOffice(t *testing.T) company {
	t.Helper()
	return foundOffice(t, enginetest.Open(t, remit.Config{}).Client())
}

func foundOffice(t *testing.T, client *authzed.Client) company {
	t.Helper()
	enginetest.WriteSchema(t, client, schema.BuiltIn()+documents)
	c := foundCompany(t, client)
	c.changes(c.CreateOrganization(t.Context(), "globex", dan))
	return c
}

func (c company) findings() (lines []string) {
	c.t.Helper()
	findings, err := c.Doctor(c.t.Context())
	require.NoError(c.t, err)
	for _, f := range findings {
		lines = append(lines, f.Code+" "+f.Where)
	}
	return lines
}

func TestNobodyWalksOutOfABan(t *testing.T) {
	c, ctx := newOffice(t), t.Context()
	other := roles.Team{Organization: "acme", Name: "other"}
	c.changes(c.CreateTeam(ctx, other))
	c.changes(c.Grant(ctx, sales, erin, "p_member", never))
	for _, team := range []roles.Team{delivery, other} {
		c.changes(c.AddToTeam(ctx, team, erin, never))
	}
	enginetest.Write(t, c.client, "document:d#project@project:acme/sales", "document:d#banned@team:acme/delivery#member", "document:d#viewer@team:acme/other#member")
	self := c.As(erin)
	c.refuses(roles.ErrForbidden, "a ban names", "team_manage")(self.RemoveFromTeam(ctx, delivery, erin))
	c.refuses(roles.ErrForbidden, "team_manage")(self.Batch(ctx, "acme", []roles.Operation{{Op: "remove_from_team", Team: "delivery", Subject: "erin"}}))
	c.changes(self.RemoveFromTeam(ctx, other, erin))
	require.False(t, c.allowed("document:d#view@user:erin"))
	c.changes(c.As(bob).RemoveFromTeam(ctx, delivery, erin))

	// The ban names a role, which she holds herself and through a team.
	enginetest.Write(t, c.client, "document:d#banned@project:acme/support#p_viewer")
	c.changes(c.AddToTeam(ctx, other, erin, never))
	for _, holder := range []roles.Subject{erin, other.Subject()} {
		c.changes(c.Grant(ctx, support, holder, "p_viewer", never))
	}
	c.changes(c.Grant(ctx, support, erin, "p_member", never))
	c.refuses(roles.ErrForbidden, "member_manage")(self.Revoke(ctx, support, erin, ""))
	c.refuses(roles.ErrForbidden, "team_manage")(self.RemoveFromTeam(ctx, other, erin))
	c.changes(self.Revoke(ctx, support, erin, "p_member"))
	c.changes(self.Revoke(ctx, acme, erin, ""))
}

func TestABanOnAProjectIsNotRevokedWithTheRoles(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	enginetest.WriteSchema(t, c.client, strings.Replace(schema.BuiltIn(), "relation custom_role: custom_role",
		"relation custom_role: custom_role\n relation muted: user | user with expiration\n permission post = project_read - muted", 1))
	c.changes(c.Grant(ctx, support, erin, "p_member", never))
	enginetest.Write(t, c.client, "project:acme/support#muted@user:erin")
	c.changes(c.As(erin).Revoke(ctx, support, erin, ""))
	c.changes(c.Grant(ctx, acme, erin, "o_member", soon))
	c.changes(c.As(erin).Revoke(ctx, acme, erin, ""))
	require.Equal(t, []string{"project:acme/support muted user:erin"}, c.tuples("user:erin"))
}

func TestWhatActorsGiveThemselvesEndsWithTheirRight(t *testing.T) {
	c, ctx := newOffice(t), t.Context()
	c.changes(c.Grant(ctx, support, carol, "p_contributor", never))
	c.changes(c.GrantTemporary(ctx, acme, carol, "o_admin", soon))
	enginetest.Write(t, c.client, "document:d#project@project:acme/sales", "document:d#viewer@team:acme/delivery#member", "document:d#viewer@project:acme/support#p_member")
	self := c.As(carol)
	change, err := self.AddToTeam(ctx, delivery, carol, never)
	require.Equal(t, []string{"add user:carol to team acme/delivery until " + soon.Format(time.RFC3339)}, c.says(change, err))
	require.Contains(t, fmt.Sprint(change.Notes), "team_manage")
	c.changes(self.Grant(ctx, support, carol, "p_member", never))
	require.Equal(t, []string{"project:acme/support p_member user:carol" + until(soon)}, c.tuples("p_member user:carol"))

	c.changes(c.SetCustomRole(ctx, sales, "pc_x", nil))
	enginetest.Write(t, c.client, "document:d#viewer@custom_role:acme/sales/pc_x#holder")
	c.changes(self.Grant(ctx, sales, carol, "pc_x", never))
	require.Equal(t, []string{"custom_role:acme/sales/pc_x assignee user:carol" + until(soon)}, c.tuples("assignee user:carol"))

	c.changes(self.AddToTeam(ctx, delivery, erin, never))
	require.Contains(t, c.tuples("user:erin"), "team:acme/delivery member user:erin", "another's place stays as asked")
	c.changes(c.AddToTeam(ctx, delivery, carol, later))
	c.changesNothing(self.AddToTeam(ctx, delivery, carol, never))
}

func TestNoMoveJoinsTwoOrganizations(t *testing.T) {
	c, ctx := newOffice(t), t.Context()
	c.changes(c.SetCustomRole(ctx, support, "pc_qa", nil))
	staying := []string{"document:both#project@project:acme/sales", "document:both#viewer@user:bob", "document:stays#project@project:acme/sales"}
	joining := []string{
		"document:both#project@project:acme/support", "document:goes#parent@document:stays", "document:stays#parent@document:goes",
		"document:stays#viewer@project:acme/support#p_member", "document:stays#viewer@custom_role:acme/support/pc_qa#assignee", "document:goes#viewer@project:acme/sales#p_member",
	}
	enginetest.Write(t, c.client, slices.Concat(staying, joining, []string{
		"document:goes#project@project:acme/support", "document:goes#viewer@project:acme/support#p_member",
		"document:child#project@project:acme/support", "document:child#parent@document:goes", "document:stays#banned@project:acme/support#p_viewer",
	})...)
	c.refuses(roles.ErrCrossTenant, "would lift")(c.MoveProject(ctx, support, moved))
	enginetest.Write(t, c.client, "-document:stays#banned@project:acme/support#p_viewer")
	c.changes(c.MoveProject(ctx, support, moved))
	require.Equal(t, []string{
		"document:both project project:acme/sales", "document:both viewer user:bob",
		"document:child parent document:goes", "document:child project project:globex/help",
		"document:goes project project:globex/help", "document:goes viewer project:globex/help#p_member",
		"document:stays project project:acme/sales",
	}, c.tuples("document:"))
	c.requireHealthy()

	for _, line := range append(joining, "document:stays#banned@project:acme/support#p_viewer") {
		line = strings.ReplaceAll(line, "acme/support", "globex/help")
		enginetest.Write(t, c.client, line)
		require.Contains(t, c.findings(), "cross_tenant "+line)
		enginetest.Write(t, c.client, "-"+line)
	}
}

func TestNoOrderOfStepsMakesALastingManagingRole(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	c.changes(c.SetCustomRole(ctx, support, "pc_hr", []string{"member_manage", "role_manage"}))
	c.changes(c.Grant(ctx, support, carol, "pc_hr", never))
	c.changes(c.Grant(ctx, support, carol, "p_owner", soon))
	c.changes(c.Grant(ctx, acme, iris, "o_member", never))
	steps := []roles.Operation{
		{Op: "set_role", Project: "support", Role: "pc_x", Permissions: []string{"model_deploy"}},
		{Op: "grant", Project: "support", Subject: "iris", Role: "pc_x"},
		{Op: "set_role", Project: "support", Role: "pc_x", Permissions: []string{"model_deploy", "member_manage"}},
	}
	c.refuses(roles.ErrEscalation, "operation 3", "model_deploy")(c.As(carol).Batch(ctx, "acme", steps))
	c.changes(c.As(carol).Batch(ctx, "acme", steps[:2]))
	c.refuses(roles.ErrEscalation, "user:iris holds the role for longer")(c.As(carol).Batch(ctx, "acme", steps[2:]))
	c.changes(c.Revoke(ctx, support, carol, "p_owner"))
	c.refuses(roles.ErrEscalation, "do not hold model_deploy")(c.As(carol).Batch(ctx, "acme", steps[2:]))
}

func TestATemporaryGrantNeedsAnEndOnEveryWayIn(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	for _, guest := range []bool{false, true} {
		c.refuses(roles.ErrInvalid, "needs an end")(c.GrantOn(ctx, support, dan, "p_viewer", roles.Terms{Temporary: true, Guest: guest}))
		c.refuses(roles.ErrInvalid, "needs an end")(c.Batch(ctx, "acme", []roles.Operation{{Op: "grant", Project: "support", Subject: "dan", Role: "p_viewer", Temporary: true, Guest: guest}}))
		_, err := c.Plan(ctx, []roles.Declaration{{Step: roles.Step{Kind: roles.KindGrant, Scope: support, Subject: dan, Role: "p_viewer", Temporary: true}, Guest: guest}}, roles.PlanOptions{})
		require.ErrorContains(t, err, "needs an end")
	}
}

func TestAGuestLeavesWithATemporaryRoleThatIsTheirLast(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	stay := func(end time.Time) []string {
		return []string{"organization:acme o_viewer user:dan" + until(end), "organization:acme project_guest user:dan" + until(end.Add(time.Millisecond))}
	}
	c.changes(c.GrantGuest(ctx, support, dan, "p_viewer", never))
	c.changes(c.GrantTemporary(ctx, acme, dan, "o_viewer", later))
	c.changes(c.Revoke(ctx, support, dan, ""))
	require.Equal(t, stay(later), c.tuples("user:dan"))
	for _, end := range []time.Time{soon, later, soon} {
		c.changes(c.GrantTemporary(ctx, acme, dan, "o_viewer", end))
		require.Equal(t, stay(end), c.tuples("user:dan"))
	}
	c.requireHealthy()
	c.changes(c.Revoke(ctx, acme, dan, "o_viewer"))
	require.Empty(t, c.tuples("user:dan"))

	enginetest.Write(t, c.client, "organization:acme#project_guest@user:dan")
	require.Equal(t, []string{"idle_guest organization:acme#project_guest@user:dan"}, c.findings())
}

func TestRemovingAUserLeavesBansAndOtherTypes(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	enginetest.WriteSchema(t, c.client, schema.BuiltIn()+documents+"\ndefinition device {\n relation owner: user\n}")
	enginetest.Write(t, c.client, "document:loose#viewer@user:bob", "document:loose#banned@user:bob", "device:d#owner@user:bob")
	change, err := c.RemoveUser(ctx, bob)
	require.NoError(t, err)
	require.Contains(t, fmt.Sprint(change.Notes), "(2, such as")
	require.Equal(t, []string{"device:d owner user:bob", "document:loose banned user:bob"}, c.tuples("user:bob"))
}

func TestAccessPagesJoinUpToTheWholeList(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	for _, user := range []roles.Subject{carol, dan, roles.User("a.b")} {
		c.changes(c.AddToTeam(ctx, delivery, user, never))
	}
	c.changes(c.NameSubject(ctx, dan, "Noor"))
	for _, project := range []roles.Scope{support, sales} {
		c.changes(c.Grant(ctx, project, delivery.Subject(), "p_member", never))
	}
	for _, scope := range []roles.Scope{acme, support} {
		all, err := c.Access(ctx, scope)
		require.NoError(t, err)
		var paged []roles.Grant
		for q := (roles.AccessQuery{Limit: 2}); len(paged) == 0 || q.After != ""; {
			page, err := c.AccessPage(ctx, scope, q)
			require.NoError(t, err)
			require.Len(t, all, page.Total)
			paged, q.After = append(paged, page.Grants...), page.Next
		}
		require.ElementsMatch(t, all, paged)
	}
	page, err := c.AccessPage(ctx, support, roles.AccessQuery{Search: "NOO", Direct: true})
	require.NoError(t, err)
	require.Equal(t, []roles.Grant{{Subject: dan, Scope: support, Role: "p_member", Via: roles.ThroughTeam, Team: "delivery"}}, page.Grants)
}

func TestAPreviewOfALargeTeamStopsAtItsLimit(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	var lines []string
	for i := range 30 {
		lines = append(lines, fmt.Sprintf("project:acme/p%d#p_viewer@team:acme/delivery#member", i), fmt.Sprintf("team:acme/delivery#member@user:u%d", i))
	}
	enginetest.Write(t, c.client, lines...)
	all, err := c.Preview().DeleteTeam(ctx, delivery)
	require.NoError(t, err)
	require.Len(t, all.Effects, 900)
	require.False(t, all.MoreEffects)
	some, err := c.Preview().LimitEffects(60).DeleteTeam(ctx, delivery)
	require.NoError(t, err)
	require.Equal(t, all.Effects[:60], some.Effects)
	require.True(t, some.MoreEffects)
}

func TestDeletingWhatABanNamesNeedsTheRightToManageIt(t *testing.T) {
	c, ctx := newOffice(t), t.Context()
	c.changes(c.SetCustomRole(ctx, support, "pc_del", []string{"project_delete", "role_manage"}))
	c.changes(c.SetCustomRole(ctx, support, "pc_b", nil))
	c.changes(c.Grant(ctx, support, erin, "pc_del", never))
	ban := "document:d#banned@custom_role:acme/support/pc_b#assignee"
	enginetest.Write(t, c.client, "document:d#project@project:acme/sales", ban, "document:own#project@project:acme/support", "document:own#banned@project:acme/support#p_viewer")
	c.refuses(roles.ErrForbidden, "a ban names", "member_manage")(c.As(erin).DeleteCustomRole(ctx, support, "pc_b"))
	c.refuses(roles.ErrForbidden, "a ban names")(c.As(erin).DeleteProject(ctx, support))
	enginetest.Write(t, c.client, "-"+ban)
	c.changes(c.As(erin).DeleteProject(ctx, support))
}

func TestAMoveJoinsNothingThroughUnmarkedTypesOrLooseResources(t *testing.T) {
	c, ctx := newOffice(t), t.Context()
	enginetest.WriteSchema(t, c.client, schema.BuiltIn()+documents+"\ndefinition note {\n relation project: project\n relation viewer: user | team#member | project#p_member\n}")
	enginetest.Write(t, c.client, "note:a#project@project:acme/sales", "note:a#viewer@project:acme/support#p_member", "document:loose#viewer@project:acme/support#p_member",
		"note:b#project@project:acme/support", "note:b#viewer@team:acme/delivery#member", "note:b#viewer@user:bob")
	c.changes(c.MoveProject(ctx, support, moved))
	require.Equal(t, []string{"note:a project project:acme/sales", "note:b project project:globex/help", "note:b viewer user:bob"}, append(c.tuples("note:"), c.tuples("document:")...))
	c.requireHealthy()
	enginetest.Write(t, c.client, "note:a#viewer@project:globex/help#p_member")
	require.Equal(t, []string{"cross_tenant note:a#viewer@project:globex/help#p_member"}, c.findings())
}

func TestARefusedRowIsOneFaultUnderPruning(t *testing.T) {
	c := newCompany(t)
	_, err := c.Plan(t.Context(), []roles.Declaration{
		{Step: roles.Step{Kind: roles.KindGrant, Scope: acme, Subject: ada, Role: "o_member", Removed: true}, Covers: roles.CoversMembers},
	}, roles.PlanOptions{Prune: true})
	require.ErrorIs(t, err, roles.ErrLastOwner)
	require.Equal(t, 1, strings.Count(err.Error(), "last owner"))
}
