package server

import (
	"context"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/remit-authz/remit/internal/engine/fastpath"
	"github.com/remit-authz/remit/internal/engine/store"
	"github.com/remit-authz/remit/internal/engine/trail"
)

// StoreFile is the embedded store's file in a data directory.
const StoreFile = "remit.db"

type embeddedBackend struct {
	base
	store *store.Store
}

func openEmbedded(_ context.Context, c *Config, m *metrics) (backend, error) {
	if err := os.MkdirAll(c.DataDir, 0o700); err != nil {
		return nil, fmt.Errorf("create the data directory: %w", err)
	}
	opened, err := store.Open(store.Config{
		Path: filepath.Join(c.DataDir, StoreFile), GCWindow: c.GCWindow, Retention: c.AuditRetention,
		Logger: c.Logger, OnCommit: m.observeCommit,
	})
	if err != nil {
		return nil, err
	}
	return embeddedBackend{base{opened}, opened}, nil
}

func (embeddedBackend) traits() traits                           { return traits{embedded: true, retainsTrail: true} }
func (b embeddedBackend) source(context.Context) fastpath.Source { return b.store }
func (b embeddedBackend) used(context.Context) (bool, error)     { return b.store.Used() }

func (b embeddedBackend) live() error                        { return b.store.Failure() }
func (b embeddedBackend) collectors() []prometheus.Collector { return b.store.Collectors() }

func (b embeddedBackend) trail(_ context.Context, q trail.Query) iter.Seq2[trail.Transaction, error] {
	return b.store.Trail(q)
}

func (b embeddedBackend) trailStart(context.Context) (time.Time, error) { return b.store.TrailStart() }
