package server

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/encoding/protojson"
)

// The gateway's routing, metadata and double parsing cost more than a whole HTTP exchange. So a
// check that needs none of them goes around it, with the same decoder, encoder and errors.

const (
	checkPath    = "/v1/permissions/check"
	maxPlainBody = 8 << 10
)

var (
	plainBodies = sync.Pool{New: func() any { return new([maxPlainBody]byte) }}
	// The gateway's own settings.
	fromJSON = protojson.UnmarshalOptions{DiscardUnknown: true}
	toJSON   = protojson.MarshalOptions{EmitUnpopulated: true}

	jsonType, grpcType = []string{"application/json"}, []string{"application/grpc"}
)

// isPlainCheck is false for a request with any header on which the gateway or SpiceDB would act.
func isPlainCheck(r *http.Request) bool {
	if r.URL.Path != checkPath || r.URL.RawPath != "" || r.Method != http.MethodPost || r.ContentLength <= 0 || r.ContentLength > maxPlainBody {
		return false
	}
	for name := range r.Header {
		if strings.HasPrefix(name, "Grpc-") || name == "Te" || name == "X-Http-Method-Override" {
			return false
		}
	}
	return true
}

// serveCheck reports false, with the body put back, for what does not decode.
func (g *gateway) serveCheck(w http.ResponseWriter, r *http.Request, caller *key) bool {
	buffer, _ := plainBodies.Get().(*[maxPlainBody]byte)
	defer plainBodies.Put(buffer)
	n, err := io.ReadFull(r.Body, buffer[:r.ContentLength])
	req := &v1.CheckPermissionRequest{}
	mayBeDeep := bytes.Count(buffer[:n], []byte("["))+bytes.Count(buffer[:n], []byte("{")) > maxJSONDepth
	if err != nil || mayBeDeep || fromJSON.Unmarshal(buffer[:n], req) != nil {
		r.Body = io.NopCloser(io.MultiReader(bytes.NewReader(bytes.Clone(buffer[:n])), r.Body))
		return false
	}
	body, err := g.check(r.Context(), caller, req)
	if err != nil {
		g.fail(w, r, asStatus(err))
		return true
	}
	w.Header()["Content-Type"], w.Header()["Grpc-Metadata-Content-Type"] = jsonType, grpcType
	_, _ = w.Write(body) // the client has gone
	return true
}

func (g *gateway) check(ctx context.Context, caller *key, req *v1.CheckPermissionRequest) (body []byte, err error) {
	f, m := g.conn.frontend, g.checkMethod
	if f.metrics.enabled.Load() {
		defer f.metrics.observe(m.name, time.Now(), &err)
	}
	defer f.survive(m.name, &err)
	answer, _, err := f.answer(grpc.NewContextWithServerTransportStream(ctx, &inlineCall{name: m.name}), m, caller, req)
	if err != nil {
		return nil, f.report(m.name, err)
	}
	resp, _ := answer.(*v1.CheckPermissionResponse)
	if resp.GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION {
		return g.lastAllow.encode(resp)
	}
	return g.lastOther.encode(resp)
}

// lastEncoded spares encoding a response that equals the one before, as most do between two writes.
type lastEncoded struct {
	atomic.Pointer[encodedResponse]
}

type encodedResponse struct {
	resp *v1.CheckPermissionResponse
	json []byte
}

func (l *lastEncoded) encode(resp *v1.CheckPermissionResponse) ([]byte, error) {
	if last := l.Load(); last != nil && last.resp.EqualVT(resp) {
		return last.json, nil
	}
	json, err := toJSON.Marshal(resp)
	if err == nil {
		l.Store(&encodedResponse{resp, json})
	}
	return json, err
}
