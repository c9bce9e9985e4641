package server

import (
	"context"
	"maps"
	"strings"
	"sync/atomic"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datalayer"
	middleware "github.com/grpc-ecosystem/go-grpc-middleware/v2"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

var (
	errTooManyStreams = status.Errorf(codes.ResourceExhausted, "the token has reached its limit of %d open streams; close some, and try again", maxOpenStreams)
	errTooManyPublic  = status.Errorf(codes.ResourceExhausted, "health and reflection have reached their limit of %d open streams", maxOpenStreams/2)
	errShuttingDown   = status.Error(codes.Unavailable, "the server is shutting down")
)

// stream serves every streaming call of the API.
func (f *frontend) stream(m *method, raw grpc.ServerStream) (err error) {
	if f.metrics.enabled.Load() {
		defer f.metrics.observe(m.name, time.Now(), &err)
	}
	defer f.survive(m.name, &err)
	ctx := raw.Context()
	identify(ctx)
	m = m.meant(ctx)
	caller, err := f.keys.authorize(ctx, m.kind)
	if err != nil {
		return err
	}
	// Watches are counted apart, so that they leave a token room for the streams that end.
	count := &caller.streams
	if m.kind == watchKind {
		count = &caller.watches
	}
	defer f.leave(count)
	if f.enter(count) > maxOpenStreams {
		return errTooManyStreams
	}

	handle := func(raw grpc.ServerStream) error { return f.handleStream(m, caller, raw) }
	switch m.kind {
	case watchKind:
		err = f.watch(caller, raw, handle)
	case lookupKind, scanKind:
		err = timed(m.kind, raw, handle)
	default:
		err = handle(raw)
	}
	return f.report(m.name, err)
}

func (f *frontend) handleStream(m *method, caller *key, raw grpc.ServerStream) error {
	stream, ctx := &admitted{ServerStream: raw, frontend: f, method: m}, f.handlerContext(raw.Context(), caller)
	switch {
	case m.kind == lookupKind || f.readsFromIndex(ctx, m):
		req := m.newRequest()
		if err := stream.RecvMsg(req); err != nil {
			return err
		}
		if answered, err := f.fastStream(req, raw); answered || err != nil {
			return err
		}
		stream.taken = req
	case m.kind == watchKind:
		ctx = datalayer.ContextWithDataLayer(ctx, watchedData{f.services.data, func() { _ = raw.SendHeader(nil) }}) // it fails if the client has gone
	}
	return m.stream(withContext(ctx, stream))
}

func (f *frontend) enter(count *atomic.Int64) int64 {
	f.openStreams.Add(1)
	return count.Add(1)
}

func (f *frontend) leave(count *atomic.Int64) {
	f.openStreams.Add(-1)
	count.Add(-1)
}

// watch ends when the server drains, or a reload takes its token away.
func (f *frontend) watch(caller *key, stream grpc.ServerStream, handle func(grpc.ServerStream) error) error {
	if f.traits.embedded {
		stream = unstamped{stream}
	}
	return until(f.draining, errShuttingDown, stream, func(stream grpc.ServerStream) error {
		return until(caller.withdrawn, errWrongToken, stream, handle)
	})
}

// public intercepts the streams of health and reflection, which need no token as they say nothing about the data.
func (f *frontend) public(service any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) (err error) {
	if !strings.HasPrefix(info.FullMethod, "/grpc.") {
		return handler(service, stream)
	}
	defer f.survive(info.FullMethod, &err)
	defer f.leave(&f.publicStreams)
	if f.enter(&f.publicStreams) > maxOpenStreams/2 {
		return errTooManyPublic
	}
	return until(f.draining, errShuttingDown, stream, func(stream grpc.ServerStream) error { return handler(service, stream) })
}

// until runs a call that has no end of its own, and fails it with reason when end is done.
func until(end context.Context, reason error, stream grpc.ServerStream, call func(grpc.ServerStream) error) error {
	ctx, cancel := context.WithCancel(stream.Context())
	defer cancel()
	defer context.AfterFunc(end, cancel)()
	if err := call(withContext(ctx, stream)); end.Err() == nil {
		return err
	}
	return reason
}

func withContext(ctx context.Context, stream grpc.ServerStream) grpc.ServerStream {
	return &middleware.WrappedServerStream{ServerStream: stream, WrappedContext: ctx}
}

// admitted is a stream whose every message has passed admit.
type admitted struct {
	grpc.ServerStream
	frontend *frontend
	method   *method
	taken    proto.Message // the request, if the fast path has read it already
}

// RecvMsg has its own recovery, because an import calls it from another goroutine.
func (s *admitted) RecvMsg(m any) (err error) {
	defer s.frontend.survive(s.method.name, &err)
	req, _ := m.(proto.Message)
	if s.taken != nil {
		proto.Merge(req, s.taken)
		s.taken = nil
		return nil
	}
	ctx, lists := s.Context(), s.method.lists
	in := &incoming{message: req, lists: lists, restoring: s.method.kind == importKind && restoring(ctx)}
	if err := in.receive(s.ServerStream.RecvMsg); err != nil {
		return err
	}
	if err := s.frontend.admit(ctx, s.method, req); err != nil || s.method.kind == importKind { // see validatingImport
		return err
	}
	return lists.validateLong(req)
}

// unstamped takes the server's names out of the metadata that a Watch sends. The embedded store
// keeps the true ones beside a client's metadata, so any that are in it are forged.
type unstamped struct{ grpc.ServerStream }

func (s unstamped) SendMsg(m any) error {
	if resp, ok := m.(*v1.WatchResponse); ok && len(resp.GetFullRevisionMetadata()) > 0 {
		all := make([]*structpb.Struct, len(resp.GetFullRevisionMetadata()))
		for i, given := range resp.GetFullRevisionMetadata() {
			all[i] = &structpb.Struct{Fields: maps.Clone(given.GetFields())}
			delete(all[i].GetFields(), wire.TokenField)
			delete(all[i].GetFields(), wire.TimeField)
		}
		if resp.FullRevisionMetadata = all; resp.GetOptionalTransactionMetadata() != nil {
			resp.OptionalTransactionMetadata = all[0]
		}
	}
	return s.ServerStream.SendMsg(m)
}
