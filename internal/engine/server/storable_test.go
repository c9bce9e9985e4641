package server_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"
)

const notesSchema = `use expiration
definition user {}
caveat noted(note any) { note != "" }
definition doc { relation viewer: user with noted | user with expiration; }`

func noted(t *testing.T, id string, note *structpb.Value) *v1.Relationship {
	t.Helper()
	rel := enginetest.Updates(t, "doc:"+id+"#viewer@user:ada[noted]").GetUpdates()[0].GetRelationship()
	rel.OptionalCaveat.Context = &structpb.Struct{Fields: map[string]*structpb.Value{"note": note}}
	return rel
}

func importEach(ctx context.Context, client v1.PermissionsServiceClient, rels ...*v1.Relationship) error {
	stream, err := client.ImportBulkRelationships(ctx)
	if err != nil {
		return err
	}
	for _, rel := range rels {
		_ = stream.Send(&v1.ImportBulkRelationshipsRequest{Relationships: []*v1.Relationship{rel}}) // CloseAndRecv has any failure
	}
	_, err = stream.CloseAndRecv()
	return err
}

func TestWhatCannotComeBackIsRefusedOnEveryWayIn(t *testing.T) {
	t.Parallel()
	client := enginetest.Open(t, remit.Config{}).Client()
	enginetest.WriteSchema(t, client, notesSchema)
	expiring := func(seconds int64) *v1.Relationship {
		rel := noted(t, "far", nil)
		rel.OptionalCaveat, rel.OptionalExpiresAt = nil, &timestamppb.Timestamp{Seconds: seconds}
		return rel
	}
	large := noted(t, "large", structpb.NewStringValue(strings.Repeat("x", 26_000)))
	for cause, rel := range map[string]*v1.Relationship{
		"caveat size of 25000": large,
		"milliseconds":         expiring(1_800_000_000_000),
		"years 1 to 9999":      expiring(253402300800),
		"NaN":                  noted(t, "nan", structpb.NewNumberValue(math.NaN())),
		"NUL":                  noted(t, "nul", structpb.NewListValue(&structpb.ListValue{Values: []*structpb.Value{structpb.NewStringValue("a\x00")}})),
		"no kind":              noted(t, "none", &structpb.Value{}),
	} {
		_, writeErr := client.WriteRelationships(t.Context(), &v1.WriteRelationshipsRequest{Updates: []*v1.RelationshipUpdate{{Operation: v1.RelationshipUpdate_OPERATION_TOUCH, Relationship: rel}}})
		oldErr := wire.Conn(client).Invoke(t.Context(), v1.ExperimentalService_BulkImportRelationships_FullMethodName,
			&v1.BulkImportRelationshipsRequest{Relationships: []*v1.Relationship{rel}}, &v1.BulkImportRelationshipsResponse{})
		for _, err := range []error{writeErr, oldErr, importEach(t.Context(), client, rel)} {
			require.Equal(t, codes.InvalidArgument, status.Code(err), "%s: %v", cause, err)
			require.ErrorContains(t, err, cause)
			require.ErrorContains(t, err, "doc:"+rel.GetResource().GetObjectId())
		}
	}
	require.Empty(t, enginetest.Dump(t, client))
	require.NoError(t, importEach(wire.Restoring(t.Context()), client, large, expiring(253402300799)))
	require.Len(t, enginetest.Dump(t, client), 2)
}

func TestASchemaOfMoreThanOneMessageIsRestored(t *testing.T) {
	t.Parallel()
	client := enginetest.Open(t, remit.Config{}).Client()
	token, err := wire.RestoreSchema(t.Context(), client, "definition first {}\n"+strings.Repeat("// "+strings.Repeat("x", 1<<20)+"\n", 5)+"definition last {}")
	require.NoError(t, err)
	text, at, err := wire.ReadSchema(t.Context(), client)
	require.NoError(t, err)
	require.Equal(t, token.GetToken(), at.GetToken())
	require.Contains(t, text, "definition last")
	_, err = wire.RestoreSchema(t.Context(), client, strings.Repeat(" ", 20<<20))
	require.ErrorContains(t, err, "the limit is 16777216")
}

// The client has gRPC's default limit of 4 MiB, and the tuples have 9 MB.
func TestExportsAndWatchesFitInAMessage(t *testing.T) {
	t.Parallel()
	client := enginetest.Dial(t, enginetest.Serve(t, enginetest.Open(t, remit.Config{}), remit.ServeConfig{}).GRPC, enginetest.Token)
	enginetest.WriteSchema(t, client, notesSchema)
	_, start, err := wire.ReadSchema(t.Context(), client)
	require.NoError(t, err)
	var rels []*v1.Relationship
	var ids []string
	for i := range 400 {
		ids = append(ids, fmt.Sprintf("d%03d", i))
		rels = append(rels, noted(t, ids[i], structpb.NewStringValue(strings.Repeat("<", 23_000))))
	}
	require.NoError(t, importEach(t.Context(), client, rels...))

	// Each message is the first of a new call, so every cursor is used.
	var exported []string
	for req := (&v1.ExportBulkRelationshipsRequest{Consistency: wire.FullyConsistent()}); ; {
		stream, err := client.ExportBulkRelationships(t.Context(), req)
		require.NoError(t, err)
		batch, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			break
		}
		require.NoError(t, err)
		for _, rel := range batch.GetRelationships() {
			exported = append(exported, rel.GetResource().GetObjectId())
		}
		req.OptionalCursor = batch.GetAfterResultCursor()
	}
	require.Equal(t, ids, exported)

	watched := 0
	for resp, err := range wire.Stream(t.Context(), client.Watch, &v1.WatchRequest{OptionalStartCursor: start}) {
		require.NoError(t, err)
		watched += len(resp.GetUpdates())
		require.Equal(t, watched < len(ids), resp.GetChangesThrough().GetToken() == start.GetToken(), "only the last part moves the token")
		if watched == len(ids) {
			break
		}
	}
}
