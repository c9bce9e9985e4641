package server

import (
	"context"
	"encoding/json"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/internal/wire/remitv1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"
)

// answerHeaders serves the released clients that make Remit's own calls by headers on SpiceDB's.
func (r remitService) answerHeaders() {
	read := r.methods[v1.SchemaService_ReadSchema_FullMethodName]
	read.byHeader = map[string]*method{
		wire.LinkHeader: {name: read.name, request: read.request, kind: writeKind, unary: r.signLinkByHeader},
		wire.ListHeader: {name: read.name, request: read.request, kind: queryKind, unary: func(ctx context.Context, req any) (any, error) {
			var l wire.Listing
			if json.Unmarshal([]byte(header(ctx, wire.ListHeader)), &l) == nil {
				if page, err := r.List(ctx, l.Request()); err == nil && page.GetAnswered() {
					text, err := json.Marshal(wire.Listed{IDs: page.GetIds(), More: page.GetMore(), Total: int(page.GetTotal())})
					return &v1.ReadSchemaResponse{SchemaText: string(text)}, err
				}
			}
			return read.unary(ctx, req)
		}},
	}
	if watch := r.methods[v1.WatchService_Watch_FullMethodName]; watch != nil {
		watch.byHeader = map[string]*method{wire.Audit: {name: watch.name, request: watch.request, lists: watch.lists, kind: scanKind, stream: r.auditByHeader}}
	}
}

// meant returns the method that a call's headers make of m.
func (m *method) meant(ctx context.Context) *method {
	for name, other := range m.byHeader {
		if metadata.ValueFromIncomingContext(ctx, name) != nil {
			return other
		}
	}
	return m
}

func header(ctx context.Context, name string) string {
	return append(metadata.ValueFromIncomingContext(ctx, name), "")[0]
}

func (r remitService) signLinkByHeader(ctx context.Context, _ any) (any, error) {
	var link wire.Link
	if json.Unmarshal([]byte(header(ctx, wire.LinkHeader)), &link) != nil {
		link = wire.Link{} // which is refused
	}
	resp, err := r.SignLink(ctx, link.Request())
	if err != nil {
		return nil, err
	}
	signed, err := json.Marshal(wire.SignedLink{URL: resp.GetUrl(), Token: resp.GetToken(), Expires: resp.GetExpires().AsTime()})
	if err != nil {
		return nil, err
	}
	return &v1.ReadSchemaResponse{}, grpc.SetHeader(ctx, metadata.Pairs(wire.LinkHeader, string(signed)))
}

func (r remitService) auditByHeader(stream grpc.ServerStream) error {
	ctx, watch := stream.Context(), &v1.WatchRequest{}
	if err := stream.RecvMsg(watch); err != nil {
		return err
	}
	req := &remitv1.AuditRequest{Scope: header(ctx, wire.AuditScope), After: header(ctx, wire.AuditAfter), Filters: watch.GetOptionalRelationshipFilters()}
	for name, bound := range map[string]**timestamppb.Timestamp{wire.AuditSince: &req.Since, wire.AuditUntil: &req.Until} {
		if text := header(ctx, name); text != "" {
			at, err := time.Parse(time.RFC3339Nano, text)
			if err != nil {
				return status.Errorf(codes.InvalidArgument, "the header %s is %q, which is not an RFC 3339 time", name, text)
			}
			*bound = wire.Timestamp(at)
		}
	}
	return r.audit(ctx, req, func(resp *remitv1.AuditResponse) error {
		if resp.GetTransaction() != nil {
			return stream.SendMsg(resp.GetTransaction())
		}
		extent := map[bool]string{true: wire.AuditRetained, false: wire.AuditReplayed}[resp.GetRetained()]
		return stream.SendHeader(metadata.Pairs(wire.Audit, extent, wire.AuditScope, req.GetScope()))
	})
}
