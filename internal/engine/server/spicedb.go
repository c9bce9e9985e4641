package server

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	spicedb "github.com/authzed/spicedb/pkg/cmd/server"
	"github.com/authzed/spicedb/pkg/cmd/util"
	"github.com/authzed/spicedb/pkg/datalayer"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc"
	"google.golang.org/grpc/balancer"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
)

func init() {
	balancer.Register(spicedb.ConsistentHashringBuilder) // gRPC allows this only from init
}

// services are SpiceDB's implementations of the API.
//
// SpiceDB builds them in an internal package, behind a gRPC server whose options are fixed: a
// tracing hook on every call, one listener, no way to learn its port. Remit registers the same
// objects on servers of its own. It gets hold of them with an interceptor, which gRPC tells the
// object that each call is for.
type services struct {
	permissions  v1.PermissionsServiceServer
	schema       v1.SchemaServiceServer
	experimental v1.ExperimentalServiceServer
	watch        v1.WatchServiceServer // nil if the datastore cannot watch
	data         datalayer.DataLayer
}

func (s *Server) spiceDBConfig(key string) *spicedb.Config {
	c := &s.config
	config := spicedb.NewConfigWithOptionsAndDefaults()
	config.Datastore = s.datastore
	config.DatastoreConfig.Engine = c.Datastore
	config.DatastoreConfig.GCWindow = c.GCWindow
	config.DatastoreConfig.RevisionQuantization = cmp.Or(c.quantization(), defaultQuantization) // only sets cache lifetimes
	config.PresharedSecureKey = []string{key}
	config.GRPCServer = util.GRPCServerConfig{Enabled: true, Network: util.BufferedNetwork, BufferSize: 4096}
	config.MetricsAPI.HTTPEnabled, config.HTTPGateway.HTTPEnabled = false, false
	config.SilentlyDisableTelemetry, config.TelemetryEndpoint = true, ""
	config.EnableMemoryProtectionMiddleware = false
	config.DispatchMaxDepth, config.MaxLookupResourcesLimit, config.MaxCaveatContextSize = maxDepth, maxLookupLimit, maxContextSize

	config.DispatchClientMetricsEnabled, config.DispatchClusterMetricsEnabled = false, false
	for _, cache := range []*spicedb.CacheConfig{&config.NamespaceCacheConfig, &config.StoredSchemaCacheConfig} {
		cache.Metrics, cache.Enabled = false, !s.traits.embedded
	}
	// Answers are cached by revision, so they outlive an expiry unless the head moves with the
	// clock. Only CockroachDB's does.
	for _, cache := range []*spicedb.CacheConfig{&config.DispatchCacheConfig, &config.ClusterDispatchCacheConfig, &config.LR3ResourceChunkCacheConfig} {
		cache.Metrics, cache.Enabled, cache.MaxCost = false, s.traits.timedRevisions, "256MiB"
	}

	config.DispatchUpstreamAddr, config.DispatchUpstreamCAPath = c.DispatchUpstream, c.DispatchCAFile
	config.DispatchServer.Enabled, config.DispatchServer.Address = c.DispatchAddr != "", c.DispatchAddr
	config.DispatchServer.TLSCertPath, config.DispatchServer.TLSKeyPath = c.DispatchCertFile, c.DispatchKeyFile
	return config
}

// startSpiceDB runs SpiceDB until ctx ends, and takes its services.
func (s *Server) startSpiceDB(ctx context.Context) error {
	key := cmp.Or(s.config.DispatchToken, rand.Text())
	config := s.spiceDBConfig(key)
	type capture struct {
		service any
		data    datalayer.DataLayer
	}
	captured := make(chan capture, 4)
	take := func(ctx context.Context, service any) error {
		captured <- capture{service, datalayer.FromContext(ctx)}
		return status.Error(codes.NotFound, "captured") // a code that SpiceDB does not log as a fault
	}
	config.UnaryMiddlewareModification = afterDatastore(grpc.UnaryServerInterceptor(
		func(ctx context.Context, _ any, info *grpc.UnaryServerInfo, _ grpc.UnaryHandler) (any, error) {
			return nil, take(ctx, info.Server)
		}))
	config.StreamingMiddlewareModification = afterDatastore(grpc.StreamServerInterceptor(
		func(service any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, _ grpc.StreamHandler) error {
			return take(stream.Context(), service)
		}))

	runnable, err := config.Complete(ctx)
	if err != nil {
		return fmt.Errorf("start SpiceDB: %w", err)
	}
	s.background.Go(func() {
		if err := runnable.Run(ctx); err != nil && ctx.Err() == nil {
			s.config.Logger.Error("SpiceDB stopped", "error", scrub(err, s.config.DatastoreURI))
		}
	})
	conn, err := runnable.NewClient(grpc.WithTransportCredentials(insecure.NewCredentials()), wire.Bearer(key))
	if err != nil {
		return fmt.Errorf("reach SpiceDB: %w", err)
	}
	defer conn.Close()

	var failures []error
	for _, method := range []string{
		v1.PermissionsService_CheckPermission_FullMethodName,
		v1.SchemaService_ReadSchema_FullMethodName,
		v1.ExperimentalService_ExperimentalReflectSchema_FullMethodName,
		v1.WatchService_Watch_FullMethodName,
	} {
		// An empty message is the same on the wire whatever its type.
		if err := conn.Invoke(ctx, method, &v1.ReadSchemaRequest{}, &v1.ReadSchemaResponse{}); status.Code(err) != codes.NotFound {
			failures = append(failures, err)
			continue
		}
		c := <-captured
		s.services.data = c.data
		switch service := c.service.(type) {
		case v1.PermissionsServiceServer:
			s.services.permissions = service
		case v1.SchemaServiceServer:
			s.services.schema = service
		case v1.ExperimentalServiceServer:
			s.services.experimental = service
		case v1.WatchServiceServer:
			s.services.watch = service
		}
	}
	if s.services.permissions == nil || s.services.schema == nil || s.services.experimental == nil {
		return fmt.Errorf("SpiceDB did not offer its services: %w", errors.Join(failures...))
	}

	direct := datalayer.NewDataLayer(s.datastore)
	if s.traits.embedded {
		s.services.data = direct // the store needs no cache in front of it
	} else {
		s.services.data = freshHead{s.services.data, direct}
	}
	return nil
}

func afterDatastore[T grpc.UnaryServerInterceptor | grpc.StreamServerInterceptor](interceptor T) []spicedb.MiddlewareModification[T] {
	return []spicedb.MiddlewareModification[T]{{
		DependencyMiddlewareName: spicedb.DefaultInternalMiddlewareConsistency,
		Operation:                spicedb.OperationPrepend,
		Middlewares:              []spicedb.ReferenceableMiddleware[T]{{Name: "remit", Middleware: interceptor}},
	}}
}
