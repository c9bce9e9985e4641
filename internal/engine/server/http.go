package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"time"

	apiproto "github.com/authzed/authzed-go/proto"
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/grpc"
)

// httpHandler serves SpiceDB's JSON gateway and the probes, and leaves other paths to site. The
// gateway passes each request's token on to conn, so HTTP has the same rules as gRPC.
func (f *frontend) httpHandler(ctx context.Context, conn *grpc.ClientConn, site http.Handler) (http.Handler, error) {
	gateway := runtime.NewServeMux()
	err := errors.Join(
		v1.RegisterPermissionsServiceHandler(ctx, gateway, conn),
		v1.RegisterSchemaServiceHandler(ctx, gateway, conn),
		v1.RegisterWatchServiceHandler(ctx, gateway, conn),
		v1.RegisterExperimentalServiceHandler(ctx, gateway, conn),
	)
	if err != nil {
		return nil, fmt.Errorf("set up the HTTP gateway: %w", err)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("/v1/", func(w http.ResponseWriter, r *http.Request) {
		// Refusing here keeps a stranger's body from being parsed.
		if _, err := f.keys.authenticate(r.Header.Get("Authorization")); err != nil {
			runtime.HTTPError(runtime.NewServerMetadataContext(r.Context(), runtime.ServerMetadata{}), gateway, &runtime.JSONPb{}, w, r, err)
			return
		}
		gateway.ServeHTTP(w, r)
	})
	mux.HandleFunc("GET /openapi.json", func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, apiproto.OpenAPISchema) })
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, `{"status":"SERVING"}`) })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		if ctx.Err() == nil && f.ready(r.Context()) {
			reply(w, http.StatusOK, `{"status":"SERVING"}`)
		} else {
			reply(w, http.StatusServiceUnavailable, `{"status":"NOT_SERVING"}`)
		}
	})
	if site != nil {
		mux.Handle("/", site)
	}
	return limitBody(mux), nil
}

func reply(w http.ResponseWriter, code int, json string) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_, _ = io.WriteString(w, json+"\n") // the client has gone
}

func limitBody(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength > maxMessageSize {
			w.Header().Set("Content-Type", "application/problem+json")
			w.WriteHeader(http.StatusRequestEntityTooLarge)
			_, _ = fmt.Fprintf(w, `{"status":413,"title":"Request Entity Too Large","code":"too_large","detail":%q}`+"\n", errBodyTooLarge.Error())
			return
		}
		if r.ContentLength != 0 {
			// A ReadTimeout on the server would also end long responses, such as a watch.
			control := http.NewResponseController(w)
			_ = control.SetReadDeadline(time.Now().Add(maxHTTPBodyTime)) // every listener here supports deadlines
			r.Body = limitedBody{http.MaxBytesReader(w, r.Body, maxMessageSize), control}
		}
		next.ServeHTTP(w, r)
	})
}

var errBodyTooLarge = fmt.Errorf("the request is larger than the HTTP body limit of %d bytes", maxMessageSize)

type limitedBody struct {
	io.ReadCloser
	control *http.ResponseController
}

func (b limitedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if errors.Is(err, io.EOF) {
		_ = b.control.SetReadDeadline(time.Time{})
	} else if errors.As(err, new(*http.MaxBytesError)) {
		err = errBodyTooLarge
	}
	return n, err
}

func (s *Server) newHTTPServer(handler http.Handler) *http.Server {
	return &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: maxHeaderTime,
		MaxHeaderBytes:    maxHeaderSize,
		IdleTimeout:       2 * time.Minute,
		ErrorLog:          slog.NewLogLogger(s.config.Logger.Handler(), slog.LevelDebug),
	}
}
