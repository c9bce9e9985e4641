package roles_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

func TestUserIsReadWithOrWithoutThePrefix(t *testing.T) {
	for text, name := range map[string]string{"bob": "bob", "user:bob": "bob", "user:user:bob": "user:bob", "auth0:7": "auth0:7", "": "", "user:": "", "team:acme/x": ""} {
		user, err := roles.ParseUser(text)
		if name == "" {
			require.ErrorIs(t, err, roles.ErrInvalid, text)
		} else {
			require.Equal(t, roles.User(name), user, text)
		}
	}
	_, err := roles.ParseHolder("teams:acme/x")
	require.ErrorIs(t, err, roles.ErrInvalid)

	c, ctx := newCompany(t), t.Context()
	c.changes(c.Grant(ctx, acme, roles.User("user:dan"), "o_admin", never))
	findings, err := c.Doctor(ctx)
	require.NoError(t, err)
	require.Contains(t, findings[0].Message, `remit user rename "user:user:dan" "user:dan"`)
	c.changes(c.RenameUser(ctx, roles.User("user:dan"), dan))
	c.requireHealthy()
}

func TestGuestSeesTheirProjectAndNothingElse(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	c.changes(c.Grant(ctx, support, carol, "p_owner", never))
	c.refuses(roles.ErrForbidden, "not yet a guest")(c.As(carol).GrantGuest(ctx, support, dan, "p_viewer", never))
	c.refuses(roles.ErrInvalid, "is a member")(c.GrantGuest(ctx, support, bob, "p_viewer", never))
	c.refuses(roles.ErrInvalid, "not a project")(c.GrantGuest(ctx, acme, dan, "o_member", never))
	c.changes(c.As(bob).GrantGuest(ctx, support, dan, "p_owner", soon))
	c.changes(c.As(carol).Grant(ctx, support, dan, "p_viewer", never))
	require.Len(t, c.tuples("user:dan"+until(soon)), 3, "a project's owner cannot keep a guest for longer")
	require.False(t, c.allowed("project:acme/sales#project_read@user:dan") || c.allowed("organization:acme#member_read@user:dan"))
	c.changes(c.NameScope(ctx, sales, "Secret"))
	c.changes(c.NameSubject(ctx, ada, "Ada"))
	c.changes(c.NameSubject(ctx, carol, "Carol"))
	c.requireHealthy()

	guest := c.As(dan)
	require.NoError(t, guest.Find(ctx, acme))
	projects, err := guest.Projects(ctx, "acme", "")
	require.NoError(t, err)
	require.Equal(t, []string{"support"}, projects)
	grants, err := guest.Access(ctx, support)
	require.NoError(t, err)
	require.Len(t, grants, 3, "Carol's and his own, and none that are inherited")
	names, err := guest.DisplayNames(ctx, "acme", ada, carol)
	require.NoError(t, err)
	require.Equal(t, roles.DisplayNames{Projects: map[string]string{}, Teams: map[string]string{}, Users: map[string]string{"carol": "Carol"}}, names)

	require.EqualError(t, guest.Find(ctx, sales), `organization "acme" has no project "sales"`)
	require.EqualError(t, guest.Find(ctx, roles.Scope{Organization: "acme", Project: "sale"}), `organization "acme" has no project "sale"`)
	for i, err := range []error{
		failure(guest.Access(ctx, acme)), failure(guest.Members(ctx, "acme", roles.MemberQuery{})), failure(guest.Member(ctx, "acme", ada)),
		failure(guest.Teams(ctx, "acme")), failure(guest.Team(ctx, delivery)), failure(guest.Explain(ctx, support, ada, "")),
		failure(guest.Check(ctx, support, ada, "project_read")), failure(guest.Lookup(ctx, "acme", ada, "project_read")),
		failure(guest.LookupResources(ctx, acme, ada, "project", "project_read")), failure(guest.Grant(ctx, support, delivery.Subject(), "p_viewer", soon)),
	} {
		require.ErrorIs(t, err, roles.ErrForbidden, i)
	}
	others, err := guest.Lookup(ctx, "", ada, "project_read")
	require.NoError(t, err)
	require.Empty(t, others)

	c.refuses(roles.ErrInvalid, "only members join teams")(c.AddToTeam(ctx, delivery, dan, never))
	c.changes(c.Batch(ctx, "acme", []roles.Operation{
		{Op: "revoke", Project: "support", Subject: "dan"}, {Op: "grant", Project: "sales", Subject: "dan", Role: "p_viewer"},
	}))
	require.Equal(t, []string{"organization:acme project_guest user:dan", "project:acme/sales p_viewer user:dan"}, c.tuples("user:dan"))
	c.changes(c.DeleteProject(ctx, sales))
	require.Empty(t, c.tuples("user:dan"))
}

func failure[T any](_ T, err error) error { return err }

func TestNewFeaturesNameTheUpgrade(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	enginetest.WriteSchema(t, c.client, regexp.MustCompile(`(?m)^.*(relation|definition) (display_name|project_guest|email_address|address:).*$`).ReplaceAllString(schema.BuiltIn(), ""))
	c.refuses(roles.ErrOldSchema, "remit schema upgrade")(c.GrantGuest(ctx, support, dan, "p_viewer", never))
	c.refuses(roles.ErrOldSchema)(c.SetEmail(ctx, ada, nell))
	c.refuses(roles.ErrOldSchema)(c.Invite(ctx, "acme", roles.Invitation{Email: nell}))
	c.refuses(roles.ErrOldSchema)(c.NameScope(ctx, acme, "Acme"))
	c.refuses(roles.ErrOldSchema)(c.NameSubject(ctx, ada, "Ada"))

	c.changes(c.GrantTemporary(ctx, acme, bob, "o_owner", soon))
	c.changes(c.RenameUser(ctx, bob, dan))
	c.changes(c.MoveProject(ctx, sales, roles.Scope{Organization: "acme", Project: "deals"}))
	page, err := c.Members(ctx, "acme", roles.MemberQuery{Search: "DA"})
	require.NoError(t, err)
	require.Equal(t, 2, page.Total)
	require.NoError(t, failure(c.DisplayNames(ctx, "acme", ada)))
	c.changes(c.RemoveUser(ctx, dan))
	c.requireHealthy()
}

func TestDisplayNames(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	const odd = `Zoë's "A/B" = <b>`
	c.changes(c.Grant(ctx, acme, carol, "o_member", never))
	c.changes(c.As(bob).NameScope(ctx, acme, "Acme"))
	c.changes(c.As(bob).NameScope(ctx, acme, odd))
	c.changesNothing(c.NameScope(ctx, acme, odd))
	c.changes(c.NameScope(ctx, support, "*"))
	c.changes(c.NameSubject(ctx, delivery.Subject(), "Night"))
	c.changes(c.As(carol).NameSubject(ctx, carol, "C"))
	c.changes(c.NameSubject(ctx, dan, "Outsider"))
	c.refuses(roles.ErrForbidden)(c.As(carol).NameScope(ctx, support, "Mine"))
	c.refuses(roles.ErrForbidden)(c.As(ada).NameSubject(ctx, carol, "X"))
	c.refuses(roles.ErrForbidden)(c.As(carol).Within("acme").NameSubject(ctx, carol, "X"))
	for _, bad := range []string{"a\nb", "\xff", "a\u202eb", strings.Repeat("é", 151)} {
		c.refuses(roles.ErrInvalid)(c.NameScope(ctx, acme, bad))
	}
	names, err := c.As(carol).DisplayNames(ctx, "acme", carol, dan)
	require.NoError(t, err)
	require.Equal(t, roles.DisplayNames{
		Organization: odd, Projects: map[string]string{"support": "*"}, Teams: map[string]string{"delivery": "Night"}, Users: map[string]string{"carol": "C"},
	}, names)
	c.requireHealthy()

	c.changes(c.NameSubject(ctx, dan, ""))
	c.changes(c.RemoveUser(ctx, carol))
	c.changes(c.DeleteOrganization(ctx, "acme"))
	require.Empty(t, c.tuples(""))
}

func TestRemoveAndRenameReachEveryOrganization(t *testing.T) {
	c, ctx := newTracker(t), t.Context()
	c.changes(c.Grant(ctx, globex, bob, "o_member", soon))
	c.changes(c.NameSubject(ctx, bob, "Bob"))
	enginetest.Write(t, c.client, "ticket:t#project@project:acme/support", "ticket:t#watcher@user:bob"+until(soon))
	for _, m := range []*roles.Manager{c.As(ada), c.Within("acme")} {
		c.refuses(roles.ErrForbidden)(m.RemoveUser(ctx, bob))
		c.refuses(roles.ErrForbidden)(m.RenameUser(ctx, bob, carol))
		require.ErrorIs(t, failure(m.Memberships(ctx, bob)), roles.ErrForbidden)
	}
	c.refuses(roles.ErrExists, "in use")(c.RenameUser(ctx, bob, dan))
	c.refuses(roles.ErrNotFound)(c.RenameUser(ctx, carol, roles.User("x")))

	want := strings.ReplaceAll(strings.Join(c.tuples("user:bob"), "\n"), "user:bob", "user:carol")
	c.changes(c.RenameUser(ctx, bob, carol))
	require.Equal(t, want, strings.Join(c.tuples("user:carol"), "\n"))
	require.Empty(t, c.tuples("user:bob"))
	members, err := c.Memberships(ctx, carol)
	require.NoError(t, err)
	require.Len(t, members, 2)
	require.Equal(t, []string{"acme", "o_admin", "Bob", "globex"}, []string{members[0].Organization, members[0].Role, members[0].DisplayName, members[1].Organization})

	c.changes(c.Grant(ctx, acme, dan, "o_member", never))
	c.refuses(roles.ErrLastOwner, "globex")(c.RemoveUser(ctx, dan))
	c.changes(c.RemoveUser(ctx, carol))
	require.Empty(t, c.tuples("user:carol"))
	c.requireHealthy()
}

func TestWithinHidesOtherOrganizations(t *testing.T) {
	c, ctx := newTracker(t), t.Context()
	c.changes(c.Grant(ctx, globex, ada, "o_owner", never))
	theirs := roles.Scope{Organization: "globex", Project: "x"}
	c.changes(c.CreateProject(ctx, theirs))
	enginetest.Write(t, c.client, "ticket:g#project@project:globex/x")
	question := roles.Question{Resource: roles.Resource{Type: "ticket", ID: "g"}, Permission: "view", Subject: ada}
	m := c.Within("acme").As(ada)
	for i, err := range []error{
		m.Find(ctx, globex), failure(m.Check(ctx, theirs, ada, "project_read")), failure(m.Grant(ctx, globex, bob, "o_member", never)),
		failure(m.CreateOrganization(ctx, "new", ada)), failure(m.MoveProject(ctx, sales, theirs)), failure(m.Lookup(ctx, "globex", ada, "project_read")),
		failure(m.AuditPage(ctx, roles.AuditQuery{Scope: globex}, 1)), m.Within("globex").Find(ctx, globex),
	} {
		require.ErrorIs(t, err, roles.ErrNotFound, i)
	}
	names, err := m.Organizations(ctx)
	require.NoError(t, err)
	require.Equal(t, []string{"acme"}, names)
	projects, err := m.Lookup(ctx, "", ada, "project_read")
	require.NoError(t, err)
	require.Equal(t, []roles.Scope{sales, support}, projects)
	answers, err := m.CheckAll(ctx, []roles.Question{question})
	require.NoError(t, err)
	require.Equal(t, []bool{false}, answers)
	tickets, err := m.LookupResources(ctx, roles.Scope{}, ada, "ticket", "view")
	require.NoError(t, err)
	require.Empty(t, tickets)
}
