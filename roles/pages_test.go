package roles_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
)

// counted adds up the bytes of the tuples that a manager reads.
type counted struct {
	v1.PermissionsServiceClient
	bytes atomic.Int64
}

type countedStream[T any] struct {
	grpc.ServerStreamingClient[T]
	bytes *atomic.Int64
}

func (s countedStream[T]) Recv() (*T, error) {
	resp, err := s.ServerStreamingClient.Recv()
	if message, ok := any(resp).(proto.Message); ok {
		s.bytes.Add(int64(proto.Size(message)))
	}
	return resp, err
}

func (c *counted) ReadRelationships(ctx context.Context, req *v1.ReadRelationshipsRequest, opts ...grpc.CallOption) (grpc.ServerStreamingClient[v1.ReadRelationshipsResponse], error) {
	stream, err := c.PermissionsServiceClient.ReadRelationships(ctx, req, opts...)
	return countedStream[v1.ReadRelationshipsResponse]{stream, &c.bytes}, err
}

func (c *counted) ExportBulkRelationships(ctx context.Context, req *v1.ExportBulkRelationshipsRequest, opts ...grpc.CallOption) (grpc.ServerStreamingClient[v1.ExportBulkRelationshipsResponse], error) {
	stream, err := c.PermissionsServiceClient.ExportBulkRelationships(ctx, req, opts...)
	return countedStream[v1.ExportBulkRelationshipsResponse]{stream, &c.bytes}, err
}

func (c company) hire(from, to int) {
	var lines []string
	for i := from; i < to; i++ {
		lines = append(lines, fmt.Sprintf("organization:acme#o_member@user:u%05d", i))
	}
	for part := range slices.Chunk(lines, 1000) {
		enginetest.Write(c.t, c.client, part...)
	}
}

func TestPagesReadNoMoreInALargerOrganization(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	reads := &counted{PermissionsServiceClient: c.client}
	m := roles.New(&authzed.Client{SchemaServiceClient: c.client, PermissionsServiceClient: reads})
	cost := func(total int) int64 {
		reads.bytes.Store(0)
		page, err := m.As(bob).Members(ctx, "acme", roles.MemberQuery{After: "u00100", Limit: 10})
		require.NoError(t, err)
		require.Equal(t, total, page.Total)
		page, err = m.Members(ctx, "acme", roles.MemberQuery{Search: "00150", Limit: 10})
		require.NoError(t, err)
		require.Len(t, page.Members, 1)
		require.NoError(t, failure(m.Organizations(ctx)))
		return reads.bytes.Load()
	}
	c.hire(0, 200)
	small := cost(202)
	c.hire(200, 2000)
	require.Equal(t, small, cost(2002))
}

func (c company) requireMembersArePaged() {
	t, ctx := c.t, c.t.Context()
	c.hire(0, 7)
	for _, name := range []string{"Zoë@example.com", "ÉMILE", "Bob"} {
		c.changes(c.Grant(ctx, acme, roles.User(name), "o_member", later))
	}
	c.changes(c.GrantGuest(ctx, sales, roles.User("client"), "p_owner", soon))
	c.changes(c.GrantTemporary(ctx, acme, roles.User("u00003"), "o_admin", soon))
	c.changes(c.NameSubject(ctx, roles.User("u00005"), "Zoë Smith"))
	for want, q := range map[string]roles.MemberQuery{
		"ada Bob bob client u00000 u00001 u00002 u00003 u00004 u00005 u00006 Zoë@example.com ÉMILE": {},
		"u00005 Zoë@example.com": {Search: "ZOË"}, "ÉMILE": {Search: "émi"}, "": {Search: "=40"},
		"bob u00003": {Role: "o_admin"}, "client": {Role: roles.GuestRole, EndsBefore: later},
	} {
		var names []string
		for q.Limit = 2; ; {
			page, err := c.As(bob).Members(ctx, "acme", q)
			require.NoError(t, err)
			require.Len(t, strings.Fields(want), page.Total)
			for _, member := range page.Members {
				names = append(names, member.User.Name())
			}
			if q.After = page.Next; page.Next == "" {
				break
			}
		}
		require.Equal(t, want, strings.Join(names, " "))
	}

	enginetest.Write(t, c.client, "organization:acme-x#o_member@user:ada", "organization:bare#display_name@display_name:x")
	c.changes(c.CreateOrganization(ctx, "acme.eu", ada))
	page, err := c.OrganizationPage(ctx, roles.NameQuery{Search: "A", After: "acme", Limit: 1})
	require.NoError(t, err)
	require.Equal(t, roles.NamePage{Names: []string{"acme-x"}, Next: "acme-x", Total: 3}, page)
	enginetest.Write(t, c.client, "-organization:acme-x#o_member@user:ada", "-organization:bare#display_name@display_name:x")
}

func (c company) trail(m *roles.Manager, q roles.AuditQuery) (lines []string) {
	for {
		page, err := m.AuditPage(c.t.Context(), q, 2)
		require.NoError(c.t, err)
		for _, e := range page.Events {
			lines = append(lines, fmt.Sprint(e.Steps))
		}
		if q.After = page.Next; page.Next == "" {
			return lines
		}
	}
}

func (c company) requireTrailStartsAtCreation() {
	t, ctx := c.t, c.t.Context()
	// A change of owners is no new start.
	c.changes(c.Grant(ctx, acme, bob, "o_owner", never))
	c.changes(c.Revoke(ctx, acme, ada, ""))
	require.Contains(t, c.trail(c.As(bob), roles.AuditQuery{Scope: acme}), "[grant o_owner to user:ada in acme]")

	c.changes(c.DeleteProject(ctx, sales))
	require.Contains(t, c.trail(c.As(bob), roles.AuditQuery{Scope: sales}), "[create project acme/sales]")
	c.changes(c.CreateProject(ctx, sales))
	require.Equal(t, []string{"[create project acme/sales]"}, c.trail(c.As(bob), roles.AuditQuery{Scope: sales}))

	c.changes(c.DeleteOrganization(ctx, "acme"))
	c.changes(c.As(ada).CreateOrganization(ctx, "acme", ada))
	c.changes(c.GrantTemporary(ctx, acme, dan, "o_owner", soon))
	require.Len(t, c.trail(c.As(ada), roles.AuditQuery{Scope: acme}), 2)
	require.Empty(t, c.trail(c.As(ada), roles.AuditQuery{Scope: sales}))
	require.Empty(t, c.trail(c.As(ada), roles.AuditQuery{Scope: acme, Subject: bob}))
	require.Greater(t, len(c.trail(c.Manager, roles.AuditQuery{Scope: acme})), 8)
	for _, cursor := range []string{"x", "nx", "é"} {
		require.ErrorIs(t, failure(c.AuditPage(ctx, roles.AuditQuery{After: cursor}, 1)), roles.ErrInvalid, cursor)
	}
}

func TestEveryDatastore(t *testing.T) {
	for _, name := range []string{"embedded", "memory", "postgres"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			config := remit.Config{Datastore: name}
			if name == "postgres" {
				config = pgtest.Config(t)
			}
			c := foundTracker(t, enginetest.Open(t, config).Client())
			c.requireMembersArePaged()
			c.changes(c.RemoveUser(t.Context(), roles.User("client")))
			c.changes(c.RenameUser(t.Context(), roles.User("u00005"), roles.User("zoe")))
			c.requireMoveTakesWhatBelongs()
			c.requireTrailStartsAtCreation()
		})
	}
}

func TestAuditPageIsBounded(t *testing.T) {
	c := newCompany(t)
	c.hire(0, 3000)
	page, err := c.AuditPage(t.Context(), roles.AuditQuery{Scope: acme}, 50)
	require.NoError(t, err)
	require.Len(t, page.Events, 1)
	require.Equal(t, 3000, strings.Count(strings.Join(c.trail(c.Manager, roles.AuditQuery{Scope: acme}), ""), "user:u0"))
}

func TestLookupInAnOrganizationOfManyProjects(t *testing.T) {
	c := newTracker(t)
	var lines []string
	for i := range 300 {
		lines = append(lines, fmt.Sprintf("project:globex/p%d#organization@organization:globex", i))
	}
	enginetest.Write(t, c.client, append(lines, "organization:acme#o_member@user:dan")...)
	for organization, count := range map[string]int{"globex": 300, "acme": 2, "": 302} {
		projects, err := c.As(dan).Lookup(t.Context(), organization, dan, "project_read")
		require.NoError(t, err)
		require.Len(t, projects, count)
	}
}

func TestAbilities(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	c.changes(c.GrantTemporary(ctx, acme, carol, "o_admin", soon))
	can, err := c.As(carol).Abilities(ctx, acme)
	require.NoError(t, err)
	require.Equal(t, []string{"o_admin", "o_member"}, can.Roles)
	require.Equal(t, soon, can.Until)
	c.changes(c.Grant(ctx, acme, dan, "o_member", never))
	can, err = c.As(dan).Abilities(ctx, support)
	require.NoError(t, err)
	require.Equal(t, roles.Abilities{Permissions: []string{"project_read", "member_read"}, Roles: []string{}}, can)
}
