package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
)

func (run *session) tlsConfig() (*tls.Config, error) {
	if run.CertFile == "" && run.KeyFile == "" {
		for name, addr := range map[string]string{"gRPC": run.GRPC, "HTTP": run.HTTP} {
			if err := requireLoopback(name, addr); addr != "" && !run.AllowPlaintext && err != nil {
				return nil, err
			}
		}
		return nil, nil
	}
	if run.CertFile == "" || run.KeyFile == "" {
		return nil, errors.New("TLS needs both --tls-cert and --tls-key")
	}
	return &tls.Config{
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return run.certificate.Load(), nil },
		MinVersion:     tls.VersionTLS12,
	}, run.loadCertificate()
}

func (run *session) loadCertificate() error {
	certificate, err := tls.LoadX509KeyPair(run.CertFile, run.KeyFile)
	if err != nil {
		return fmt.Errorf("load the TLS certificate %s: %w", run.CertFile, err)
	}
	run.certificate.Store(&certificate)
	return nil
}

func (s *Server) followReloads(ctx context.Context, run *session) {
	for run.NextTokens != nil && ctx.Err() == nil {
		tokens, more := run.NextTokens(ctx)
		if !more {
			return
		}
		s.reload(run, tokens)
	}
}

// reload takes the tokens and the certificate each by itself, so that a fault in one does not
// keep a withdrawn or expiring other in force.
func (s *Server) reload(run *session, tokens []Token) {
	log := s.config.Logger
	if run.CertFile != "" {
		if err := run.loadCertificate(); err != nil {
			log.Error("the old certificate stays in force", "error", err)
		} else {
			log.Info("reloaded the certificate", "file", run.CertFile)
		}
	}
	if tokens == nil {
		return
	}
	if err := run.keys.replace(tokens); err != nil {
		log.Error("the old tokens stay in force", "error", err)
	} else {
		log.Info("reloaded the tokens", "count", len(tokens))
	}
}
