// Package mirror keeps an index equal to a PostgreSQL datastore, and keeps several nodes from
// giving stale answers.
//
// A sync brings the index from one PostgreSQL snapshot to the next. A read may use a sync that began
// at most one lease before the read arrived, and a write is acknowledged one lease after its commit.
// So every sync that a later read may use, on any node, has begun after that commit. Only durations
// on monotonic clocks are compared.
//
// Nodes announce their leases in the database, and a writer waits for the longest.
package mirror

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
)

// Defaults and bounds of a Config.
const (
	DefaultLease     = 20 * time.Millisecond
	MinLease         = time.Millisecond
	MaxLease         = 5 * time.Second
	DefaultMaxTuples = 20_000_000
)

// Config describes a mirror. All of it is required.
type Config struct {
	// URI comes from postgres.WithSettings.
	URI string
	// Datastore is SpiceDB's, on the same database. Its queries must end with their contexts.
	// The mirror does not close it.
	Datastore datastore.Datastore
	// Lease is zero on a node that leaves its reads to SpiceDB. Such a node holds no index, and
	// only makes its writes wait for the leases of the others.
	Lease     time.Duration
	MaxTuples int
	GCWindow  time.Duration
	Logger    *slog.Logger
	// OnSync is told how long each sync took, and OnWait how long each write was held back.
	OnSync, OnWait func(time.Duration)
}

// A Mirror is safe for concurrent use.
type Mirror struct {
	config Config
	node   string    // this node's name among the leases
	origin time.Time // an instant is the time since this one, on the monotonic clock

	current atomic.Pointer[syncResult] // nil before the first sync, and after Close
	// wanted is set by reads and cleared by syncs. It keeps the lease renewed.
	wanted atomic.Bool
	// written is set by this node's commits and cleared by syncs. It spares the next one a probe.
	written atomic.Bool
	// waitingSince is the instant since which a sync has heard nothing from the database, or zero.
	waitingSince atomic.Int64
	restored     atomic.Bool // whether the last sync failed with postgres.ErrRestored

	// syncMu is held from the beginning of a round to its end, and protects the follower.
	syncMu   sync.Mutex
	follower *follower

	mu            sync.Mutex
	running, next *round
	wake          chan struct{}

	heads       [2]atomic.Pointer[recentHead] // the newer first
	history     history
	definitions schemaCache[datastore.RevisionedNamespace]
	caveats     schemaCache[datastore.RevisionedCaveat]
	spare       chan *connection // the connection for loads and rewinds, while it is free
	firstLoad   chan struct{}
	reloads     atomic.Uint64
	overLimit   atomic.Bool
	life        context.Context
	end         context.CancelFunc
	background  sync.WaitGroup
}

// Open starts to follow a database that has been through Prepare. The index loads in the background.
func Open(ctx context.Context, config Config) (*Mirror, error) {
	conn, err := newConnection(config.URI)
	if err != nil {
		return nil, err
	}
	m := &Mirror{
		config: config, node: rand.Text(), origin: time.Now(),
		next: newRound(), wake: make(chan struct{}, 1), spare: make(chan *connection, 1), firstLoad: make(chan struct{}),
	}
	m.history.keep = min(maxHoldTime, config.GCWindow/2)
	m.spare <- conn
	m.life, m.end = context.WithCancel(context.Background())
	m.follower = newFollower(m, &connection{config: m.noteAnswers(conn.config)})
	first := m.next
	m.background.Go(m.follower.run)
	if config.Lease > 0 {
		select {
		case <-first.done:
			err = errors.Unwrap(first.err) // nil for ErrRestored, since the node recovers once that is repaired
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	if err != nil {
		m.Close()
		return nil, fmt.Errorf("follow the database: %w", err)
	}
	return m, nil
}

func (m *Mirror) now() time.Duration { return time.Since(m.origin) }

// FirstLoad is closed once the index is loaded, or has failed to load, for the first time.
func (m *Mirror) FirstLoad() <-chan struct{} { return m.firstLoad }

// Close gives up the lease. Reads after it are errors.
func (m *Mirror) Close() {
	m.end()
	m.background.Wait()
	spare := <-m.spare
	spare.close()
	m.spare <- spare
}

// UniqueID is the datastore's.
func (m *Mirror) UniqueID(ctx context.Context) (string, error) {
	return m.config.Datastore.UniqueID(ctx)
}

// RevisionFromString is the datastore's.
func (m *Mirror) RevisionFromString(text string) (datastore.Revision, error) {
	return m.config.Datastore.RevisionFromString(text)
}

// Stats describes a mirror at one moment.
type Stats struct {
	Loaded    bool
	Tuples    int
	OverLimit bool
	// Unreachable means that reads fail because the database is silent.
	Unreachable bool
	// LeaseAge is the time since the last successful sync began.
	LeaseAge time.Duration
	// Reloads counts the times that the index was set aside to be loaded again or to catch up.
	Reloads uint64
}

// Stats does not wait for the database.
func (m *Mirror) Stats() Stats {
	stats := Stats{OverLimit: m.overLimit.Load(), LeaseAge: math.MaxInt64, Reloads: m.reloads.Load(), Unreachable: m.silence() > maxSilence}
	if v := m.current.Load(); v != nil {
		stats.LeaseAge = m.now() - v.began
		if stats.Loaded = v.state != nil; stats.Loaded {
			stats.Tuples = v.state.Tuples.Len()
		}
	}
	return stats
}
