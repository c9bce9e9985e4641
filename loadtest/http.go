package loadtest

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
)

// HTTPClient returns a client for Populate, Run and Remove that speaks to the JSON gateway at a URL
// such as "http://127.0.0.1:8443", over HTTP/1.1 with a connection for each request in flight.
// Calls that the load tester does not make are Unimplemented. Release it with the function, not with its Close.
func HTTPClient(url, token string, config *tls.Config) (client *authzed.Client, release func()) {
	transport := &http.Transport{TLSClientConfig: config, MaxIdleConnsPerHost: maxConcurrency, DisableCompression: true}
	conn := &gateway{transport, strings.TrimRight(url, "/"), http.Header{"Authorization": {"Bearer " + token}, "Content-Type": {"application/json"}}}
	return &authzed.Client{
		PermissionsServiceClient: overHTTP{v1.NewPermissionsServiceClient(conn), conn}, SchemaServiceClient: v1.NewSchemaServiceClient(conn),
	}, transport.CloseIdleConnections
}

// overHTTP marks the clients of HTTPClient.
type overHTTP struct {
	v1.PermissionsServiceClient
	gateway *gateway
}

var routes = map[string]string{
	v1.PermissionsService_CheckPermission_FullMethodName:         "/v1/permissions/check",
	v1.PermissionsService_CheckBulkPermissions_FullMethodName:    "/v1/permissions/checkbulk",
	v1.PermissionsService_LookupResources_FullMethodName:         "/v1/permissions/resources",
	v1.PermissionsService_LookupSubjects_FullMethodName:          "/v1/permissions/subjects",
	v1.PermissionsService_WriteRelationships_FullMethodName:      "/v1/relationships/write",
	v1.PermissionsService_DeleteRelationships_FullMethodName:     "/v1/relationships/delete",
	v1.PermissionsService_ExportBulkRelationships_FullMethodName: "/v1/relationships/exportbulk",
	v1.SchemaService_ReadSchema_FullMethodName:                   "/v1/schema/read",
	v1.SchemaService_WriteSchema_FullMethodName:                  "/v1/schema/write",
}

// A gateway is a grpc.ClientConnInterface whose calls are HTTP requests.
type gateway struct {
	transport *http.Transport
	url       string
	header    http.Header // never changed
}

// post returns the body of a good answer. Its errors are gRPC statuses.
func (g *gateway) post(ctx context.Context, method string, message proto.Message) (io.ReadCloser, error) {
	route, ok := routes[method]
	if !ok {
		return nil, status.Errorf(codes.Unimplemented, "the load tester does not send %s over HTTP", method)
	}
	body, err := protojson.Marshal(message)
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, g.url+route, bytes.NewReader(body))
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	req.Header = g.header
	resp, err := g.transport.RoundTrip(req)
	if err != nil {
		return nil, broken(ctx, err)
	}
	if resp.StatusCode == http.StatusOK {
		return resp.Body, nil
	}
	defer resp.Body.Close()
	// A stream that fails before its first result wraps the failure as it would a later one.
	var refusal struct {
		failure
		Error failure `json:"error"`
	}
	_ = json.NewDecoder(io.LimitReader(resp.Body, 1<<20)).Decode(&refusal) // what is not JSON has no code
	for _, f := range []failure{refusal.failure, refusal.Error} {
		if f.Code != codes.OK {
			return nil, status.Error(f.Code, f.Message)
		}
	}
	return nil, status.Errorf(codes.Unknown, "%s answered with HTTP status %d, and not as SpiceDB's gateway does", route, resp.StatusCode)
}

type failure struct {
	Code    codes.Code `json:"code"`
	Message string     `json:"message"`
}

func broken(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return status.FromContextError(ctx.Err()).Err()
	}
	if strings.Contains(err.Error(), "malformed HTTP") {
		return status.Error(codes.Unavailable, "the answer is not HTTP/1.1; give the server's HTTP address, not its gRPC address")
	}
	return status.Error(codes.Unavailable, err.Error())
}

func decode(text []byte, into proto.Message) error {
	if err := (protojson.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(text, into); err != nil {
		return status.Errorf(codes.Internal, "the answer is not the gateway's JSON: %v", err)
	}
	return nil
}

func (g *gateway) Invoke(ctx context.Context, method string, req, resp any, _ ...grpc.CallOption) error {
	body, err := g.post(ctx, method, req.(proto.Message))
	if err != nil {
		return err
	}
	defer body.Close()
	text, err := io.ReadAll(body)
	if err != nil {
		return broken(ctx, err)
	}
	return decode(text, resp.(proto.Message))
}

func (g *gateway) NewStream(ctx context.Context, _ *grpc.StreamDesc, method string, _ ...grpc.CallOption) (grpc.ClientStream, error) {
	return &results{gateway: g, ctx: ctx, method: method}, nil
}

// results is a stream of one request and many answers. Ending ctx releases it.
type results struct {
	*gateway
	ctx    context.Context
	method string
	lines  *json.Decoder
}

func (r *results) SendMsg(req any) error {
	body, err := r.post(r.ctx, r.method, req.(proto.Message))
	if err == nil {
		r.lines = json.NewDecoder(body)
		context.AfterFunc(r.ctx, func() { _ = body.Close() })
	}
	return err
}

func (r *results) RecvMsg(resp any) error {
	var line struct {
		Result json.RawMessage `json:"result"`
		Error  failure         `json:"error"`
	}
	switch err := r.lines.Decode(&line); {
	case errors.Is(err, io.EOF):
		return io.EOF
	case err != nil:
		return broken(r.ctx, err)
	case line.Error.Code != codes.OK:
		return status.Error(line.Error.Code, line.Error.Message)
	}
	return decode(line.Result, resp.(proto.Message))
}

func (*results) Header() (metadata.MD, error) { return metadata.MD{}, nil }
func (*results) Trailer() metadata.MD         { return nil }
func (*results) CloseSend() error             { return nil }
func (r *results) Context() context.Context   { return r.ctx }
