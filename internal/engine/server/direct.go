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

// direct is a connection to a frontend on which a read is a function call, under the same rules.
// Writes and watches take the pipe, where a drain can wait for them.
//
// Nothing is encoded, so the frontend may alter a request, and a response may share memory with others.
type direct struct {
	frontend *frontend
	pipe     grpc.ClientConnInterface
}

func (d direct) Invoke(ctx context.Context, name string, args, reply any, opts ...grpc.CallOption) error {
	m := d.frontend.methods[name]
	req, ok := args.(proto.Message)
	if m == nil || !ok || !m.kind.reads() {
		return d.pipe.Invoke(ctx, name, args, reply, opts...)
	}
	if err := ctx.Err(); err != nil {
		return asStatus(err)
	}
	call := newDirectCall(ctx, name)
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
	moveInto(reply, resp)
	return nil
}

// moveInto makes one message a shallow copy of another of its type.
func moveInto(to, from any) {
	reflect.ValueOf(to).Elem().Set(reflect.ValueOf(from).Elem())
}

// asStatus leaves of an error what a client would get.
func asStatus(err error) error {
	if s, ok := status.FromError(err); ok {
		return s.Err()
	}
	return status.FromContextError(err).Err()
}

// A directCall stands in for gRPC's transport, on which handlers set headers and trailers.
type directCall struct {
	ctx             context.Context
	name            string
	mu              sync.Mutex
	header, trailer []string // pairs
}

func newDirectCall(ctx context.Context, name string) *directCall {
	call := &directCall{name: name}
	md, _ := metadata.FromOutgoingContext(ctx)
	// Left as outgoing, the caller's token would go on to the other nodes of a dispatch cluster.
	call.ctx = grpc.NewContextWithServerTransportStream(metadata.NewIncomingContext(metadata.NewOutgoingContext(ctx, nil), md), call)
	return call
}

func (c *directCall) Method() string                  { return c.name }
func (c *directCall) SetHeader(md metadata.MD) error  { return c.add(&c.header, md) }
func (c *directCall) SendHeader(md metadata.MD) error { return c.add(&c.header, md) }
func (c *directCall) SetTrailer(md metadata.MD) error { return c.add(&c.trailer, md) }

func (c *directCall) add(pairs *[]string, md metadata.MD) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for name, values := range md {
		for _, value := range values {
			*pairs = append(*pairs, name, value)
		}
	}
	return nil
}

func (c *directCall) headers() metadata.MD {
	c.mu.Lock()
	defer c.mu.Unlock()
	return metadata.Pairs(append([]string{"content-type", "application/grpc"}, c.header...)...)
}

func (c *directCall) trailers() metadata.MD {
	c.mu.Lock()
	defer c.mu.Unlock()
	return metadata.Pairs(c.trailer...)
}

// NewStream's caller must read to the end or cancel, as on any connection.
func (d direct) NewStream(ctx context.Context, desc *grpc.StreamDesc, name string, opts ...grpc.CallOption) (grpc.ClientStream, error) {
	m := d.frontend.methods[name]
	if m == nil || m.kind != lookupKind && m.kind != scanKind {
		return d.pipe.NewStream(ctx, desc, name, opts...)
	}
	if err := ctx.Err(); err != nil {
		return nil, asStatus(err)
	}
	return &directStream{call: newDirectCall(ctx, name), frontend: d.frontend, method: m, responses: make(chan proto.Message, 16)}, nil
}

// A directStream is the client's end of a call with one request.
type directStream struct {
	call      *directCall
	frontend  *frontend
	method    *method
	request   proto.Message
	responses chan proto.Message
	err       error // set before responses is closed
}

func (s *directStream) Context() context.Context     { return s.call.ctx }
func (s *directStream) Header() (metadata.MD, error) { return s.call.headers(), nil }
func (s *directStream) Trailer() metadata.MD         { return s.call.trailers() }
func (s *directStream) CloseSend() error             { return nil }

// SendMsg copies the request, which the caller is free to change while the call runs.
func (s *directStream) SendMsg(m any) error {
	s.request = cloneOf(m)
	go func() {
		defer close(s.responses)
		s.err = s.frontend.stream(s.method, directServerStream{s.call, s})
	}()
	return nil
}

func (s *directStream) RecvMsg(m any) error {
	select {
	case resp, ok := <-s.responses:
		if ok {
			moveInto(m, resp)
			return nil
		} else if s.err != nil {
			return asStatus(s.err)
		}
		return io.EOF
	case <-s.call.ctx.Done():
		for range s.responses { //nolint:revive // the caller's slot must be held until the handler has stopped
		}
		return asStatus(s.call.ctx.Err())
	}
}

// A directServerStream is the handler's end.
type directServerStream struct {
	*directCall
	client *directStream
}

func (s directServerStream) Context() context.Context  { return s.ctx }
func (s directServerStream) SetTrailer(md metadata.MD) { _ = s.directCall.SetTrailer(md) }

func (s directServerStream) RecvMsg(m any) error {
	in, ok := m.(*incoming)
	if !ok || s.client.request == nil {
		return io.EOF
	}
	moveInto(in.message, s.client.request)
	s.client.request = nil
	return nil
}

// SendMsg copies the response, because handlers reuse theirs.
func (s directServerStream) SendMsg(m any) error {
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
