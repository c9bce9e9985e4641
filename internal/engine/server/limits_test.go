package server_test

import (
	"context"
	"net/http"
	"strings"
	"testing"

	"github.com/authzed/authzed-go/pkg/requestmeta"
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	impl "github.com/authzed/spicedb/pkg/proto/impl/v1"
	"github.com/authzed/spicedb/pkg/zedtoken"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/engine/server"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/structpb"
)

// fillWithWatches opens watches until one is refused, and returns how many it got.
func fillWithWatches(ctx context.Context, t *testing.T, client *authzed.Client, start *v1.ZedToken) int {
	t.Helper()
	for open := range 2000 {
		watch, err := client.Watch(ctx, &v1.WatchRequest{OptionalStartCursor: start})
		require.NoError(t, err)
		if _, err = watch.Recv(); err != nil {
			require.Equal(t, codes.ResourceExhausted, status.Code(err))
			return open
		}
	}
	return -1
}

func TestWatchesLeaveRoomForEveryoneElse(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	engine := acme(t, remit.Config{DataDir: dir})
	addr := enginetest.Serve(t, engine, remit.ServeConfig{})
	full, reader := enginetest.Dial(t, addr.GRPC, enginetest.Token), enginetest.Dial(t, addr.GRPC, enginetest.ReadOnlyToken)
	local, err := server.DialLocal(t.Context(), dir)
	require.NoError(t, err)
	defer local.Close()
	start := enginetest.Write(t, full, "project:a#p_owner@user:ada")
	enginetest.Write(t, full, "project:a#p_owner@user:bob")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	require.Equal(t, 1024, fillWithWatches(ctx, t, reader, start))
	require.Equal(t, 1024, fillWithWatches(ctx, t, full, start))

	for user, client := range map[string]*authzed.Client{"carol": full, "erin": local, "finn": engine.Client()} {
		change, err := roles.New(client).Revoke(t.Context(), roles.Scope{Organization: "acme"}, roles.User(user), "")
		require.NoError(t, err)
		require.True(t, change.Changed())
	}
	require.NotEmpty(t, enginetest.Dump(t, reader))
}

func TestAnotherStoresTokenMeansFullConsistency(t *testing.T) {
	t.Parallel()
	tokenOf := func(revision, store string) *v1.ZedToken {
		token, err := zedtoken.Encode(&impl.DecodedZedToken{VersionOneof: &impl.DecodedZedToken_V1{V1: &impl.DecodedZedToken_V1ZedToken{Revision: revision, DatastoreUniqueIdPrefix: store}}})
		require.NoError(t, err)
		return token
	}
	const postgresRevision = "CPYFEPYFGAA="
	for _, config := range []remit.Config{{}, {DisableFastPath: true}, {Datastore: "memory"}} {
		engine := acme(t, config)
		addr := enginetest.Serve(t, engine, remit.ServeConfig{})
		conn, q := dialRaw(t, addr.GRPC), enginetest.Question(t, "project:acme/support#label_read@user:carol")
		client, ctx := enginetest.Dial(t, addr.GRPC, enginetest.Token), wire.WithToken(t.Context(), enginetest.Token)
		for _, token := range []*v1.ZedToken{tokenOf(postgresRevision, "0a1b2c3d"), tokenOf(postgresRevision, ""), tokenOf("9000000000000000000", "0a1b2c3d")} {
			asked := 0
			for _, method := range registeredMethods(t, conn) {
				if field := method.Input().Fields().ByName("consistency"); field != nil {
					// Consistency is the first field of each, and is settled before the rest is validated.
					require.EqualValues(t, 1, field.Number())
					asked++
					err := conn.Invoke(ctx, "/"+string(method.Parent().FullName())+"/"+string(method.Name()), &v1.ReflectSchemaRequest{Consistency: wire.AtLeast(token)}, &v1.ReadSchemaRequest{})
					require.NotContains(t, status.Convert(err).Message(), "revision", method.Name())
				}
			}
			require.Greater(t, asked, 15)

			q.Consistency = wire.AtLeast(token)
			for line, want := range [][2]string{{"-", "NO_PERMISSION"}, {"", "HAS_PERMISSION"}} {
				enginetest.Write(t, client, want[0]+"project:acme/support#p_member@user:carol")
				resp, err := client.CheckPermission(t.Context(), q)
				require.NoError(t, err)
				require.Contains(t, resp.GetPermissionship().String(), want[1], line)
			}
			q.Consistency = wire.At(token)
			_, err := client.CheckPermission(t.Context(), q)
			require.Error(t, err)
		}
		if config == (remit.Config{}) {
			require.GreaterOrEqual(t, engine.Stats().FastAnswers, uint64(6))
		}
		q.Consistency = wire.AtLeast(&v1.ZedToken{Token: "not a token"})
		_, err := client.CheckPermission(t.Context(), q)
		require.Equal(t, codes.InvalidArgument, status.Code(err))
	}
}

func TestAWatchDoesNotPassOnAForgedStamp(t *testing.T) {
	t.Parallel()
	for _, datastore := range []string{"embedded", "memory"} {
		client := enginetest.Dial(t, enginetest.Serve(t, enginetest.Open(t, remit.Config{Datastore: datastore}), remit.ServeConfig{}).GRPC, enginetest.Token)
		start, req := enginetest.Write(t, client, "project:a#p_owner@user:bob"), enginetest.Updates(t, "project:a#p_owner@user:ada")
		var err error
		req.OptionalTransactionMetadata, err = structpb.NewStruct(map[string]any{wire.TokenField: "forged", wire.TimeField: "forged", "ticket": "kept"})
		require.NoError(t, err)
		_, err = client.WriteRelationships(t.Context(), req)
		require.NoError(t, err)
		for resp, err := range wire.Stream(t.Context(), client.Watch, &v1.WatchRequest{OptionalStartCursor: start}) {
			require.NoError(t, err)
			require.NotContains(t, resp.String(), "forged")
			require.Equal(t, 2, strings.Count(resp.String(), "kept"))
			break
		}
	}
}

func TestEveryAnswerHasItsRequestIDAndTheVersionIfAsked(t *testing.T) {
	t.Parallel()
	addr := enginetest.Serve(t, acme(t, remit.Config{}), remit.ServeConfig{})
	conn := dialRaw(t, addr.GRPC)
	ctx := requestmeta.AddRequestHeaders(requestmeta.WithRequestID(wire.WithToken(t.Context(), enginetest.Token), "mine"), requestmeta.RequestServerVersion)
	q := enginetest.Question(t, "project:acme/support#label_read@user:carol")
	var given, made, streamed metadata.MD
	client := v1.NewPermissionsServiceClient(conn)
	_, err := client.CheckPermission(ctx, q, grpc.Trailer(&given))
	require.NoError(t, err)
	_, err = client.CheckPermission(wire.WithToken(t.Context(), enginetest.Token), q, grpc.Trailer(&made))
	require.NoError(t, err)
	require.NoError(t, conn.Invoke(ctx, v1.PermissionsService_LookupResources_FullMethodName,
		&v1.LookupResourcesRequest{ResourceObjectType: "project", Permission: "label_read", Subject: q.GetSubject(), OptionalLimit: 1}, &v1.LookupResourcesResponse{}, grpc.Trailer(&streamed)))
	for _, trailer := range []metadata.MD{given, streamed} {
		require.Equal(t, []string{"mine"}, trailer["x-request-id"])
		require.Len(t, trailer["io.spicedb.debug.version"], 1)
	}
	require.Regexp(t, `^\w{20}$`, strings.Join(made["x-request-id"], ","))
	require.Empty(t, made["io.spicedb.debug.version"])

	const about = `"permission":"label_read","subject":{"object":{"objectType":"user","objectId":"carol"}}}`
	for path, body := range map[string]string{
		"check":     `{"resource":{"objectType":"project","objectId":"acme/support"},` + about,
		"resources": `{"resourceObjectType":"project",` + about,
		"expand":    `{}`,
	} {
		for _, header := range []http.Header{{}, {"X-Request-Id": {"mine"}}, {"Grpc-Metadata-X-Request-Id": {"mine"}, "Grpc-Metadata-Io.spicedb.requestversion": {"1"}}} {
			req, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+addr.HTTP+"/v1/permissions/"+path, strings.NewReader(body))
			require.NoError(t, err)
			req.Header, req.Close = header.Clone(), true
			req.Header.Set("Authorization", "Bearer "+enginetest.ReadOnlyToken)
			resp, err := http.DefaultClient.Do(req)
			require.NoError(t, err)
			require.NoError(t, resp.Body.Close())
			require.Regexp(t, map[bool]string{true: `^mine$`, false: `^\w{20}$`}[len(header) > 0], resp.Header.Get("X-Request-Id"), path)
			require.Equal(t, len(header) == 2, resp.Header.Values("Grpc-Metadata-Io.spicedb.debug.version") != nil, path)
		}
	}
}
