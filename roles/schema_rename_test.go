package roles_test

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
)

// beforeWrites calls a function before each write of tuples or of the schema, which fails with its error.
type beforeWrites struct {
	v1.PermissionsServiceClient
	v1.SchemaServiceClient
	before func() error
}

func (c beforeWrites) WriteRelationships(ctx context.Context, req *v1.WriteRelationshipsRequest, opts ...grpc.CallOption) (*v1.WriteRelationshipsResponse, error) {
	if err := c.before(); err != nil {
		return nil, err
	}
	return c.PermissionsServiceClient.WriteRelationships(ctx, req, opts...)
}

func (c beforeWrites) WriteSchema(ctx context.Context, req *v1.WriteSchemaRequest, opts ...grpc.CallOption) (*v1.WriteSchemaResponse, error) {
	if err := c.before(); err != nil {
		return nil, err
	}
	return c.SchemaServiceClient.WriteSchema(ctx, req, opts...)
}

func managerThatPauses(client *authzed.Client, before func() error) *roles.Manager {
	hooked, hook := *client, beforeWrites{client.PermissionsServiceClient, client.SchemaServiceClient, before}
	hooked.PermissionsServiceClient, hooked.SchemaServiceClient = hook, hook
	return roles.New(&hooked)
}

const libraryBefore = `use expiration
caveat open(day int) { day < 6 }
definition user {}
definition group { relation member: user | user with expiration | group#member; }
definition drive { relation viewer: user; }
definition folder { relation viewer: user | user:* | user with open | group#member with expiration | group#member; }
definition doc {
	relation parent: folder | drive
	relation banned: user | group#member
	permission view = parent->viewer - banned
	permission everywhere = parent.all(viewer)
}`

var libraryRenames = []schema.Rename{
	{Type: "group", Old: "member", New: "person"},
	{Type: "folder", Old: "viewer", New: "reader"},
	{Type: "doc", Old: "parent", New: "home"},
	{Type: "doc", Old: "banned", New: "barred"},
}

func libraryAfter() string {
	return strings.NewReplacer("member", "person", "parent", "home", "banned", "barred",
		"folder { relation viewer", "folder { permission viewer = reader; relation reader").Replace(libraryBefore)
}

func fillLibrary(t *testing.T, client *authzed.Client) {
	t.Helper()
	enginetest.WriteSchema(t, client, libraryBefore)
	lines := []string{
		"group:all#member@group:staff#member", "group:staff#member@user:u1", "group:staff#member@user:u2[expiration:2999-01-01T00:00:00Z]", "group:bad#member@user:u2",
		"folder:0#viewer@group:all#member[expiration:2999-01-01T00:00:00Z]", `folder:1#viewer@user:u3[open:{"day":1}]`, "folder:1#viewer@user:u1", "folder:2#viewer@user:*",
		"drive:0#viewer@user:u4", "drive:0#viewer@user:u1", "doc:0#banned@group:bad#member", "doc:41#banned@user:u4",
	}
	for i := range 45 { // more parents than one transaction moves, with doc:41 on the border
		lines = append(lines, fmt.Sprintf("doc:%d#parent@drive:0", i), fmt.Sprintf("doc:%d#parent@folder:%d", i, i%2), fmt.Sprintf("doc:%d#parent@folder:2", i))
	}
	enginetest.Write(t, client, lines...)
}

func libraryAnswers(t *testing.T, client *authzed.Client) (answers []string) {
	t.Helper()
	req := &v1.CheckBulkPermissionsRequest{Consistency: wire.FullyConsistent()}
	for i := range 45 * 5 * 2 {
		q := enginetest.Question(t, fmt.Sprintf("doc:%d#%s@user:u%d", i/10, []string{"view", "everywhere"}[i%2], i%10/2))
		req.Items = append(req.Items, &v1.CheckBulkPermissionsRequestItem{Resource: q.GetResource(), Permission: q.GetPermission(), Subject: q.GetSubject()})
	}
	resp, err := client.CheckBulkPermissions(t.Context(), req)
	require.NoError(t, err)
	for _, pair := range resp.GetPairs() {
		require.Nil(t, pair.GetError())
		answers = append(answers, pair.GetItem().GetPermissionship().String())
	}
	return answers
}

func TestRenameKeepsEveryAnswerAtEveryStepAndCanBeRunAgain(t *testing.T) {
	t.Run("embedded", func(t *testing.T) { renameInSteps(t, enginetest.Open(t, remit.Config{}).Client()) })
	t.Run("SpiceDB", func(t *testing.T) { renameInSteps(t, enginetest.Dial(t, enginetest.Plain(t), enginetest.Token)) })
	t.Run("PostgreSQL", func(t *testing.T) {
		renameInSteps(t, enginetest.Open(t, pgtest.Config(t)).Client())
	})
}

func renameInSteps(t *testing.T, client *authzed.Client) {
	t.Helper()
	fillLibrary(t, client)
	stored, answers := enginetest.Dump(t, client), libraryAnswers(t, client)
	require.Len(t, slices.Compact(slices.Sorted(slices.Values(answers))), 2)

	preview, err := roles.New(client).Preview().WriteSchema(t.Context(), libraryAfter(), libraryRenames...)
	require.NoError(t, err)
	require.Equal(t, len(stored)-2, preview.Moved)
	require.Equal(t, stored, enginetest.Dump(t, client))

	// Each run writes the bridge and one more transaction, and is then cut off.
	interrupted, runs := errors.New("interrupted"), 0
	for err = interrupted; errors.Is(err, interrupted); runs++ {
		writes := 0
		_, err = managerThatPauses(client, func() error {
			if writes++; writes > 2 {
				return interrupted
			}
			return nil
		}).WriteSchema(t.Context(), libraryAfter(), libraryRenames...)
		require.Equal(t, answers, libraryAnswers(t, client), "run %d", runs)
		require.Less(t, runs, 30)
	}
	require.NoError(t, err)
	require.Greater(t, runs, 6)

	for i := range stored {
		stored[i] = strings.NewReplacer("member", "person", "parent", "home", "banned", "barred").Replace(stored[i])
		stored[i] = regexp.MustCompile(`^(folder:\d) viewer`).ReplaceAllString(stored[i], "$1 reader")
	}
	require.ElementsMatch(t, stored, enginetest.Dump(t, client))
	again, err := roles.New(client).WriteSchema(t.Context(), libraryAfter(), libraryRenames...)
	require.NoError(t, err)
	require.False(t, again.Changed)
}

func TestRenameThatCannotWorkWritesNothing(t *testing.T) {
	client := enginetest.Open(t, remit.Config{}).Client()
	fillLibrary(t, client)
	m, barred := roles.New(client), strings.ReplaceAll(libraryBefore, "banned", "barred")
	for _, c := range []struct{ text, rename, want string }{
		{barred, "", "--rename doc#banned=barred"},
		{barred, "doc#baned=barred", `the live schema has no relation doc#baned; did you mean "banned"?`},
		{barred, "doc#banned=bared", `the new schema has no relation doc#bared; did you mean "barred"?`},
		{barred, "doc#banned=parent", "doc#parent is in use"},
		{strings.Replace(barred, "barred: user | ", "barred: ", 1), "doc#banned=barred", "strand stored relationships, 1 in all"},
		{strings.Replace(barred, "day int) { day < 6", "day bool) { day", 1), "doc#banned=barred", "parameter `day`"},
	} {
		var renames []schema.Rename
		if r, err := schema.ParseRename(c.rename); err == nil {
			renames = append(renames, r)
		}
		_, err := m.WriteSchema(t.Context(), c.text, renames...)
		require.ErrorIs(t, err, roles.ErrInvalid)
		require.ErrorContains(t, err, c.want)
	}
	_, err := m.As(roles.User("u1")).WriteSchema(t.Context(), libraryBefore)
	require.ErrorIs(t, err, roles.ErrForbidden)
	same, err := m.Preview().WriteSchema(t.Context(), libraryBefore)
	require.NoError(t, err)
	require.False(t, same.Changed)
}

func TestRenameTakesInRawWritesThatComeBetween(t *testing.T) {
	client := enginetest.Open(t, remit.Config{}).Client()
	const text = "use expiration\ndefinition user {}\ndefinition doc { relation viewer: user | user with expiration; }"
	enginetest.WriteSchema(t, client, text)
	enginetest.Write(t, client, "doc:1#viewer@user:revoked", "doc:1#viewer@user:twice")
	between := [][]string{nil, {"-doc:1#viewer@user:revoked", "doc:1#reader@user:twice[expiration:2999-01-01T00:00:00Z]"}, nil, nil, {"doc:1#viewer@user:late"}}
	_, err := managerThatPauses(client, func() error {
		if len(between) > 0 {
			if between[0] != nil {
				enginetest.Write(t, client, between[0]...)
			}
			between = between[1:]
		}
		return nil
	}).WriteSchema(t.Context(), strings.ReplaceAll(text, "viewer", "reader"), schema.Rename{Type: "doc", Old: "viewer", New: "reader"})
	require.NoError(t, err)
	require.Equal(t, []string{"doc:1 reader user:late", "doc:1 reader user:twice"}, enginetest.Dump(t, client))
}

func organizationOfViewers(t *testing.T, count int) (client *authzed.Client, renamed string) {
	t.Helper()
	client = enginetest.Open(t, remit.Config{}).Client()
	lines := []string{"organization:acme#o_owner@user:ada", "project:acme/x#organization@organization:acme"}
	for i := range count {
		lines = append(lines, fmt.Sprintf("organization:acme#o_member@user:u%d", i), fmt.Sprintf("project:acme/x#p_viewer@user:u%d", i))
	}
	enginetest.Write(t, client, lines...)
	return client, regexp.MustCompile(`\bp_viewer\b`).ReplaceAllString(schema.BuiltIn(), "p_reader")
}

var viewerToReader = schema.Rename{Type: "project", Old: "p_viewer", New: "p_reader"}

func TestRemovalPlannedBeforeARenameLeavesNothingBehind(t *testing.T) {
	client, renamed := organizationOfViewers(t, 1)
	stop, writes := errors.New("stop before the last schema"), 0
	rename := sync.OnceValue(func() error {
		_, err := managerThatPauses(client, func() error {
			if writes++; writes > 2 {
				return stop
			}
			return nil
		}).WriteSchema(t.Context(), renamed, viewerToReader)
		require.ErrorIs(t, err, stop)
		return nil
	})
	_, err := managerThatPauses(client, rename).Revoke(t.Context(), roles.Scope{Organization: "acme"}, roles.User("u0"), "")
	require.NoError(t, err)
	require.NotContains(t, strings.Join(enginetest.Dump(t, client), "\n"), "user:u0")
}

func TestRenamesRaceWithRemovals(t *testing.T) {
	client, renamed := organizationOfViewers(t, 400)
	var racing sync.WaitGroup
	errs := make([]error, 3)
	for i := range 2 {
		racing.Go(func() { _, errs[i] = roles.New(client).WriteSchema(t.Context(), renamed, viewerToReader) })
	}
	for i := range 20 {
		_, err := roles.New(client).Revoke(t.Context(), roles.Scope{Organization: "acme"}, roles.User(fmt.Sprint("u", i*20)), "")
		errs[2] = errors.Join(errs[2], err)
	}
	racing.Wait()
	require.NoError(t, errors.Join(errs...))
	stored := strings.Join(enginetest.Dump(t, client), "\n")
	require.Equal(t, 380, strings.Count(stored, " p_reader "))
	require.Equal(t, 1, strings.Count(stored, "change_guard:acme "))
	findings, err := roles.New(client).Doctor(t.Context())
	require.NoError(t, err)
	require.Empty(t, findings)
}
