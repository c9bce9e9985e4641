package server

import (
	"context"
	"errors"
	"io"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/internal/wire/remitv1"
	"github.com/remit-authz/remit/schema"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// maxRestoredSchema is where reading stops, since schema.GuardStored refuses more.
const maxRestoredSchema = 16 * schema.MaxSize

func restoring(ctx context.Context) bool { return header(ctx, wire.Restore) != "" }

// RestoreSchema calls SpiceDB's handler without its validation, whose only rule is a size of 4 MiB.
func (r remitService) RestoreSchema(stream remitv1.RemitService_RestoreSchemaServer) error {
	var text strings.Builder
	for text.Len() <= maxRestoredSchema {
		part, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		text.Write(part.GetPart())
	}
	ctx, cancel := context.WithTimeoutCause(stream.Context(), longTime, errLongTime)
	defer cancel()
	if err := r.schemaSlot.Acquire(ctx, 1); err != nil {
		return nameLimit(ctx, asStatus(err))
	}
	defer r.schemaSlot.Release(1)
	if err := schema.GuardStored("schema", text.String()); err != nil {
		return status.Error(codes.InvalidArgument, err.Error())
	}
	resp, err := r.services.schema.WriteSchema(ctx, &v1.WriteSchemaRequest{Schema: text.String()})
	if err != nil {
		return nameLimit(ctx, err)
	}
	return stream.SendAndClose(&remitv1.RestoreSchemaResponse{WrittenAt: resp.GetWrittenAt()})
}
