package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/wire"
	"go.opentelemetry.io/otel/trace"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
)

// Addresses is remit.Addresses, which documents it.
type Addresses struct {
	GRPC    string
	HTTP    string
	Metrics string
}

// Listeners is remit.ServeConfig, which documents it, and the site.
type Listeners struct {
	Addresses
	Tokens            []Token
	CertFile, KeyFile string
	AllowPlaintext    bool
	PublicURL         string
	Traces            trace.TracerProvider
	Ready             func(Addresses)

	// NextTokens waits for the next reload, and reports false if there will be none.
	NextTokens func(context.Context) ([]Token, bool)
	// Site makes the handler for the HTTP paths that are not SpiceDB's.
	Site func(wire.Host) http.Handler
	// Webhook may be nil.
	Webhook Webhook
}

// A session is one call of Serve. At its end its listeners drain all at once, so that they share
// one drainTime, and then the rest is undone in reverse order.
type session struct {
	*Listeners
	fail   context.CancelCauseFunc
	drains []func()
	undo   []func()

	keys        *keyring
	links       *linker
	certificate atomic.Pointer[tls.Certificate]
}

// Serve listens until ctx ends, the engine is closed, or a listener or the datastore fails. It then drains.
func (s *Server) Serve(ctx context.Context, l Listeners) error {
	s.mu.Lock()
	if s.closing.Err() != nil {
		s.mu.Unlock()
		return errors.New("the engine is closed")
	}
	s.serving.Add(1)
	s.mu.Unlock()
	defer s.serving.Done()

	var failure error
	var once sync.Once
	ctx, cancel := context.WithCancel(ctx)
	defer context.AfterFunc(s.closing, cancel)()
	run := &session{Listeners: &l, fail: func(err error) {
		once.Do(func() { failure = err })
		cancel()
	}}
	if bound, err := s.listen(ctx, run); err != nil {
		run.fail(err)
	} else if l.Ready != nil {
		l.Ready(bound)
	}
	var background sync.WaitGroup
	background.Go(func() { s.followReloads(ctx, run) })
	run.fail(awaitDeath(ctx, s.backend.live))
	for _, drain := range run.drains {
		background.Go(drain)
	}
	background.Wait()
	for _, undo := range slices.Backward(run.undo) {
		undo()
	}
	return failure
}

// deathDelay is how long a server goes on once only a restart can help, so that probes see it fail.
const deathDelay = 30 * time.Second

// awaitDeath returns nil when ctx ends. systemd and Docker restart only a process that exits, so a
// datastore that has failed for good is an error.
func awaitDeath(ctx context.Context, live func() error) error {
	for failed := time.Duration(0); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(clockTick):
		}
		if err := live(); err == nil {
			failed = 0
		} else if failed += clockTick; failed >= deathDelay {
			return fmt.Errorf("the datastore needs a restart: %w", err)
		}
	}
}

func (s *Server) listen(ctx context.Context, run *session) (bound Addresses, err error) {
	if run.keys, err = newKeyring(run.Tokens); err != nil {
		return bound, err
	}
	secure, err := run.tlsConfig()
	if err != nil {
		return bound, err
	}
	public, err := parsePublicURL(run.PublicURL)
	if err != nil {
		return bound, err
	}
	run.links = &linker{server: s, keys: run.keys, base: public.base}

	if err := s.startWebhook(ctx, run); err != nil {
		return bound, err
	}
	if run.Metrics != "" {
		listener, err := listenTCP(ctx, "metrics", run.Metrics)
		if err != nil {
			return bound, err
		}
		bound.Metrics = run.serveHTTP(ctx, "metrics", listener, s.newHTTPServer(s.metrics.handler()))
	}
	// HTTP comes before the others, which give out links to it.
	if run.HTTP != "" {
		handler, err := s.gateway(ctx, run, public)
		if err != nil {
			return bound, err
		}
		listener, err := listenTCP(ctx, "HTTP", run.HTTP)
		if err != nil {
			return bound, err
		}
		run.links.base = cmp.Or(public.base, origin(secure != nil, reachable(listener.Addr())))
		server := s.newHTTPServer(handler)
		server.TLSConfig = secure.Clone() // which the server changes
		bound.HTTP = run.serveHTTP(ctx, "HTTP", listener, server)
	}
	if run.GRPC != "" {
		listener, err := listenTCP(ctx, "gRPC", run.GRPC)
		if err != nil {
			return bound, err
		}
		opts := run.traceServer()
		if secure != nil {
			opts = append(opts, grpc.Creds(credentials.NewTLS(secure)))
		}
		front := s.newFrontend(run.keys, opts...)
		front.links = run.links
		front.serve(listener, run.fail)
		bound.GRPC, run.drains = listener.Addr().String(), append(run.drains, front.drain)
	}
	if s.config.DataDir != "" {
		if err := s.serveLocal(ctx, run); err != nil && bound == (Addresses{}) {
			return bound, err
		} else if err != nil {
			s.config.Logger.Warn("commands cannot reach this server through the data directory; give them --endpoint", "error", err)
		}
	}
	return bound, nil
}

func (s *Server) gateway(ctx context.Context, run *session, public publicURL) (http.Handler, error) {
	behind := s.newFrontend(run.keys, run.traceServer()...)
	behind.links = run.links
	context.AfterFunc(ctx, behind.beginDrain) // or a watch over HTTP would hold up the HTTP drain
	run.undo = append(run.undo, behind.drain)
	pipe, err := grpc.NewClient(inProcessTarget, append(behind.serveInProcess(), run.traceClient()...)...)
	if err != nil {
		return nil, err
	}
	run.undo = append(run.undo, func() { _ = pipe.Close() })
	conn := inlineConn{behind, pipe}
	var site http.Handler
	if run.Site != nil {
		site = run.Site(wire.Host{
			Client: &authzed.Client{
				PermissionsServiceClient: v1.NewPermissionsServiceClient(conn),
				SchemaServiceClient:      v1.NewSchemaServiceClient(conn),
				WatchServiceClient:       v1.NewWatchServiceClient(conn),
			},
			Authenticate: func(header string) (readOnly, ok bool) {
				k, err := run.keys.authenticate(header)
				return err != nil || k.readOnly, err == nil
			},
			Redeem:     run.links.redeem,
			BaseURL:    public.of,
			TrailStart: s.backend.trailStart,
			Feed:       s.newFeed(ctx),
		})
	}
	handler, err := behind.httpHandler(ctx, conn, site)
	return public.strip(run.traceHTTP(handler)), err
}

// serveHTTP returns the listener's address.
func (run *session) serveHTTP(ctx context.Context, name string, listener net.Listener, server *http.Server) string {
	var done sync.WaitGroup
	done.Go(func() {
		serve := server.Serve
		if server.TLSConfig != nil {
			serve = func(l net.Listener) error { return server.ServeTLS(l, "", "") }
		}
		if err := serve(listener); !errors.Is(err, http.ErrServerClosed) {
			run.fail(fmt.Errorf("serve %s: %w", name, err))
		}
	})
	run.drains = append(run.drains, func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTime)
		defer cancel()
		if server.Shutdown(ctx) != nil {
			_ = server.Close() // cuts off those that did not finish in time
		}
		done.Wait()
	})
	return listener.Addr().String()
}

func listenTCP(ctx context.Context, name, addr string) (net.Listener, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("cannot serve %s: %w; choose another address", name, err)
	}
	return listener, nil
}
