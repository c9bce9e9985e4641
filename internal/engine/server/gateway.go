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
	conn direct
	mux  *runtime.ServeMux

	checkMethod          *method
	lastAllow, lastOther lastEncoded
}

func newGateway(ctx context.Context, conn direct) (*gateway, error) {
	g := &gateway{conn: conn, mux: runtime.NewServeMux(), checkMethod: conn.frontend.methods[v1.PermissionsService_CheckPermission_FullMethodName]}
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
	// Refusing here keeps a stranger's body from being parsed.
	caller, err := g.conn.frontend.keys.authenticate(r.Header.Get("Authorization"))
	if err != nil {
		runtime.HTTPError(runtime.NewServerMetadataContext(r.Context(), runtime.ServerMetadata{}), g.mux, &runtime.JSONPb{}, w, r, err)
		return
	}
	if isPlainCheck(r) && g.serveCheck(w, r, caller) {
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
