package remit

import (
	"context"

	"github.com/remit-authz/remit/internal/engine/server"
	"github.com/remit-authz/remit/internal/web"
)

// A Token lets a client in.
type Token struct {
	// Name stands for the token in the audit trail. The default is token-1, token-2 and so on.
	Name   string
	Secret string
	// ReadOnly limits it to checks, lookups and reads.
	ReadOnly bool
}

// Addresses are the HOST:PORT of each listener. An empty one is not served.
type Addresses struct {
	GRPC string
	// HTTP serves SpiceDB's JSON gateway, the role API, the console and the probes.
	HTTP string
	// Metrics serves Prometheus metrics, with no token and no TLS.
	Metrics string
}

// ServeConfig describes the listeners of Serve.
type ServeConfig struct {
	Addresses Addresses
	// Tokens must hold at least one.
	Tokens []Token
	// CertFile and KeyFile give the gRPC and HTTP listeners TLS.
	CertFile string
	KeyFile  string
	// AllowPlaintext allows an address that is not loopback and has no TLS.
	AllowPlaintext bool
	// Ready is called once all listeners accept, with the ports that they got.
	Ready func(Addresses)
}

// Serve answers SpiceDB's v1 API until ctx ends or the engine is closed. It then lets requests
// in progress finish, and returns nil. Meanwhile, remit commands on the engine's data directory
// go through it.
func (e *Engine) Serve(ctx context.Context, config ServeConfig) error {
	listeners := server.Listeners{
		Addresses: server.Addresses(config.Addresses),
		CertFile:  config.CertFile, KeyFile: config.KeyFile, AllowPlaintext: config.AllowPlaintext,
		Site: web.New,
	}
	for _, token := range config.Tokens {
		listeners.Tokens = append(listeners.Tokens, server.Token(token))
	}
	if config.Ready != nil {
		listeners.Ready = func(bound server.Addresses) { config.Ready(Addresses(bound)) }
	}
	return e.server.Serve(ctx, listeners)
}
