// Package store is Remit's durable embedded datastore. It implements SpiceDB's
// datastore.Datastore with an index in memory and a bbolt file.
//
// Readers load one pointer and take no lock. Writers take turns; a write is synced before it is
// acknowledged or visible. The file keeps each transaction's changes, which serve old snapshots
// and Watch for the GC window, and the audit trail for its retention.
package store

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/google/uuid"
)

// Defaults of Config.
const (
	DefaultGCWindow  = time.Hour
	DefaultRetention = 400 * 24 * time.Hour
)

// Config describes a store. Only Path is required.
type Config struct {
	Path string
	// GCWindow is how long a revision stays readable.
	GCWindow time.Duration
	// Retention is how long the change log is kept for Trail. It is at least the GC window.
	Retention time.Duration
	Logger    *slog.Logger
	// OnCommit is told how long each write to the disk took.
	OnCommit func(time.Duration)

	now        func() time.Time
	uptime     func() time.Duration
	gcInterval time.Duration
}

// A Store is safe for concurrent use. One process at a time can have its file open.
type Store struct {
	config Config
	file   *file
	id     string
	clock  provenClock
	opened revision // the head at the start

	timeline atomic.Pointer[timeline]
	past     past
	replayed atomic.Int64 // changes read for old states, for the tests that bound their cost

	tailGrown     chan struct{} // wakes checkpointLoop
	checkpointing sync.Mutex

	failedWrites, failedCheckpoints, failedSweeps atomic.Uint64
	collected                                     atomic.Int64 // when garbage was last collected, by clock

	turn   chan struct{} // holds a value while a transaction runs
	staged chan struct{} // wakes commitLoop

	mu        sync.Mutex // guards the rest, and changes of timeline
	tip       *commit    // the last staged commit; nil once stopped
	published *commit    // the last one that is durable
	queue     []*commit
	stopped   error

	stopGC     context.CancelFunc
	background sync.WaitGroup
	closeOnce  sync.Once
}

var _ datastore.Datastore = (*Store)(nil)

// Open loads the store at config.Path, and creates it if there is none.
func Open(config Config) (*Store, error) {
	if config.GCWindow < 0 || config.Retention < 0 {
		return nil, fmt.Errorf("the GC window (%s) and the audit retention (%s) cannot be negative", config.GCWindow, config.Retention)
	}
	config.GCWindow = cmp.Or(config.GCWindow, DefaultGCWindow)
	config.Retention = cmp.Or(config.Retention, DefaultRetention)
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	config.gcInterval = cmp.Or(config.gcInterval, min(max(config.GCWindow/8, 50*time.Millisecond), 5*time.Minute))
	if config.OnCommit == nil {
		config.OnCommit = func(time.Duration) {}
	}
	if config.now == nil {
		config.now = time.Now
	}
	if config.uptime == nil {
		config.uptime = monotonic()
	}

	f, found, err := openOrCreate(&config)
	if err != nil {
		return nil, err
	}
	s := &Store{
		config: config, file: f, id: uuid.UUID(found.header.ID).String(), clock: resumeClock(found.header.Proven, config.uptime),
		past: past{states: map[revision]*oldState{}, building: make(chan struct{}, maxRebuilds)},
		turn: make(chan struct{}, 1), staged: make(chan struct{}, 1), tailGrown: make(chan struct{}, 1), opened: found.state.rev,
	}
	s.tip = durable(found.state, found.changed)
	s.published = s.tip
	s.collected.Store(s.clock.now())
	s.replaceTimeline(&timeline{recent: []*state{found.state}})
	ctx, cancel := context.WithCancel(context.Background())
	s.stopGC = cancel
	s.background.Go(s.commitLoop)
	if found.readOnly {
		config.Logger.Warn("the store's file is read-only, so every write will fail", "path", config.Path)
		return s, nil
	}
	// A full disk must not keep the store from answering reads, so this failure is only logged.
	if err := s.refreshHead(ctx); err != nil {
		config.Logger.Error("cannot write to the store", "error", err)
	}
	s.background.Go(func() { s.gcLoop(ctx) })
	s.background.Go(func() { s.checkpointLoop(ctx) })
	wake(s.tailGrown)
	return s, nil
}

// Close finishes the writes that are on their way to the disk, and releases the file.
func (s *Store) Close() (err error) {
	s.closeOnce.Do(func() {
		s.stopGC()
		// This spares the next start a replay. The log is whole without it.
		if st, err := s.head(); err == nil && st.rev != s.opened {
			if err := s.checkpointIf(context.Background(), checkpointCheap); err != nil {
				s.config.Logger.Warn("cannot write a checkpoint", "error", err)
			}
		}
		s.mu.Lock()
		s.halt(ErrClosed)
		close(s.staged)
		s.mu.Unlock()
		s.background.Wait()
		err = s.file.close()
	})
	return err
}

// Failure returns the error that has stopped the store for good, as a write of unknown outcome does.
func (s *Store) Failure() error { return s.timeline.Load().err }

// Used reports whether the store has ever held a relationship.
func (s *Store) Used() (bool, error) {
	h, err := s.file.header()
	return h.Used, err
}

// MetricsID names the datastore in SpiceDB's metrics.
func (*Store) MetricsID() (string, error) { return "embedded", nil }

// UniqueID stays the same for the life of the file.
func (s *Store) UniqueID(context.Context) (string, error) { return s.id, nil }

// ReadyState is ready until the store is closed, or has lost track of its disk.
func (s *Store) ReadyState(context.Context) (datastore.ReadyState, error) {
	_, err := s.head()
	return datastore.ReadyState{IsReady: err == nil}, err
}

// Features is OfflineFeatures: nothing depends on the machine.
func (s *Store) Features(context.Context) (*datastore.Features, error) { return s.OfflineFeatures() }

// OfflineFeatures says what the store supports.
func (*Store) OfflineFeatures() (*datastore.Features, error) {
	no := datastore.Feature{Status: datastore.FeatureUnsupported}
	return &datastore.Features{
		Watch:                   datastore.Feature{Status: datastore.FeatureSupported},
		ContinuousCheckpointing: no,
		WatchEmitsImmediately:   no,
		IntegrityData:           no,
	}, nil
}

// Statistics counts expired relationships until they are collected.
func (s *Store) Statistics(context.Context) (datastore.Stats, error) {
	st, err := s.head()
	if err != nil {
		return datastore.Stats{}, err
	}
	definitions, err := namespacesOf(st.catalog.list(kindNamespace))
	return datastore.Stats{
		UniqueID:                   s.id,
		EstimatedRelationshipCount: uint64(st.Tuples.Len()),
		ObjectTypeStatistics:       datastore.ComputeObjectTypeStats(definitions),
	}, err
}
