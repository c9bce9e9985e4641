package server

import (
	"context"

	"github.com/authzed/authzed-go/pkg/requestmeta"
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/proto"
)

// Check tries the fast path for the library. When ok is false, the caller asks through Client,
// which is what counts the hand-over.
func (s *Server) Check(resource, subject tuple.ObjectAndRelation) (allowed, ok bool) {
	if s.fast != nil {
		if allowed, ok = s.fast.Check(resource, subject); ok {
			s.metrics.fast.Add(1)
		}
	}
	return allowed, ok
}

// Lookup is Check for lookups.
func (s *Server) Lookup(permission tuple.RelationReference, subject tuple.ObjectAndRelation) (ids []string, ok bool) {
	if s.fast != nil {
		if ids, ok = s.fast.Lookup(permission, subject); ok {
			s.metrics.fast.Add(1)
		}
	}
	return ids, ok
}

// Counts returns how many checks and lookups the fast path has answered, and handed over.
func (s *Server) Counts() (fast, handedOver uint64) {
	return s.metrics.fast.Load(), s.metrics.handedOver.Load()
}

func (s *Server) count(answered bool) bool {
	if answered {
		s.metrics.fast.Add(1)
	} else {
		s.metrics.handedOver.Add(1)
	}
	return answered
}

// answerFast returns nil for a request that SpiceDB must answer.
func (s *Server) answerFast(ctx context.Context, req any) proto.Message {
	if s.fast == nil {
		return nil
	}
	switch req := req.(type) {
	case *v1.CheckPermissionRequest:
		var resp *v1.CheckPermissionResponse
		if metadata.ValueFromIncomingContext(ctx, string(requestmeta.RequestDebugInformation)) == nil {
			resp = s.fast.CheckPermission(req)
		}
		if s.count(resp != nil) {
			return resp
		}
	case *v1.CheckBulkPermissionsRequest:
		if resp := s.fast.CheckBulkPermissions(req); s.count(resp != nil) {
			return resp
		}
	}
	return nil
}

// lookupFast returns the stream to hand to SpiceDB, or nil when it has dealt with the call.
func (s *Server) lookupFast(stream grpc.ServerStream) (grpc.ServerStream, error) {
	req := &v1.LookupResourcesRequest{}
	if err := stream.RecvMsg(req); err != nil {
		return nil, err
	}
	answered, err := s.fast.LookupResources(req, func(resp *v1.LookupResourcesResponse) error { return stream.SendMsg(resp) })
	if s.count(answered) {
		return nil, err
	}
	return &replayed{stream, req}, nil
}

// replayed gives a handler the request that was already taken from its stream.
type replayed struct {
	grpc.ServerStream
	first proto.Message
}

func (r *replayed) RecvMsg(m any) error {
	into, ok := m.(proto.Message)
	if !ok || r.first == nil {
		return r.ServerStream.RecvMsg(m)
	}
	proto.Merge(into, r.first)
	r.first = nil
	return nil
}
