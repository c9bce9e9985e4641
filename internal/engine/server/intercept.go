package server

import (
	"context"
	"fmt"
	"runtime/debug"
	"sync"
	"time"

	"github.com/authzed/authzed-go/pkg/requestmeta"
	"github.com/authzed/authzed-go/pkg/responsemeta"
	"github.com/authzed/spicedb/pkg/datalayer"
	"github.com/authzed/spicedb/pkg/middleware/requestid"
	"github.com/authzed/spicedb/pkg/releases"
	"github.com/remit-authz/remit/internal/engine/store"
	"golang.org/x/sync/semaphore"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
)

// unary serves every call that is not a stream. Its request is either given or yet to be decoded.
func (f *frontend) unary(ctx context.Context, m *method, req proto.Message, decode func(any) error) (resp any, err error) {
	if f.metrics.enabled.Load() {
		defer f.metrics.observe(m.name, time.Now(), &err)
	}
	defer f.survive(m.name, &err)
	identify(ctx)
	m = m.meant(ctx)
	caller, err := f.keys.authorize(ctx, m.kind)
	if err != nil {
		return nil, err
	}
	var in *incoming
	if req == nil {
		in = m.newIncoming()
		if err := in.receive(decode); err != nil {
			return nil, err
		}
		req = in.message
	}
	resp, fast, err := f.answer(ctx, m, caller, req)
	if fast && in != nil && in.check != nil {
		in.check.release()
	}
	return resp, f.report(m.name, err)
}

// A schema can take hundreds of megabytes to compile, so one request at a time may. diffSlot is shared
// by all engines, as memory is. Writes have a slot of their own, so that no reader delays one.
var diffSlot = semaphore.NewWeighted(1)

func (f *frontend) answer(ctx context.Context, m *method, caller *key, req proto.Message) (resp any, fast bool, err error) {
	clock := &callClock{Context: ctx, long: m.kind.long()}
	defer clock.stop(&err)
	if m.kind == diffKind || m.kind == schemaKind {
		slot := diffSlot
		if m.kind == schemaKind {
			slot = f.schemaSlot
		}
		if err := slot.Acquire(clock, 1); err != nil {
			return nil, false, asStatus(err)
		}
		defer slot.Release(1)
	}
	if err := f.admit(clock, m, req); err != nil {
		return nil, false, err
	}
	if resp, err := f.fastUnary(clock, req); resp != nil || err != nil {
		return resp, err == nil, err
	}
	if err := m.lists.validateLong(req); err != nil {
		return nil, false, err
	}
	resp, err = m.unary(f.handlerContext(clock.start(), caller), req)
	return resp, false, err
}

// survive, when deferred, turns a panic into the failure of one call.
func (s *Server) survive(call string, err *error) {
	if cause := recover(); cause != nil {
		s.logPanic(call, cause)
		*err = errPanic
	}
}

func (s *Server) logPanic(call string, cause any) {
	s.config.Logger.Error("request panicked", "method", call, "panic", withoutPassword(fmt.Sprint(cause), s.config.DatastoreURI), "stack", string(debug.Stack()))
}

var errPanic = status.Error(codes.Internal, "the request failed on a fault in the server, which is in its log")

var serverVersion = sync.OnceValues(releases.CurrentVersion)

// A trailer is reused, since gRPC copies what it is given.
var trailers = sync.Pool{New: func() any { return metadata.MD{string(responsemeta.RequestID): {""}} }}

// identify sets the trailers that SpiceDB gives every call, whichever path answers this one.
// They can fail only when the client has gone.
func identify(ctx context.Context) {
	trailer, _ := trailers.Get().(metadata.MD)
	defer trailers.Put(trailer)
	if given := metadata.ValueFromIncomingContext(ctx, string(requestmeta.RequestIDKey)); len(given) > 0 {
		trailer[string(responsemeta.RequestID)][0] = given[0]
	} else {
		trailer[string(responsemeta.RequestID)][0] = requestid.GenerateRequestID()
	}
	_ = grpc.SetTrailer(ctx, trailer)
	if metadata.ValueFromIncomingContext(ctx, string(requestmeta.RequestServerVersion)) != nil {
		if version, err := serverVersion(); err == nil {
			_ = grpc.SetTrailer(ctx, metadata.Pairs(string(responsemeta.ServerVersion), version))
		}
	}
}

type callerKey struct{}

// handlerContext adds what the services' handlers expect.
func (s *Server) handlerContext(ctx context.Context, caller *key) context.Context {
	ctx = store.WithCaller(context.WithValue(ctx, callerKey{}, caller), caller.name)
	return datalayer.ContextWithDataLayer(s.spiceLog.WithContext(ctx), s.services.data)
}

func callerOf(ctx context.Context) *key {
	caller, _ := ctx.Value(callerKey{}).(*key)
	return caller
}

// report bounds a call's error, and logs one that is the server's fault.
func (s *Server) report(method string, err error) error {
	err = bounded(blameClient(err))
	if code := status.Code(err); code == codes.Internal || code == codes.Unknown || code == codes.DataLoss {
		s.config.Logger.Error("request failed", "method", method, "error", scrub(err, s.config.DatastoreURI))
	}
	return err
}
