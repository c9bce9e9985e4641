package remit

import (
	"context"

	"github.com/remit-authz/remit/internal/engine/server"
	"github.com/remit-authz/remit/internal/events"
	"github.com/remit-authz/remit/internal/web"
	"go.opentelemetry.io/otel/trace"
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
	// PublicURL is where users reach the HTTP listener, such as https://example.com/access. Sign-in
	// links start with it, and everything is also served under its path.
	PublicURL string
	// AllowOrigins, such as https://app.example.com, may call the role API with a sign-in link, and frame the console.
	AllowOrigins []string
	// ProductName, ProductLogo and AccentColor give the console the look of your product. The logo is a
	// PNG, JPEG, GIF, WebP or SVG file, and the color is #RRGGBB.
	ProductName string
	ProductLogo string
	AccentColor string
	// Reload replaces Tokens with each list that it receives, if not empty, and has CertFile and
	// KeyFile read again. A bad list or file is logged, and leaves the old one in force. The watches
	// and sign-in links of a token end with it.
	Reload <-chan []Token
	// Traces gets a span for each request, under the trace that OpenTelemetry's global propagator finds
	// in it. With nil, nothing is traced.
	Traces trace.TracerProvider
	// WebhookURL is sent each event, in order and at least once, by the Standard Webhooks
	// specification. WebhookSecret signs them; it is "whsec_" and a key in base64.
	WebhookURL    string
	WebhookSecret string
	// Ready is called once all listeners accept, with the ports that they got.
	Ready func(Addresses)
}

// Serve answers SpiceDB's v1 API until ctx ends or the engine is closed. It then lets requests
// in progress finish, and returns nil. Meanwhile, remit commands on the engine's data directory
// go through it. It returns an error if a listener fails, or the datastore needs a restart.
func (e *Engine) Serve(ctx context.Context, config ServeConfig) error {
	site, err := web.Site(web.Options{AllowOrigins: config.AllowOrigins, ProductName: config.ProductName, LogoFile: config.ProductLogo, AccentColor: config.AccentColor})
	if err != nil {
		return err
	}
	listeners := server.Listeners{
		Addresses: server.Addresses(config.Addresses),
		CertFile:  config.CertFile, KeyFile: config.KeyFile, AllowPlaintext: config.AllowPlaintext,
		Tokens: serverTokens(config.Tokens), PublicURL: config.PublicURL, Traces: config.Traces, Site: site,
	}
	if webhook, err := events.NewWebhook(config.WebhookURL, config.WebhookSecret); err != nil {
		return err
	} else if webhook != nil {
		listeners.Webhook = webhook
	}
	listeners.NextTokens = func(ctx context.Context) ([]server.Token, bool) {
		select {
		case tokens, open := <-config.Reload:
			return serverTokens(tokens), open
		case <-ctx.Done():
			return nil, false
		}
	}
	if config.Ready != nil {
		listeners.Ready = func(bound server.Addresses) { config.Ready(Addresses(bound)) }
	}
	return e.server.Serve(ctx, listeners)
}

func serverTokens(tokens []Token) (converted []server.Token) {
	for _, token := range tokens {
		converted = append(converted, server.Token(token))
	}
	return converted
}
