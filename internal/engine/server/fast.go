package server

import (
	"context"
	"errors"

	"github.com/authzed/authzed-go/pkg/requestmeta"
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/engine/fastpath"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/proto"
)

// Fast returns the fast path, which is nil where there is none.
func (s *Server) Fast() *fastpath.Path { return s.fast }

// Answered takes the error of a call to the fast path, and reports whether that dealt with the
// request. If not, the library asks through Client, which is what counts the hand-over.
func (s *Server) Answered(err error) bool {
	if err != nil && errors.Is(err, fastpath.ErrHandOver) {
		return false
	}
	s.metrics.fast.Add(1)
	return true
}

// Counts returns how many checks and lookups the fast path has answered, and handed over.
func (s *Server) Counts() (fast, handedOver uint64) {
	return s.metrics.fast.Load(), s.metrics.handedOver.Load()
}

// count is Answered for a request of the API.
func (s *Server) count(err error) bool {
	answered := s.Answered(err)
	if !answered && s.fast != nil {
		s.metrics.handedOver.Add(1)
	}
	return answered
}

// fastUnary returns nil and no error for a request that SpiceDB must answer.
func (s *Server) fastUnary(ctx context.Context, req proto.Message) (resp proto.Message, err error) {
	switch req := req.(type) {
	case *v1.CheckPermissionRequest:
		if err = fastpath.ErrHandOver; metadata.ValueFromIncomingContext(ctx, string(requestmeta.RequestDebugInformation)) == nil {
			resp, err = s.fast.CheckPermission(ctx, req)
		}
	case *v1.CheckBulkPermissionsRequest:
		resp, err = s.fast.CheckBulkPermissions(ctx, req, s.client)
	case *v1.BulkCheckPermissionRequest:
		resp, err = s.fast.BulkCheckPermission(ctx, req, s.client)
	default:
		return nil, nil
	}
	if !s.count(err) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return resp, nil
}

// keepSchemaText puts the fast path before ReadSchema, which every question of the role API calls.
func (f *frontend) keepSchemaText() {
	read := f.methods[v1.SchemaService_ReadSchema_FullMethodName]
	spiceDB := read.unary
	read.unary = func(ctx context.Context, req any) (any, error) {
		return f.fast.ReadSchema(ctx, func() (*v1.ReadSchemaResponse, error) {
			resp, err := spiceDB(ctx, req)
			schema, _ := resp.(*v1.ReadSchemaResponse)
			return schema, err
		})
	}
}

// fastStream answers a lookup or a read whose request has been received, or sends nothing.
func (s *Server) fastStream(req proto.Message, stream grpc.ServerStream) (answered bool, err error) {
	ctx, relay := stream.Context(), fastpath.Relay{SpiceDB: s.client, Revisions: s.datastore}
	switch req := req.(type) {
	case *v1.LookupResourcesRequest:
		send := func(resp *v1.LookupResourcesResponse) error { return stream.SendMsg(resp) }
		// Only another node can have given out a fast path's cursor while this one has no fast path, and the
		// embedded store has no other node.
		if err = s.fast.LookupResources(ctx, req, send); !s.count(err) && (s.fast != nil || !s.traits.embedded) {
			err = relay.LookupResources(ctx, req, send)
		}
	case *v1.LookupSubjectsRequest:
		send := func(resp *v1.LookupSubjectsResponse) error { return stream.SendMsg(resp) }
		if err = s.fast.LookupSubjects(ctx, req, send); !s.count(err) {
			err = relay.LookupSubjects(ctx, req, send)
		}
	default:
		return s.fastRead(req, stream)
	}
	if errors.Is(err, fastpath.ErrHandOver) {
		return false, nil
	}
	return true, err
}
