package wire

import (
	"context"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire/remitv1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// Restore is the header that makes an import take whatever context an earlier release could store.
const Restore = "remit-restore"

// Restoring gives calls under ctx the Restore header.
func Restoring(ctx context.Context) context.Context {
	return metadata.AppendToOutgoingContext(ctx, Restore, "1")
}

// RestoreSchema writes a schema that was read from a server. With its partials written out, that
// can be larger than WriteSchema takes.
func RestoreSchema(ctx context.Context, client v1.SchemaServiceClient, text string) (*v1.ZedToken, error) {
	resp, err := sendSchema(ctx, client, text)
	if status.Code(err) != codes.Unimplemented {
		return resp.GetWrittenAt(), err
	}
	written, err := client.WriteSchema(ctx, &v1.WriteSchemaRequest{Schema: text})
	return written.GetWrittenAt(), err
}

func sendSchema(ctx context.Context, client v1.SchemaServiceClient, text string) (*remitv1.RestoreSchemaResponse, error) {
	stream, err := Remit(client).RestoreSchema(ctx)
	if err != nil {
		return nil, err
	}
	for part := range slices.Chunk([]byte(text), 1<<20) {
		if stream.Send(&remitv1.RestoreSchemaRequest{Part: part}) != nil {
			break // CloseAndRecv has the cause
		}
	}
	return stream.CloseAndRecv()
}
