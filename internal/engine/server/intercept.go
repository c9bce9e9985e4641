package server

import (
	"context"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datalayer"
	"github.com/authzed/spicedb/pkg/middleware/consistency"
	"github.com/authzed/spicedb/pkg/middleware/requestid"
	"github.com/authzed/spicedb/pkg/middleware/serverversion"
	middleware "github.com/grpc-ecosystem/go-grpc-middleware/v2"
	"github.com/remit-authz/remit/internal/engine/store"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// What SpiceDB runs before its services, less the token check, tracing and global metrics.
var (
	spiceUnary = []grpc.UnaryServerInterceptor{
		requestid.UnaryServerInterceptor(requestid.GenerateIfMissing(true)),
		serverversion.UnaryServerInterceptor(true),
		consistency.UnaryServerInterceptor("", consistency.TreatMismatchingTokensAsFullConsistency),
	}
	spiceStream = []grpc.StreamServerInterceptor{
		requestid.StreamServerInterceptor(requestid.GenerateIfMissing(true)),
		serverversion.StreamServerInterceptor(true),
		consistency.StreamServerInterceptor("", consistency.TreatMismatchingTokensAsFullConsistency),
	}
)

// Each of SpiceDB's services brings the interceptors that validate its requests.
type (
	validatesUnary interface {
		UnaryInterceptor() grpc.UnaryServerInterceptor
	}
	validatesStream interface {
		StreamInterceptor() grpc.StreamServerInterceptor
	}
)

func (f *frontend) unary(ctx context.Context, req any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (resp any, err error) {
	if isPublic(info.FullMethod) {
		return handler(ctx, req)
	}
	if f.metrics.enabled.Load() {
		defer f.metrics.observe(info.FullMethod, time.Now(), &err)
	}
	caller, err := f.keys.authorize(ctx, info.FullMethod)
	if err != nil {
		return nil, err
	}
	if resp := f.answerFast(ctx, req); resp != nil {
		return resp, nil
	}
	switch req := req.(type) {
	case *v1.WriteSchemaRequest:
		if size := len(req.GetSchema()); size > schema.MaxSize {
			return nil, status.Errorf(codes.InvalidArgument, "the schema has %d bytes, and the schema size limit is %d", size, schema.MaxSize)
		}
	case *v1.CheckPermissionRequest, *v1.CheckBulkPermissionsRequest:
		// Two branches of a check that enter one cycle from both sides can wait for each other for good.
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, maxCheckTime)
		defer cancel()
	}

	if service, ok := info.Server.(validatesUnary); ok && service.UnaryInterceptor() != nil {
		handler = withUnary(service.UnaryInterceptor(), info, handler)
	}
	for i := len(spiceUnary) - 1; i >= 0; i-- {
		handler = withUnary(spiceUnary[i], info, handler)
	}
	resp, err = handler(f.spiceContext(ctx, caller), req)
	return resp, f.report(info.FullMethod, err)
}

func (f *frontend) stream(service any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) (err error) {
	open := f.openStreams.Add(1)
	defer f.openStreams.Add(-1)
	if isPublic(info.FullMethod) {
		// Half of the limit is kept for callers who have a token.
		if open > maxOpenStreams/2 {
			return errTooManyStreams
		}
		return f.untilDrain(stream, func(stream grpc.ServerStream) error { return handler(service, stream) })
	}
	if f.metrics.enabled.Load() {
		defer f.metrics.observe(info.FullMethod, time.Now(), &err)
	}
	caller, err := f.keys.authorize(stream.Context(), info.FullMethod)
	if err != nil {
		return err
	}
	if open > maxOpenStreams {
		return errTooManyStreams
	}
	if f.fast != nil && info.FullMethod == v1.PermissionsService_LookupResources_FullMethodName {
		if stream, err = f.lookupFast(stream); stream == nil {
			return err
		}
	}
	return f.report(info.FullMethod, f.handOver(service, withContext(f.spiceContext(stream.Context(), caller), stream), info, handler))
}

var errTooManyStreams = status.Errorf(codes.ResourceExhausted, "the server has reached its limit of %d open streams; close some, and try again", maxOpenStreams)

func (f *frontend) handOver(service any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	ctx := stream.Context()
	if isImport(info.FullMethod) {
		handler = importing(ctx, handler)
	}
	if service, ok := service.(validatesStream); ok && service.StreamInterceptor() != nil {
		handler = withStream(service.StreamInterceptor(), info, handler)
	}
	for i := len(spiceStream) - 1; i >= 0; i-- {
		handler = withStream(spiceStream[i], info, handler)
	}
	if info.FullMethod != v1.WatchService_Watch_FullMethodName {
		return handler(service, stream)
	}
	if metadata.ValueFromIncomingContext(ctx, wire.Audit) != nil {
		return f.audit(stream)
	}
	return f.untilDrain(stream, func(stream grpc.ServerStream) error { return handler(service, stream) })
}

// untilDrain runs a call that has no end of its own.
func (f *frontend) untilDrain(stream grpc.ServerStream, call func(grpc.ServerStream) error) error {
	ctx, cancel := context.WithCancel(stream.Context())
	defer cancel()
	defer context.AfterFunc(f.draining, cancel)()
	if err := call(withContext(ctx, stream)); f.draining.Err() == nil {
		return err
	}
	return errShuttingDown
}

var errShuttingDown = status.Error(codes.Unavailable, "the server is shutting down")

func (s *Server) spiceContext(ctx context.Context, caller *key) context.Context {
	return datalayer.ContextWithDataLayer(s.spiceLog.WithContext(store.WithCaller(ctx, caller.name)), s.services.data)
}

// report logs the errors that are the server's fault.
func (s *Server) report(method string, err error) error {
	if code := status.Code(err); code == codes.Internal || code == codes.Unknown || code == codes.DataLoss {
		s.config.Logger.Error("request failed", "method", method, "error", scrub(err, s.config.DatastoreURI))
	}
	return err
}

func withUnary(interceptor grpc.UnaryServerInterceptor, info *grpc.UnaryServerInfo, next grpc.UnaryHandler) grpc.UnaryHandler {
	return func(ctx context.Context, req any) (any, error) { return interceptor(ctx, req, info, next) }
}

func withStream(interceptor grpc.StreamServerInterceptor, info *grpc.StreamServerInfo, next grpc.StreamHandler) grpc.StreamHandler {
	return func(service any, stream grpc.ServerStream) error { return interceptor(service, stream, info, next) }
}

func withContext(ctx context.Context, stream grpc.ServerStream) grpc.ServerStream {
	return &middleware.WrappedServerStream{ServerStream: stream, WrappedContext: ctx}
}
