package roles_test

import (
	"fmt"
	"testing"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/require"
)

var moved = roles.Scope{Organization: "globex", Project: "help"}

// newTracker is a company on the second model, beside globex, which dan owns.
func newTracker(t *testing.T) company {
	t.Helper()
	return foundTracker(t, enginetest.Open(t, remit.Config{}).Client())
}

func foundTracker(t *testing.T, client *authzed.Client) company {
	t.Helper()
	enginetest.WriteSchema(t, client, secondModel(t))
	c := foundCompany(t, client)
	c.changes(c.CreateOrganization(t.Context(), "globex", dan))
	return c
}

func TestResourcesBelongToTheirProject(t *testing.T) {
	c, ctx := newTracker(t), t.Context()
	c.changes(c.CreateProjectWithOwner(ctx, moved, bob))
	enginetest.Write(t, c.client,
		"ticket:a#project@project:acme/support", "ticket:a#author@user:bob", "ticket:a#watcher@user:ada", "ticket:a#watcher@user:carol",
		"ticket:b#project@project:acme/sales", "ticket:b#author@user:ada", "ticket:g#project@project:globex/help", "ticket:g#author@user:bob",
		"ticket:both#project@project:acme/support", "ticket:both#project@project:acme/sales", "ticket:both#author@user:ada")
	findings, err := c.Doctor(ctx)
	require.NoError(t, err)
	require.Len(t, findings, 1)
	require.Equal(t, "non_member ticket:a#watcher@user:carol", findings[0].Code+" "+findings[0].Where)
	c.changes(c.Revoke(ctx, acme, carol, ""))

	c.changes(c.As(bob).Revoke(ctx, acme, bob, ""))
	require.Equal(t, []string{"ticket:g author user:bob"}, c.tuples("author user:bob"))
	page, err := c.As(ada).AuditPage(ctx, roles.AuditQuery{Scope: acme}, 1)
	require.NoError(t, err)
	require.Contains(t, fmt.Sprint(page.Events[0].Steps), "delete ticket:a#author@user:bob")

	c.changes(c.DeleteProject(ctx, support))
	require.Empty(t, c.tuples("ticket:a"))
	require.Equal(t, []string{"ticket:both author user:ada", "ticket:both project project:acme/sales"}, c.tuples("ticket:both"))
	c.changes(c.DeleteOrganization(ctx, "acme"))
	require.Equal(t, []string{"ticket:g author user:bob", "ticket:g project project:globex/help"}, c.tuples("ticket:"))
	c.requireHealthy()
}

func TestABanIsNoGrant(t *testing.T) {
	c, ctx := newTracker(t), t.Context()
	enginetest.WriteSchema(t, c.client, secondModel(t)+`/** @remit:resource */ definition page {
		relation project: project
		relation reader: user | user:*
		relation author: user
		relation banned: user | team#member
		permission blocked = banned
		permission view = (reader + author) - blocked
		permission review = reader - author
	}`)
	c.fileTickets(600, "bob")
	enginetest.Write(t, c.client, "page:p#project@project:acme/support", "page:p#reader@user:*", "page:p#author@user:bob", "page:p#banned@user:bob", "page:p#reader@user:bob")
	enginetest.Write(t, c.client, "page:z#project@project:acme/sales", "page:z#reader@user:bob", "page:z#banned@user:bob")
	c.interruptedly(func(m *roles.Manager) (roles.Change, error) { return m.RenameUser(ctx, bob, carol) }, func() {
		require.False(t, c.allowed("page:z#view@user:bob") || c.allowed("page:z#view@user:carol"))
	})
	c.changes(c.Revoke(ctx, acme, carol, ""))
	require.Equal(t, []string{"page:p banned user:carol", "page:z banned user:carol"}, c.tuples("user:carol"))
	enginetest.Write(t, c.client, "page:z#banned@team:acme/delivery#member")
	c.refuses(roles.ErrCrossTenant, "would lift")(c.MoveProject(ctx, sales, moved))
	c.requireHealthy()
}

func TestQuestionsOnAnyType(t *testing.T) {
	c, ctx := newTracker(t), t.Context()
	c.changes(c.Grant(ctx, support, carol, "p_developer", never))
	c.changes(c.CreateProjectWithOwner(ctx, moved, carol))
	enginetest.Write(t, c.client, "ticket:a=2E1#project@project:acme/support", "ticket:b#project@project:acme/sales", "ticket:b#author@user:carol",
		"ticket:c#project@project:acme/sales", "ticket:g#project@project:globex/help")
	about := func(id string) roles.Question {
		return roles.Question{Resource: roles.Resource{Type: "ticket", ID: id}, Permission: "view", Subject: carol}
	}
	answers, err := c.As(bob).CheckAll(ctx, []roles.Question{about("a.1"), about("c"), about("b"), about("c")})
	require.NoError(t, err)
	require.Equal(t, []bool{true, false, true, false}, answers)
	require.ErrorIs(t, failure(c.As(bob).CheckAll(ctx, []roles.Question{about("g")})), roles.ErrNotFound)
	require.ErrorContains(t, failure(c.LookupResources(ctx, acme, carol, "tiket", "view")), `did you mean "ticket"`)
	require.ErrorIs(t, failure(c.As(carol).LookupResources(ctx, acme, ada, "ticket", "view")), roles.ErrForbidden)

	for scope, want := range map[roles.Scope][]string{{}: {"a.1", "b", "g"}, acme: {"a.1", "b"}, sales: {"b"}} {
		ids, err := c.As(carol).LookupResources(ctx, scope, carol, "ticket", "view")
		require.NoError(t, err)
		require.Equal(t, want, ids)
	}
	why, err := c.As(bob).ExplainResource(ctx, about("a.1"))
	require.NoError(t, err)
	require.Equal(t, roles.Explanation{
		Allowed: true, Projects: []roles.Scope{support},
		Path:   []string{"ticket:a.1#view", "project:acme/support#ticket_read", "project:acme/support#p_developer"},
		Grants: []roles.Grant{{Subject: carol, Scope: support, Role: "p_developer", Via: roles.Direct}},
	}, why)
}

func (c company) requireMoveTakesWhatBelongs() {
	t, ctx := c.t, c.t.Context()
	c.changes(c.SetCustomRole(ctx, support, "pc_qa", []string{"ticket_read", "member_manage"}))
	c.changes(c.Grant(ctx, support, carol, "pc_qa", never))
	c.changes(c.Grant(ctx, support, delivery.Subject(), "p_developer", never))
	c.changes(c.GrantGuest(ctx, support, roles.User("client"), "p_reporter", never))
	c.changes(c.NameScope(ctx, support, "Help"))
	c.changes(c.Grant(ctx, globex, carol, "o_member", soon))
	enginetest.Write(t, c.client, "ticket:a#project@project:acme/support", "ticket:a#author@user:carol", "ticket:a#watcher@user:bob", "ticket:a#watcher@team:acme/delivery#member")

	c.refuses(roles.ErrExists)(c.MoveProject(ctx, support, sales))
	c.refuses(roles.ErrNotFound)(c.As(bob).MoveProject(ctx, support, moved))
	c.changes(c.Grant(ctx, globex, ada, "o_member", never))
	c.refuses(roles.ErrForbidden, "project_create")(c.As(ada).MoveProject(ctx, support, moved))
	c.changes(c.Grant(ctx, globex, ada, "o_admin", never))
	c.changes(c.GrantTemporary(ctx, acme, dan, "o_admin", soon))
	c.refuses(roles.ErrEscalation, "only until")(c.As(dan).MoveProject(ctx, support, moved))

	preview := c.says(c.As(ada).Preview().MoveProject(ctx, support, moved))
	require.Equal(t, preview, c.says(c.As(ada).MoveProject(ctx, support, moved)))
	require.Empty(t, append(c.tuples("acme/support"), c.tuples("client")...))
	require.Equal(t, []string{
		"custom_role:globex/help/pc_qa assignee user:carol" + until(soon),
		"project:globex/help custom_role custom_role:globex/help/pc_qa",
		"project:globex/help display_name display_name:Help",
		"project:globex/help grant_member_manage custom_role:globex/help/pc_qa#assignee",
		"project:globex/help grant_ticket_read custom_role:globex/help/pc_qa#assignee",
		"project:globex/help organization organization:globex",
		"ticket:a project project:globex/help",
	}, c.tuples("globex/help"))
	require.Equal(t, []string{"ticket:a author user:carol", "ticket:a project project:globex/help"}, c.tuples("ticket:a"))
	theirs := fmt.Sprint(c.trail(c.As(dan), roles.AuditQuery{Scope: globex}))
	require.NotRegexp(t, "bob|acme", theirs)
	require.NotContains(t, theirs, "[]", "the schema was written before globex began")
	c.requireHealthy()
}

func TestMoveTakesWhatBelongs(t *testing.T) { newTracker(t).requireMoveTakesWhatBelongs() }

func TestBatchIsAllOrNothing(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	setUp := []roles.Operation{
		{Op: "create_project", Project: "new", Subject: "carol"},
		{Op: "set_role", Project: "new", Role: "pc_qa", Permissions: []string{"label_read"}},
		{Op: "create_team", Team: "qa"},
		{Op: "grant", Project: "new", Subject: "team:acme/qa", Role: "pc_qa"},
		{Op: "add_to_team", Team: "qa", Subject: "user:dan"},
		{Op: "set_display_name", Team: "qa", DisplayName: "QA"},
	}
	c.refuses(roles.ErrEscalation, "operation 7")(c.As(bob).Batch(ctx, "acme", append(setUp, roles.Operation{Op: "grant", Subject: "dan", Role: "o_owner"})))
	c.refuses(roles.ErrInvalid, `takes no "team"`)(c.Batch(ctx, "acme", []roles.Operation{{Op: "revoke", Subject: "bob", Team: "delivery"}}))
	c.refuses(roles.ErrInvalid, `did you mean "grant"`)(c.Batch(ctx, "acme", []roles.Operation{{Op: "grnt"}}))
	var many []roles.Operation
	for i := range 40 {
		many = append(many, roles.Operation{Op: "set_role", Project: "sales", Role: fmt.Sprint("pc_", i), Permissions: grantable(t, c)}, roles.Operation{Op: "grant", Project: "sales", Subject: fmt.Sprint("u", i), Role: "p_viewer"})
	}
	c.refuses(roles.ErrInvalid, "split it")(c.Batch(ctx, "acme", many))
	c.changesNothing(c.Batch(ctx, "acme", append(setUp[:4:4], []roles.Operation{
		{Op: "delete_project", Project: "new"}, {Op: "delete_team", Team: "qa"}, {Op: "revoke", Subject: "carol"},
	}...)))

	writes := 0
	c.changes(c.intercept(func(count int) error { writes = count; return nil }).As(bob).Batch(ctx, "acme", setUp))
	require.Equal(t, 1, writes)
	require.True(t, c.allowed("project:acme/new#label_read@user:dan") && c.allowed("project:acme/new#project_delete@user:carol"))
	c.requireHealthy()
}

func grantable(t *testing.T, c company) (names []string) {
	t.Helper()
	model, err := c.Model(t.Context())
	require.NoError(t, err)
	for _, p := range model.Permissions {
		if p.Grantable {
			names = append(names, p.Name)
		}
	}
	return names
}
