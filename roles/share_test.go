package roles_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/rows"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

var (
	memo  = roles.Resource{Type: "document", ID: "memo 1"}
	plain = roles.ShareOptions{}
)

func TestSharingTiesAResourceAndShowsInTheTrail(t *testing.T) {
	onBothDatastores(t, func(c company) {
		t, ctx := c.t, c.t.Context()
		c.changes(c.Grant(ctx, support, carol, "p_contributor", never))
		c.changes(c.Grant(ctx, acme, erin, "o_member", soon))
		words := []string{"put document:memo 1 into acme/support", "share document:memo 1 with user:erin as viewer until " + soon.Format(time.RFC3339)}
		require.Equal(t, words, c.says(c.As(carol).Share(ctx, support, memo, "viewer", erin, plain)))
		require.True(t, c.allowed("document:memo=201#view@user:erin"))
		page, err := c.As(ada).AuditPage(ctx, roles.AuditQuery{Scope: support, NoTuples: true}, 1)
		require.NoError(t, err)
		require.Equal(t, "user:carol "+fmt.Sprint(words), page.Events[0].Actor+" "+fmt.Sprint(page.Events[0].Steps))
		c.changesNothing(c.Share(ctx, support, memo, "viewer", erin, plain))

		c.changes(c.Share(ctx, support, memo, "viewer", delivery.Subject(), plain))
		enginetest.Write(t, c.client, "document:memo=201#viewer@project:acme/support#p_member", "document:child#parent@document:memo=201")
		shares, err := c.As(carol).Shares(ctx, support, memo, plain)
		require.NoError(t, err)
		require.Equal(t, []roles.Share{
			{Relation: "viewer", Subject: "project:acme/support#p_member"}, {Relation: "viewer", Subject: "team:acme/delivery"}, {Relation: "viewer", Subject: "user:erin", Expires: soon},
		}, shares)

		require.Equal(t, []string{"stop sharing document:memo 1 with user:erin as viewer"}, c.says(c.As(carol).Unshare(ctx, support, memo, "viewer", erin, plain)))
		c.changesNothing(c.Unshare(ctx, support, memo, "viewer", erin, plain))
		c.changes(c.As(carol).DeleteResource(ctx, support, memo, plain))
		require.Empty(t, c.tuples("document:"))
	})
}

func TestSharingIsUnderTheRules(t *testing.T) {
	c, ctx := newOffice(t), t.Context()
	enginetest.WriteSchema(t, c.client, schema.BuiltIn()+strings.Replace(documents, "permission share = project->knowledge_write - banned",
		"relation author: user\n permission share = (author & project->project_read) + project->knowledge_write", 1)+"\ndefinition device {\n relation owner: user\n}")
	c.changes(c.Grant(ctx, acme, carol, "o_member", never))
	c.changes(c.Grant(ctx, acme, erin, "o_member", never))
	author, own := c.As(carol), roles.ShareOptions{Relations: rows.Relations{"author": {"user:carol"}}}

	c.refuses(roles.ErrForbidden, "share", "member_manage")(author.Share(ctx, support, memo, "viewer", erin, plain))
	require.ErrorIs(t, failure(author.Shares(ctx, support, memo, plain)), roles.ErrForbidden)
	c.refuses(roles.ErrForbidden, "server's tokens")(c.As(ada).Within("acme").Share(ctx, support, memo, "viewer", erin, plain))
	c.refuses(roles.ErrInvalid, "authr")(author.Share(ctx, support, memo, "viewer", erin, roles.ShareOptions{Relations: rows.Relations{"authr": {"user:carol"}}}))
	c.refuses(roles.ErrInvalid, "project")(author.Share(ctx, support, memo, "viewer", erin, roles.ShareOptions{Relations: rows.Relations{"project": {"project:acme/sales"}}}))
	c.refuses(roles.ErrNotFound, "not a member")(author.Share(ctx, support, memo, "viewer", dan, own))
	c.refuses(roles.ErrNotFound, "not a member")(c.Share(ctx, support, memo, "viewer", dan, plain))
	c.refuses(roles.ErrCrossTenant)(c.Share(ctx, support, memo, "viewer", roles.Team{Organization: "globex", Name: "x"}.Subject(), plain))
	c.refuses(roles.ErrNotFound)(c.Share(ctx, roles.Scope{Organization: "acme", Project: "none"}, memo, "viewer", erin, plain))
	c.refuses(roles.ErrInvalid, "@remit:resource")(c.Share(ctx, support, roles.Resource{Type: "device", ID: "d"}, "owner", erin, plain))
	c.refuses(roles.ErrInvalid)(c.Share(ctx, support, roles.Resource{Type: "project", ID: "acme/support"}, "p_owner", erin, plain))
	for _, relation := range []string{"view", "project", "viewr"} {
		c.refuses(roles.ErrInvalid)(c.Share(ctx, support, memo, relation, erin, plain))
	}
	c.refuses(roles.ErrInvalid, "cannot expire")(c.Share(ctx, support, memo, "banned", erin, roles.ShareOptions{Expires: soon}))

	c.changes(author.Share(ctx, support, memo, "viewer", erin, own))
	c.refuses(roles.ErrConflict)(c.Share(ctx, sales, memo, "viewer", erin, plain))
	c.refuses(roles.ErrConflict)(c.As(bob).DeleteResource(ctx, sales, memo, plain))
	c.changes(c.As(bob).Share(ctx, support, memo, "banned", carol, plain))
	c.refuses(roles.ErrForbidden, "ban")(author.Unshare(ctx, support, memo, "banned", carol, own))
	c.refuses(roles.ErrForbidden, "ban")(author.DeleteResource(ctx, support, memo, own))
	enginetest.Write(t, c.client, "-document:memo=201#banned@user:carol", "document:memo=201#banned@project:acme/support#p_viewer")
	c.refuses(roles.ErrForbidden, "ban")(author.DeleteResource(ctx, support, memo, own))

	c.changes(c.Grant(ctx, support, erin, "p_contributor", soon))
	other := roles.Resource{Type: "document", ID: "other"}
	c.refuses(roles.ErrSelfExtension)(c.As(erin).Share(ctx, support, other, "viewer", erin, plain))
	c.changes(c.AddToTeam(ctx, delivery, erin, never))
	c.refuses(roles.ErrSelfExtension)(c.As(erin).Share(ctx, support, other, "viewer", delivery.Subject(), plain))
	c.changes(c.As(erin).Share(ctx, support, other, "viewer", erin, roles.ShareOptions{Expires: soon}))
	c.requireHealthy()
}

func TestOnlyTheOperatorMovesAResource(t *testing.T) {
	c, ctx := newOffice(t), t.Context()
	c.changes(c.CreateProjectWithOwner(ctx, moved, bob))
	for _, subject := range []roles.Subject{ada, bob, delivery.Subject()} {
		c.changes(c.Share(ctx, support, memo, "viewer", subject, plain))
	}
	c.refuses(roles.ErrForbidden)(c.As(ada).TieResource(ctx, sales, memo))
	require.Len(t, c.says(c.TieResource(ctx, sales, memo)), 2)
	c.changesNothing(c.TieResource(ctx, sales, memo))
	c.changes(c.TieResource(ctx, moved, memo))
	require.Equal(t, []string{"document:memo=201 project project:globex/help", "document:memo=201 viewer user:bob"}, c.tuples("document:"))
	require.NotRegexp(t, "ada|acme", fmt.Sprint(c.trail(c.As(dan), roles.AuditQuery{Scope: globex})))
	c.requireHealthy()

	other := roles.Resource{Type: "document", ID: "other"}
	_, err := c.overtakenBy(func() (roles.Change, error) { return c.Share(ctx, moved, other, "viewer", dan, plain) }).Share(ctx, support, other, "viewer", ada, plain)
	require.ErrorIs(t, err, roles.ErrConflict, "two organizations cannot both tie it")
}
