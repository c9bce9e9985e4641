package server

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"time"

	apiproto "github.com/authzed/authzed-go/proto"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// httpHandler serves SpiceDB's JSON gateway and the probes, and leaves other paths to site.
func (f *frontend) httpHandler(ctx context.Context, conn inlineConn, site http.Handler) (http.Handler, error) {
	gateway, err := newGateway(ctx, conn)
	if err != nil {
		return nil, fmt.Errorf("set up the HTTP gateway: %w", err)
	}
	mux := http.NewServeMux()
	mux.Handle("/v1/", gateway)
	mux.HandleFunc("GET /openapi.json", func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, apiproto.OpenAPISchema) })
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { f.replyToProbe(w, f.backend.live()) })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		f.replyToProbe(w, cmp.Or(ctx.Err(), f.ready(r.Context())))
	})
	if site != nil {
		mux.Handle("/", site)
		mux.HandleFunc(authZENRoot, func(w http.ResponseWriter, r *http.Request) {
			clock := &callClock{Context: r.Context()}
			defer clock.stop(new(error))
			site.ServeHTTP(w, r.WithContext(clock))
		})
	}
	return f.surviveHTTP(limitBody(mux)), nil
}

// surviveHTTP answers a panic, for which package http would drop the connection without a word.
func (s *Server) surviveHTTP(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer func() {
			cause := recover()
			if cause == nil {
				return
			}
			if err, _ := cause.(error); !errors.Is(err, http.ErrAbortHandler) {
				s.logPanic(r.Method+" "+r.URL.Path, cause)
			}
			if w.Header().Get("Content-Type") != "" { // an answer has begun, and must not look whole
				panic(http.ErrAbortHandler)
			}
			writeProblem(w, http.StatusInternalServerError, "internal", status.Convert(errPanic).Message())
		}()
		next.ServeHTTP(w, r)
	})
}

func writeProblem(w http.ResponseWriter, httpStatus int, code, detail string) {
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(httpStatus)
	_, _ = fmt.Fprintf(w, `{"status":%d,"title":%q,"code":%q,"detail":%q}`+"\n", httpStatus, http.StatusText(httpStatus), code, detail) // the client has gone
}

func reply(w http.ResponseWriter, code int, body string) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_, _ = io.WriteString(w, body+"\n") // the client has gone
}

// replyToProbe gives a reason only if it says what the operator must do. Others may name the
// database's host, and a probe needs no token.
func (s *Server) replyToProbe(w http.ResponseWriter, err error) {
	switch {
	case err == nil:
		reply(w, http.StatusOK, `{"status":"SERVING"}`)
	case status.Code(err) == codes.FailedPrecondition:
		reason, _ := json.Marshal(withoutPassword(status.Convert(err).Message(), s.config.DatastoreURI)) // a string always encodes
		reply(w, http.StatusServiceUnavailable, `{"status":"NOT_SERVING","reason":`+string(reason)+"}")
	default:
		reply(w, http.StatusServiceUnavailable, `{"status":"NOT_SERVING"}`)
	}
}

func limitBody(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength > maxMessageSize {
			w.Header()[requestIDHeader] = r.Header[requestIDHeader]
			writeProblem(w, http.StatusRequestEntityTooLarge, "too_large", errBodyTooLarge.Error())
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
