// Package server embeds SpiceDB: it opens a datastore, puts the fast path and the token check in
// front of SpiceDB's services, and serves them in the process and on listeners.
//
// Its files come in families:
//
//	backend*  the kinds of datastore, behind one interface
//	budget*   the limits on every request
//	gateway*  SpiceDB's API as JSON over HTTP
//	mend*     where SpiceDB's behaviour is corrected; read these when upgrading it
package server

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/authzed/authzed-go/v1"
	"github.com/authzed/spicedb/pkg/datalayer"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/schemautil"
	"github.com/remit-authz/remit/internal/engine/fastpath"
	"github.com/remit-authz/remit/internal/engine/store"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
	"github.com/rs/zerolog"
	"golang.org/x/sync/semaphore"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// LocalCaller is the token name in the audit trail for the library, and for commands run on
// the data directory.
const LocalCaller = "local"

// A Server is one engine. It has no listener until Serve.
type Server struct {
	config      Config
	backend     backend
	datastore   datastore.Datastore // the backend's
	traits      traits
	services    services
	source      fastpath.Source // nil when there is no fast path
	fast        *fastpath.Path  // likewise
	spiceLog    *zerolog.Logger
	metrics     *metrics
	schemaSlot  *semaphore.Weighted
	openStreams atomic.Int64

	inProcess *frontend
	client    *authzed.Client

	closing    context.Context // ends when Close is called
	beginClose context.CancelFunc
	mu         sync.Mutex // orders the start of a Serve with Close
	serving    sync.WaitGroup
	stopSpice  context.CancelFunc
	background sync.WaitGroup
	closeOnce  sync.Once
}

// Open starts an engine. A datastore that has no schema gets the built-in one.
func Open(ctx context.Context, config Config) (*Server, error) {
	if err := config.complete(); err != nil {
		return nil, err
	}
	s := &Server{config: config, spiceLog: spiceLogger(config.Logger, config.DatastoreURI), schemaSlot: semaphore.NewWeighted(1)}
	s.metrics = newMetrics(s)
	s.closing, s.beginClose = context.WithCancel(context.Background())

	// SpiceDB lives until Close, but its start still ends with ctx.
	var life context.Context
	life, s.stopSpice = context.WithCancel(s.spiceLog.WithContext(context.Background()))
	defer context.AfterFunc(ctx, s.stopSpice)()
	if err := s.start(life); err != nil {
		return nil, scrub(errors.Join(err, s.Close()), config.DatastoreURI)
	}
	return s, nil
}

func (s *Server) start(ctx context.Context) error {
	opened, err := backends[s.config.Datastore].open(ctx, &s.config, s.metrics)
	if err != nil {
		return err
	}
	s.backend, s.datastore, s.traits = opened, opened.datastore(), opened.traits()
	s.metrics.registry.MustRegister(opened.collectors()...)
	if err := s.startSpiceDB(ctx); err != nil {
		return err
	}
	// A datastore that awaits a repair has its schema, and the server must come up to name the cure.
	if err := s.seedSchema(store.WithCaller(ctx, LocalCaller)); err != nil && status.Code(s.ready(ctx)) != codes.FailedPrecondition {
		return fmt.Errorf("write the built-in schema: %w", err)
	}
	if !s.config.DisableFastPath {
		s.source = opened.source(ctx)
	}
	if s.source != nil {
		s.fast = fastpath.New(s.source, fastpath.Limits{
			Depth: maxDepth, BulkItems: maxBulkItems, LookupLimit: maxLookupLimit, ContextSize: maxContextSize,
		})
	}
	secret := rand.Text()
	keys, err := newKeyring([]Token{{Name: LocalCaller, Secret: secret}})
	if err != nil {
		return err
	}
	s.inProcess = s.newFrontend(keys)
	s.client, err = authzed.NewClient(inProcessTarget, append(s.inProcess.serveInProcess(), wire.Bearer(secret))...)
	return err
}

// seedSchema looks and writes in one transaction, so that of several nodes starting at once none
// can overwrite a schema.
func (s *Server) seedSchema(ctx context.Context) error {
	hasSchema := func() (bool, error) {
		head, err := s.datastore.HeadRevision(ctx)
		if err != nil {
			return false, err
		}
		definitions, err := s.datastore.SnapshotReader(head.Revision).LegacyListAllNamespaces(ctx)
		return len(definitions) > 0, err
	}
	if has, err := hasSchema(); has || err != nil {
		return err
	}
	compiled, err := schema.Compile(ctx, "schema.zed", schema.BuiltIn())
	if err != nil {
		return err
	}
	validated, err := schemautil.ValidateSchemaChanges(ctx, compiled, false, schema.BuiltIn())
	if err != nil {
		return err
	}
	_, err = s.services.data.ReadWriteTx(ctx, func(ctx context.Context, tx datalayer.ReadWriteTransaction) error {
		reader, err := tx.ReadSchema(ctx)
		if err != nil {
			return err
		}
		if existing, err := reader.ListAllTypeDefinitions(ctx); len(existing) > 0 || err != nil {
			return err
		}
		_, _, err = schemautil.ApplySchemaChanges(ctx, tx, validated, nil, nil)
		return err
	})
	if has, _ := hasSchema(); has { // if not ours, then another node's
		return nil
	}
	return err
}

// Client returns a client with full access that reaches the engine without a listener.
func (s *Server) Client() *authzed.Client { return s.client }

// Used reports whether the datastore has ever held a relationship. A SQL datastore can only tell
// for the times that Used was called.
func (s *Server) Used(ctx context.Context) (bool, error) { return s.backend.used(ctx) }

// Close drains any Serve, and then releases the datastore. It may be called more than once.
func (s *Server) Close() (err error) {
	s.closeOnce.Do(func() {
		s.mu.Lock()
		s.beginClose()
		s.mu.Unlock()
		s.serving.Wait()
		if s.client != nil {
			_ = s.client.Close() // fails only if the user has closed it already
		}
		if s.inProcess != nil {
			s.inProcess.drain()
		}
		s.stopSpice()
		s.background.Wait()
		if s.backend != nil {
			err = s.backend.close()
		}
	})
	return err
}
