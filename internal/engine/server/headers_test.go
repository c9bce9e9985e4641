package server_test

import (
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/internal/wire/remitv1"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// byHeaders hides a client's connection, so that it makes Remit's own calls as a released client does.
func byHeaders(client *authzed.Client) *authzed.Client {
	return &authzed.Client{SchemaServiceClient: struct{ v1.SchemaServiceClient }{client}, WatchServiceClient: client}
}

func TestHeadersAndTheServiceGiveTheSameAnswers(t *testing.T) {
	t.Parallel()
	addr := enginetest.Serve(t, acme(t, remit.Config{}), remit.ServeConfig{})
	client, expires := enginetest.Dial(t, addr.GRPC, enginetest.Token), time.Now().Add(time.Hour).Truncate(time.Second).UTC()
	enginetest.Write(t, client, "organization:other#o_owner@user:zoe")
	_, err := wire.Remit(client).List(t.Context(), &remitv1.ListRequest{})
	require.NoError(t, err)
	_, err = wire.Remit(byHeaders(client)).List(t.Context(), &remitv1.ListRequest{})
	require.Equal(t, codes.Unimplemented, status.Code(err))

	for _, client := range []*authzed.Client{client, byHeaders(client)} {
		page, answered, err := wire.List(t.Context(), client, wire.Listing{Organization: "acme", Relations: []string{"o_owner", "o_admin"}, Limit: 1})
		require.NoError(t, err)
		require.True(t, answered)
		require.Equal(t, wire.Listed{IDs: []string{"ada"}, More: true, Total: 2}, page)

		link, err := wire.SignLink(t.Context(), client, wire.Link{Organization: "acme", User: "ada", Expires: expires})
		require.NoError(t, err)
		require.Equal(t, wire.SignedLink{URL: "http://" + addr.HTTP + "/#link=" + link.Token, Token: link.Token, Expires: expires}, link)

		var users []string
		retained, err := wire.ReadTrail(t.Context(), client, wire.TrailQuery{Scope: "other", Until: expires}, func(resp *v1.WatchResponse, scoped bool) bool {
			for _, update := range resp.GetUpdates() {
				users = append(users, update.GetRelationship().GetSubject().GetObject().GetObjectId())
			}
			return scoped
		})
		require.NoError(t, err)
		require.True(t, retained)
		require.Equal(t, []string{"zoe"}, users)
		_, err = wire.ReadTrail(t.Context(), client, wire.TrailQuery{After: "0-nonsense"}, nil)
		require.ErrorIs(t, err, wire.ErrTrailCursor)
	}
	_, err = wire.SignLink(t.Context(), byHeaders(enginetest.Dial(t, addr.GRPC, enginetest.ReadOnlyToken)), wire.Link{Organization: "acme", User: "ada"})
	require.Equal(t, codes.PermissionDenied, status.Code(err))
}

func TestAPlainSpiceDBIsToldApart(t *testing.T) {
	t.Parallel()
	client := enginetest.Dial(t, enginetest.Plain(t), enginetest.Token)
	enginetest.WriteSchema(t, client, "definition user {}")
	_, answered, err := wire.List(t.Context(), client, wire.Listing{})
	require.NoError(t, err)
	require.False(t, answered)
	_, err = wire.SignLink(t.Context(), client, wire.Link{Organization: "acme", User: "ada"})
	require.ErrorContains(t, err, "makes no sign-in links")
	_, err = wire.ReadTrail(t.Context(), client, wire.TrailQuery{}, nil)
	require.ErrorIs(t, err, wire.ErrNoTrail)
}
