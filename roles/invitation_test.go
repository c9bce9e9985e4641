package roles_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/require"
)

const nell = "nell@example.com"

var newcomer = roles.User("u-7")

func (c company) invitations() []roles.Invitation {
	c.t.Helper()
	found, err := c.Invitations(c.t.Context(), "acme")
	require.NoError(c.t, err)
	return found
}

func onBothDatastores(t *testing.T, test func(c company)) {
	t.Helper()
	for name, config := range map[string]func(testing.TB) remit.Config{"embedded": func(testing.TB) remit.Config { return remit.Config{} }, "postgres": pgtest.Config} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(foundOffice(t, enginetest.Open(t, config(t)).Client()))
		})
	}
}

func TestAnInvitationGrantsNothingUntilItIsAcceptedOnce(t *testing.T) {
	onBothDatastores(t, func(c company) {
		t, ctx := c.t, c.t.Context()
		c.changes(c.SetCustomRole(ctx, support, "pc_qa", []string{"debug_run"}))
		asked := roles.Invitation{
			Email: "Nell@Example.com", Role: "o_admin", Teams: []string{"delivery"}, Expires: soon,
			Grants: []roles.InvitedGrant{{Project: "sales", Role: "p_member"}, {Project: "support", Role: "pc_qa"}},
		}
		end := " until " + soon.Format(time.RFC3339)
		require.Equal(t, []string{
			"invite nell@example.com to acme as o_admin" + end, "invite nell@example.com to acme/sales as p_member" + end,
			"invite nell@example.com to acme/support as pc_qa" + end, "invite nell@example.com to team acme/delivery" + end,
		}, c.says(c.As(bob).Invite(ctx, "acme", asked)))
		require.Contains(t, fmt.Sprint(c.trail(c.As(ada), roles.AuditQuery{Scope: acme})), "invite nell@example.com to acme as o_admin")
		c.changesNothing(c.As(bob).Invite(ctx, "acme", asked))
		c.requireHealthy()
		asked.Email, asked.Organization, asked.InvitedBy = nell, "acme", bob
		found, err := c.InvitationsTo(ctx, "NELL@example.com")
		require.NoError(t, err)
		require.Equal(t, []roles.Invitation{asked}, found)
		require.Equal(t, found, c.invitations())

		c.refuses(roles.ErrForbidden)(c.As(ada).AcceptInvitation(ctx, "acme", nell, newcomer))
		writes := 0
		c.changes(c.intercept(func(count int) error { writes = count; return nil }).AcceptInvitation(ctx, "acme", "Nell@example.com", newcomer))
		require.Equal(t, 1, writes)
		require.Equal(t, []string{
			"custom_role:acme/support/pc_qa assignee user:u-7", "organization:acme o_admin user:u-7", "project:acme/sales p_member user:u-7",
			"team:acme/delivery member user:u-7", "user:u-7 email_address email_address:Nell=40example=2Ecom",
		}, c.tuples("u-7"))
		page, err := c.AuditPage(ctx, roles.AuditQuery{Scope: acme}, 1)
		require.NoError(t, err)
		require.Equal(t, "user:bob", page.Events[0].Actor)
		require.Empty(t, c.tuples("invitation"))
		c.refuses(roles.ErrNotFound)(c.AcceptInvitation(ctx, "acme", nell, carol))
	})
}

func TestAnInvitationIsJudgedTwiceAsItsInviters(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	c.changes(c.Grant(ctx, support, carol, "p_owner", never))
	for kind, invitation := range map[error]roles.Invitation{
		roles.ErrEscalation: {Email: nell, Role: "o_owner"},
		roles.ErrNotFound:   {Email: nell, Teams: []string{"none"}},
		roles.ErrInvalid:    {Email: "Nell <nell@example.com>"},
	} {
		c.refuses(kind)(c.As(bob).Invite(ctx, "acme", invitation))
	}
	c.refuses(roles.ErrForbidden)(c.As(carol).Invite(ctx, "acme", roles.Invitation{Email: nell, Guest: true, Grants: []roles.InvitedGrant{{Project: "support", Role: "p_viewer"}}}))
	require.ErrorIs(t, failure(c.As(carol).Invitations(ctx, "acme")), roles.ErrForbidden)
	require.ErrorIs(t, failure(c.As(ada).InvitationsTo(ctx, nell)), roles.ErrForbidden)

	c.changes(c.As(bob).Invite(ctx, "acme", roles.Invitation{Email: nell, Role: "o_admin"}))
	require.WithinDuration(t, time.Now().AddDate(0, 0, 7), c.invitations()[0].Expires, 2*time.Hour)
	c.changes(c.Grant(ctx, acme, bob, "o_member", never))
	c.refuses(roles.ErrForbidden, "no longer", "member_manage")(c.AcceptInvitation(ctx, "acme", nell, newcomer))
	c.changes(c.RemoveUser(ctx, bob))
	c.changes(c.Grant(ctx, acme, bob, "o_admin", never))
	c.refuses(roles.ErrForbidden, "no longer")(c.AcceptInvitation(ctx, "acme", nell, newcomer))

	c.changes(c.GrantTemporary(ctx, acme, carol, "o_admin", soon))
	c.changes(c.As(carol).Invite(ctx, "acme", roles.Invitation{Email: nell, Role: "o_admin", Expires: later}))
	c.refuses(roles.ErrSelfExtension)(c.AcceptInvitation(ctx, "acme", nell, carol))
	c.changes(c.AcceptInvitation(ctx, "acme", nell, newcomer))
	require.Equal(t, []string{"organization:acme o_admin user:u-7" + until(soon)}, c.tuples("o_admin user:u-7"))
}

func TestAcceptingTakesNothingFromAMember(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	c.changes(c.Grant(ctx, acme, carol, "o_billing", never))
	c.changes(c.Grant(ctx, acme, dan, "o_member", never))
	c.changes(c.GrantTemporary(ctx, acme, dan, "o_owner", soon))
	c.changes(c.Grant(ctx, acme, erin, "o_member", later))
	c.changes(c.SetEmail(ctx, ada, "ada@example.com"))
	viewer := []roles.InvitedGrant{{Project: "support", Role: "p_viewer"}}
	for user, invitation := range map[roles.Subject]roles.Invitation{erin: {}, ada: {Grants: viewer}, carol: {Role: "o_admin"}, dan: {Role: "o_admin"}, bob: {Guest: true, Grants: viewer}} {
		invitation.Email = nell
		c.changes(c.As(bob).Invite(ctx, "acme", invitation))
		c.changes(c.AcceptInvitation(ctx, "acme", nell, user))
	}
	require.Equal(t, []string{
		"organization:acme o_admin user:bob", "organization:acme o_admin user:dan", "organization:acme o_billing user:carol",
		"organization:acme o_member user:erin" + until(later), "organization:acme o_owner user:ada", "organization:acme o_owner user:dan" + until(soon),
	}, c.tuples("organization:acme o_"))
	require.Len(t, c.tuples("p_viewer"), 2)
	require.Equal(t, []string{"user:ada email_address email_address:ada=40example=2Ecom"}, c.tuples("user:ada email"))
}

func TestInvitationsFollowWhatTheyName(t *testing.T) {
	c, ctx := newOffice(t), t.Context()
	c.changes(c.As(bob).Invite(ctx, "acme", roles.Invitation{Email: nell, Guest: true, Grants: []roles.InvitedGrant{{Project: "sales", Role: "p_viewer"}, {Project: "support", Role: "p_viewer"}}}))
	c.changes(c.RenameUser(ctx, bob, carol))
	c.changes(c.MoveProject(ctx, support, moved))
	deals := roles.Scope{Organization: "acme", Project: "deals"}
	c.changes(c.As(ada).MoveProject(ctx, sales, deals))
	require.Equal(t, []roles.InvitedGrant{{Project: "deals", Role: "p_viewer"}}, c.invitations()[0].Grants)
	require.Equal(t, carol, c.invitations()[0].InvitedBy)
	require.Contains(t, c.says(c.Preview().AcceptInvitation(ctx, "acme", nell, newcomer)), "add user:u-7 to acme as a guest")

	c.changes(c.As(ada).DeleteProject(ctx, deals))
	c.changes(c.CreateProject(ctx, deals))
	c.refuses(roles.ErrNotFound, "are gone")(c.AcceptInvitation(ctx, "acme", nell, newcomer))
	c.changes(c.As(ada).CancelInvitation(ctx, "acme", nell))
	c.refuses(roles.ErrNotFound)(c.CancelInvitation(ctx, "acme", nell))

	c.changes(c.Invite(ctx, "acme", roles.Invitation{Email: nell, Expires: time.Now().Add(time.Second)}))
	require.Eventually(t, func() bool { return len(c.invitations()) == 0 }, time.Minute, 100*time.Millisecond)
	c.refuses(roles.ErrNotFound)(c.AcceptInvitation(ctx, "acme", nell, newcomer))

	var lines []string
	for i := range 1000 {
		lines = append(lines, fmt.Sprintf("member_invitation:acme/u%d#address@email_address:u%[1]d%s", i, until(soon)))
	}
	enginetest.Write(t, c.client, lines...)
	c.refuses(roles.ErrInvalid, "limit")(c.Invite(ctx, "acme", roles.Invitation{Email: nell}))
	c.changes(c.As(ada).DeleteOrganization(ctx, "acme"))
	require.Empty(t, c.tuples("acme"))
}

func TestAddressesAreTheOperatorsAndShowOnlyInside(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	c.changes(c.GrantGuest(ctx, support, carol, "p_viewer", never))
	c.changes(c.Grant(ctx, support, bob, "p_viewer", never))
	for _, user := range []roles.Subject{bob, carol, dan} {
		c.changes(c.SetEmail(ctx, user, user.Name()+"@Example.com"))
	}
	c.refuses(roles.ErrForbidden)(c.As(bob).SetEmail(ctx, bob, nell))
	for _, bad := range []string{"bob", "a@b.c, d@e.f", "a b@c.d", "a\u200b@b.c", strings.Repeat("a", 250) + "@b.com"} {
		c.refuses(roles.ErrInvalid)(c.SetEmail(ctx, bob, bad))
	}
	require.NotEqual(t, roles.FoldEmail("kate@example.com"), roles.FoldEmail("\u212Aate@example.com"))
	for actor, want := range map[roles.Subject]map[string]string{ada: {"bob": "bob@Example.com", "carol": "carol@Example.com"}, carol: {"carol": "carol@Example.com"}} {
		names, err := c.As(actor).DisplayNames(ctx, "acme", bob, carol, dan)
		require.NoError(t, err)
		require.Equal(t, want, names.Emails)
	}
	member, err := c.As(ada).Member(ctx, "acme", bob)
	require.NoError(t, err)
	require.Equal(t, "bob@Example.com", member.Email)
	users, err := c.UsersWithEmail(ctx, "DAN@example.com")
	require.NoError(t, err)
	require.Equal(t, []roles.Subject{dan}, users)
	c.changes(c.RemoveUser(ctx, dan))
	require.Empty(t, c.tuples("dan"))
}

func TestSettingUpAnOrganizationCanBeRepeated(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	setup := roles.Setup{Owner: dan, DisplayName: "Initech", OwnerDisplayName: "Dan", OwnerEmail: "dan@example.com", Project: "help", ProjectDisplayName: "Help"}
	writes := 0
	require.Len(t, c.says(c.intercept(func(count int) error { writes = count; return nil }).SetUpOrganization(ctx, "initech", setup)), 6)
	require.Equal(t, 1, writes)
	c.changes(c.NameScope(ctx, roles.Scope{Organization: "initech"}, "Renamed"))
	c.changesNothing(c.SetUpOrganization(ctx, "initech", setup))
	c.refuses(roles.ErrExists)(c.SetUpOrganization(ctx, "acme", setup))
	c.refuses(roles.ErrForbidden)(c.As(carol).SetUpOrganization(ctx, "own", roles.Setup{Owner: carol, OwnerEmail: nell}))
	c.refuses(roles.ErrEscalation)(c.As(carol).SetUpOrganization(ctx, "initech", roles.Setup{Owner: dan}))
	c.changes(c.As(carol).SetUpOrganization(ctx, "own", roles.Setup{Owner: carol, OwnerDisplayName: "Carol", Project: "first"}))
	c.requireHealthy()
}

func TestARemovedUserDoesNotComeBackByAnInvitation(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	named := roles.User("Quin@example.com")
	c.changes(c.SetEmail(ctx, carol, "Nell@example.com"))
	for user, address := range map[roles.Subject]string{carol: nell, named: named.Name(), dan: "other@example.com"} {
		c.changes(c.Grant(ctx, acme, user, "o_member", never))
		c.changes(c.As(bob).Invite(ctx, "acme", roles.Invitation{Email: address, Role: "o_admin", Expires: soon}))
	}
	c.changes(c.As(bob).Revoke(ctx, acme, carol, ""))
	c.changes(c.As(named).Revoke(ctx, acme, named, ""))
	require.Len(t, c.invitations(), 1)
	c.changes(c.As(ada).Invite(ctx, "acme", roles.Invitation{Email: "other@example.com", Role: "o_admin", Expires: soon}))
}

func TestTheTrailTellsAMoveAndAnOrganizationsEndFromOtherRemovals(t *testing.T) {
	onBothDatastores(t, func(c company) {
		t, ctx := c.t, c.t.Context()
		last := func(change roles.Change, err error) roles.Event {
			c.changes(change, err)
			page, err := c.AuditPage(ctx, roles.AuditQuery{Scope: acme}, 1)
			require.NoError(t, err)
			return page.Events[0]
		}
		require.Equal(t, []roles.Step{{Kind: roles.KindProject, Removed: true, Scope: support, Moved: true}}, last(c.MoveProject(ctx, support, moved)).Steps)
		deleted := last(c.DeleteProject(ctx, sales))
		require.Equal(t, []roles.Step{{Kind: roles.KindProject, Removed: true, Scope: sales}}, deleted.Steps)
		require.Empty(t, deleted.DeletedOrganization)
		require.Equal(t, "acme", last(c.DeleteOrganization(ctx, "acme")).DeletedOrganization)
	})
}
