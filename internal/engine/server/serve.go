package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"sync"

	"github.com/authzed/authzed-go/v1"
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
	Ready             func(Addresses)

	// Site makes the handler for the HTTP paths that are not SpiceDB's. Its client has no token:
	// each call must carry its user's. The function checks an Authorization header.
	Site func(client *authzed.Client, authenticate func(header string) (readOnly, ok bool)) http.Handler
}

func (l *Listeners) tlsConfig() (*tls.Config, error) {
	if l.CertFile == "" && l.KeyFile == "" {
		for name, addr := range map[string]string{"gRPC": l.GRPC, "HTTP": l.HTTP} {
			if err := requireLoopback(name, addr); addr != "" && !l.AllowPlaintext && err != nil {
				return nil, err
			}
		}
		return nil, nil
	}
	if l.CertFile == "" || l.KeyFile == "" {
		return nil, errors.New("TLS needs both --tls-cert and --tls-key")
	}
	certificate, err := tls.LoadX509KeyPair(l.CertFile, l.KeyFile)
	if err != nil {
		return nil, fmt.Errorf("load the TLS certificate %s: %w", l.CertFile, err)
	}
	return &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}, nil
}

// A session is one call of Serve. What it starts is undone in reverse order.
type session struct {
	fail context.CancelCauseFunc
	undo []func()
}

// Serve listens until ctx ends, the engine is closed or a listener fails, and then drains.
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
	run := &session{fail: func(err error) {
		once.Do(func() { failure = err })
		cancel()
	}}
	if bound, err := s.listen(ctx, &l, run); err != nil {
		run.fail(err)
	} else if l.Ready != nil {
		l.Ready(bound)
	}
	<-ctx.Done()
	for _, undo := range slices.Backward(run.undo) {
		undo()
	}
	run.fail(nil)
	return failure
}

func (s *Server) listen(ctx context.Context, l *Listeners, run *session) (bound Addresses, err error) {
	keys, err := newKeyring(l.Tokens)
	if err != nil {
		return bound, err
	}
	secure, err := l.tlsConfig()
	if err != nil {
		return bound, err
	}
	var opts []grpc.ServerOption
	if secure != nil {
		opts = append(opts, grpc.Creds(credentials.NewTLS(secure)))
	}

	if l.Metrics != "" {
		if bound.Metrics, err = run.serveHTTP(ctx, "metrics", l.Metrics, s.newHTTPServer(s.metrics.handler())); err != nil {
			return bound, err
		}
	}
	if l.GRPC != "" {
		listener, err := listenTCP(ctx, "gRPC", l.GRPC)
		if err != nil {
			return bound, err
		}
		public := s.newFrontend(keys, opts...)
		public.serve(listener, run.fail)
		bound.GRPC, run.undo = listener.Addr().String(), append(run.undo, public.drain)
	}
	if l.HTTP != "" {
		server, err := s.gateway(ctx, l, keys, run)
		if err != nil {
			return bound, err
		}
		server.TLSConfig = secure
		if bound.HTTP, err = run.serveHTTP(ctx, "HTTP", l.HTTP, server); err != nil {
			return bound, err
		}
	}
	if s.config.DataDir != "" {
		err = s.serveLocal(ctx, run)
	}
	return bound, err
}

func (s *Server) gateway(ctx context.Context, l *Listeners, keys keyring, run *session) (*http.Server, error) {
	behind := s.newFrontend(keys)
	context.AfterFunc(ctx, behind.beginDrain) // or a watch over HTTP would hold up the HTTP drain
	run.undo = append(run.undo, behind.drain)
	dial := behind.serveInProcess()
	conn, err := grpc.NewClient(inProcessTarget, dial...)
	if err != nil {
		return nil, err
	}
	run.undo = append(run.undo, func() { _ = conn.Close() })
	var site http.Handler
	if l.Site != nil {
		client, err := authzed.NewClient(inProcessTarget, dial...)
		if err != nil {
			return nil, err
		}
		run.undo = append(run.undo, func() { _ = client.Close() })
		site = l.Site(client, func(header string) (readOnly, ok bool) {
			k, err := keys.authenticate(header)
			return err != nil || k.readOnly, err == nil
		})
	}
	handler, err := behind.httpHandler(ctx, conn, site)
	return s.newHTTPServer(handler), err
}

func (run *session) serveHTTP(ctx context.Context, name, addr string, server *http.Server) (string, error) {
	listener, err := listenTCP(ctx, name, addr)
	if err != nil {
		return "", err
	}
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
	run.undo = append(run.undo, func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTime)
		defer cancel()
		if server.Shutdown(ctx) != nil {
			_ = server.Close() // cuts off those that did not finish in time
		}
		done.Wait()
	})
	return listener.Addr().String(), nil
}

func listenTCP(ctx context.Context, name, addr string) (net.Listener, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("cannot serve %s: %w; choose another address", name, err)
	}
	return listener, nil
}
