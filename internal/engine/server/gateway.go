package server

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"github.com/authzed/authzed-go/pkg/requestmeta"
	"github.com/authzed/authzed-go/pkg/responsemeta"
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/middleware/requestid"
	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/protobuf/proto"
)

// The gateway passes on gRPC's trailers only to a client that asks for trailers, and never on a
// stream. So the request ID and the version are also headers.
var (
	requestIDHeader  = http.CanonicalHeaderKey(string(requestmeta.RequestIDKey))
	requestIDPassed  = http.CanonicalHeaderKey(runtime.MetadataHeaderPrefix + requestIDHeader)
	askVersionHeader = http.CanonicalHeaderKey(runtime.MetadataHeaderPrefix + string(requestmeta.RequestServerVersion))
	versionHeader    = http.CanonicalHeaderKey(runtime.MetadataHeaderPrefix + string(responsemeta.ServerVersion))
)

// A gateway is SpiceDB's JSON API. It passes each request's token on, so HTTP has the same rules as gRPC.
type gateway struct {
	conn   inlineConn
	mux    *runtime.ServeMux
	routes map[string]*method

	checkMethod          *method
	lastAllow, lastOther lastEncoded
}

func newGateway(ctx context.Context, conn inlineConn) (*gateway, error) {
	g := &gateway{conn: conn, routes: map[string]*method{}, checkMethod: conn.frontend.methods[v1.PermissionsService_CheckPermission_FullMethodName]}
	g.mux = runtime.NewServeMux(runtime.WithErrorHandler(writeBoundedError), runtime.WithForwardResponseOption(flushWatchHeader))
	for _, m := range conn.frontend.methods {
		g.routes[m.route] = m
	}
	return g, errors.Join(
		v1.RegisterPermissionsServiceHandlerClient(ctx, g.mux, v1.NewPermissionsServiceClient(conn)),
		v1.RegisterSchemaServiceHandlerClient(ctx, g.mux, v1.NewSchemaServiceClient(conn)),
		v1.RegisterWatchServiceHandlerClient(ctx, g.mux, v1.NewWatchServiceClient(conn)),
		v1.RegisterExperimentalServiceHandlerClient(ctx, g.mux, v1.NewExperimentalServiceClient(conn)),
	)
}

func (g *gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	id := []string{cmp.Or(r.Header.Get(requestIDHeader), r.Header.Get(requestIDPassed))}
	if id[0] == "" {
		id[0] = requestid.GenerateRequestID()
	}
	w.Header()[requestIDHeader] = id
	caller, err := g.conn.frontend.keys.authenticate(r.Header.Get("Authorization"))
	if err == nil && isPlainCheck(r) && g.serveCheck(w, r, caller) {
		return
	}
	if m := g.routes[r.URL.Path]; err == nil && m != nil {
		if err = caller.may(m.kind); err == nil {
			err = measureBody(r, m)
		}
	}
	if err != nil {
		g.fail(w, r, err)
		return
	}
	if r.Header[askVersionHeader] != nil {
		if version, err := serverVersion(); err == nil {
			w.Header().Set(versionHeader, version)
		}
	}
	r.Header[requestIDPassed] = id
	g.mux.ServeHTTP(w, r)
}

func (g *gateway) fail(w http.ResponseWriter, r *http.Request, err error) {
	_, marshaler := runtime.MarshalerForRequest(g.mux, r)
	runtime.HTTPError(runtime.NewServerMetadataContext(r.Context(), runtime.ServerMetadata{}), g.mux, marshaler, w, r, err)
}

// writeBoundedError covers the errors of the gateway's own decoder, which quote whole values.
func writeBoundedError(ctx context.Context, mux *runtime.ServeMux, marshaler runtime.Marshaler, w http.ResponseWriter, r *http.Request, err error) {
	runtime.DefaultHTTPErrorHandler(ctx, mux, marshaler, w, r, bounded(err))
}

// flushWatchHeader is called without a message at the start of a stream. The gateway would hold
// the header back until the first message. A Watch that was refused has sent none.
func flushWatchHeader(ctx context.Context, w http.ResponseWriter, message proto.Message) error {
	if message != nil {
		return nil
	}
	name, _ := runtime.RPCMethod(ctx)
	if md, _ := runtime.ServerMetadataFromContext(ctx); name != v1.WatchService_Watch_FullMethodName || len(md.HeaderMD) == 0 {
		return nil
	}
	w.Header()["Content-Type"] = jsonType
	return http.NewResponseController(w).Flush()
}
