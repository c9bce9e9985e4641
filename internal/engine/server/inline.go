package server

import (
	"context"
	"io"
	"reflect"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
)

// An inlineConn is a connection to a frontend on which a read is a function call, under the same rules.
// Writes and watches take the pipe, an in-memory gRPC connection, where a drain can wait for them.
//
// Nothing is encoded, so the frontend may alter a request, and a response may share memory with others.
type inlineConn struct {
	frontend *frontend
	pipe     grpc.ClientConnInterface
}

func (d inlineConn) Invoke(ctx context.Context, name string, args, reply any, opts ...grpc.CallOption) error {
	m := d.frontend.methods[name]
	req, ok := args.(proto.Message)
	if m == nil || !ok || !m.kind.reads() {
		return d.pipe.Invoke(ctx, name, args, reply, opts...)
	}
	if err := ctx.Err(); err != nil {
		return asStatus(err)
	}
	call := newInlineCall(ctx, name)
	resp, err := d.frontend.unary(call.ctx, m, req, nil)
	for _, opt := range opts {
		switch opt := opt.(type) {
		case grpc.HeaderCallOption:
			if err == nil { // a failure has only trailers
				*opt.HeaderAddr = call.headers()
			}
		case grpc.TrailerCallOption:
			*opt.TrailerAddr = call.trailers()
		}
	}
	if err != nil {
		return asStatus(err)
	}
	copyInto(reply, resp)
	return nil
}

// copyInto makes one message a shallow copy of another of its type.
func copyInto(to, from any) {
	reflect.ValueOf(to).Elem().Set(reflect.ValueOf(from).Elem())
}

// asStatus leaves of an error what a client would get.
func asStatus(err error) error {
	if s, ok := status.FromError(err); ok {
		return s.Err()
	}
	return status.FromContextError(err).Err()
}

// An inlineCall stands in for gRPC's transport, on which handlers set headers and trailers.
type inlineCall struct {
	ctx             context.Context
	name            string
	mu              sync.Mutex
	header, trailer []string // pairs
}

func newInlineCall(ctx context.Context, name string) *inlineCall {
	call := &inlineCall{name: name}
	md, _ := metadata.FromOutgoingContext(ctx)
	// Left as outgoing, the caller's token would go on to the other nodes of a dispatch cluster.
	call.ctx = grpc.NewContextWithServerTransportStream(metadata.NewIncomingContext(metadata.NewOutgoingContext(ctx, nil), md), call)
	return call
}

func (c *inlineCall) Method() string                  { return c.name }
func (c *inlineCall) SetHeader(md metadata.MD) error  { return c.add(&c.header, md) }
func (c *inlineCall) SendHeader(md metadata.MD) error { return c.add(&c.header, md) }
func (c *inlineCall) SetTrailer(md metadata.MD) error { return c.add(&c.trailer, md) }

func (c *inlineCall) add(pairs *[]string, md metadata.MD) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for name, values := range md {
		for _, value := range values {
			*pairs = append(*pairs, name, value)
		}
	}
	return nil
}

func (c *inlineCall) headers() metadata.MD {
	c.mu.Lock()
	defer c.mu.Unlock()
	return metadata.Pairs(append([]string{"content-type", "application/grpc"}, c.header...)...)
}

func (c *inlineCall) trailers() metadata.MD {
	c.mu.Lock()
	defer c.mu.Unlock()
	return metadata.Pairs(c.trailer...)
}

// NewStream's caller must read to the end or cancel, as on any connection.
func (d inlineConn) NewStream(ctx context.Context, desc *grpc.StreamDesc, name string, opts ...grpc.CallOption) (grpc.ClientStream, error) {
	m := d.frontend.methods[name]
	if m == nil || m.kind != lookupKind && m.kind != scanKind {
		return d.pipe.NewStream(ctx, desc, name, opts...)
	}
	if err := ctx.Err(); err != nil {
		return nil, asStatus(err)
	}
	return &inlineStream{call: newInlineCall(ctx, name), frontend: d.frontend, method: m, responses: make(chan proto.Message, 16)}, nil
}

// An inlineStream is the client's end of a call with one request.
type inlineStream struct {
	call      *inlineCall
	frontend  *frontend
	method    *method
	request   proto.Message
	responses chan proto.Message
	err       error // set before responses is closed
}

func (s *inlineStream) Context() context.Context     { return s.call.ctx }
func (s *inlineStream) Header() (metadata.MD, error) { return s.call.headers(), nil }
func (s *inlineStream) Trailer() metadata.MD         { return s.call.trailers() }
func (s *inlineStream) CloseSend() error             { return nil }

// SendMsg copies the request, which the caller is free to change while the call runs.
func (s *inlineStream) SendMsg(m any) error {
	s.request = cloneOf(m)
	go func() {
		defer close(s.responses)
		s.err = s.frontend.stream(s.method, inlineServerStream{s.call, s})
	}()
	return nil
}

func (s *inlineStream) RecvMsg(m any) error {
	select {
	case resp, ok := <-s.responses:
		if ok {
			copyInto(m, resp)
			return nil
		} else if s.err != nil {
			return asStatus(s.err)
		}
		return io.EOF
	case <-s.call.ctx.Done():
		for range s.responses { // the caller's slot must be held until the handler has stopped
		}
		return asStatus(s.call.ctx.Err())
	}
}

// An inlineServerStream is the handler's end.
type inlineServerStream struct {
	*inlineCall
	client *inlineStream
}

func (s inlineServerStream) Context() context.Context  { return s.ctx }
func (s inlineServerStream) SetTrailer(md metadata.MD) { _ = s.inlineCall.SetTrailer(md) }

func (s inlineServerStream) RecvMsg(m any) error {
	in, ok := m.(*incoming)
	if !ok || s.client.request == nil {
		return io.EOF
	}
	copyInto(in.message, s.client.request)
	s.client.request = nil
	return nil
}

// SendMsg copies the response, because handlers reuse theirs.
func (s inlineServerStream) SendMsg(m any) error {
	select {
	case s.client.responses <- cloneOf(m):
		return nil
	case <-s.ctx.Done():
		return asStatus(s.ctx.Err())
	}
}

func cloneOf(m any) proto.Message {
	if m, ok := m.(interface{ CloneMessageVT() proto.Message }); ok {
		return m.CloneMessageVT()
	}
	message, _ := m.(proto.Message)
	return proto.Clone(message)
}
