package server

import (
	"context"
	"net"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire/remitv1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"
	"google.golang.org/grpc/test/bufconn"
)

const (
	inProcessTarget = "passthrough:///remit"
	// MaxResponseSize is what Remit's own clients accept. A schema's diff or a wide expansion
	// can be larger than any request.
	MaxResponseSize = 64 << 20
)

// TransportOptions are the gRPC settings of every Remit server. The benchmark's floor has them too.
func TransportOptions() []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.MaxRecvMsgSize(maxMessageSize),
		grpc.MaxHeaderListSize(maxHeaderSize),
		grpc.ConnectionTimeout(maxHeaderTime),
		// A worker keeps its grown stack; a new goroutine for each call would grow one every time.
		grpc.NumStreamWorkers(uint32(32 * runtime.GOMAXPROCS(0))),
		// Fixed windows spare each call the ping with which gRPC sizes them.
		grpc.StaticStreamWindowSize(1 << 20),
		grpc.StaticConnWindowSize(8 << 20),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: 2 * time.Minute}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 5 * time.Second, PermitWithoutStream: true}),
	}
}

// A frontend is one gRPC server with its tokens.
type frontend struct {
	*Server
	keys      *keyring
	links     *linker // nil where there is no console to link to
	methods   map[string]*method
	grpc      *grpc.Server
	health    *health.Server
	listeners sync.WaitGroup

	publicStreams atomic.Int64
	ownToken      atomic.Pointer[string] // the last ZedToken that was found to be this store's

	draining   context.Context // ends the calls that would not end by themselves
	beginDrain context.CancelFunc
}

// remitService has the handlers of Remit's own calls, each in the file of its subject.
type remitService struct {
	remitv1.UnsafeRemitServiceServer // so that a call without a handler does not compile
	*frontend
}

var _ remitv1.RemitServiceServer = remitService{}

func (s *Server) newFrontend(keys *keyring, opts ...grpc.ServerOption) *frontend {
	f := &frontend{Server: s, keys: keys, methods: map[string]*method{}, health: health.NewServer()}
	f.draining, f.beginDrain = context.WithCancel(context.Background())
	opts = append(opts, grpc.ForceServerCodecV2(newCodec()), grpc.StreamInterceptor(f.public))
	f.grpc = grpc.NewServer(append(TransportOptions(), opts...)...)

	f.register(v1.PermissionsService_ServiceDesc, s.services.permissions)
	f.register(v1.SchemaService_ServiceDesc, s.services.schema)
	f.register(v1.ExperimentalService_ServiceDesc, s.services.experimental)
	if s.services.watch != nil {
		f.register(v1.WatchService_ServiceDesc, s.services.watch)
	}
	own := remitService{frontend: f}
	f.register(remitv1.RemitService_ServiceDesc, own)
	own.answerHeaders()
	f.keepSchemaText()
	for name := range f.grpc.GetServiceInfo() {
		f.health.SetServingStatus(name, healthpb.HealthCheckResponse_SERVING)
	}
	healthpb.RegisterHealthServer(f.grpc, liveHealth{f.health, s})
	reflection.Register(f.grpc)
	return f
}

// serve calls failed if the listener stops before drain.
func (f *frontend) serve(l net.Listener, failed func(error)) {
	f.listeners.Go(func() {
		if err := f.grpc.Serve(l); err != nil && f.draining.Err() == nil {
			failed(err)
		}
	})
}

// serveInProcess returns the options with which to dial inProcessTarget.
func (f *frontend) serveInProcess() []grpc.DialOption {
	l := bufconn.Listen(256 << 10)
	f.serve(l, func(error) {}) // it fails only when closed
	return []grpc.DialOption{
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return l.DialContext(ctx) }),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(MaxResponseSize)),
	}
}

// drain refuses new calls, and gives those in progress drainTime to finish.
func (f *frontend) drain() {
	f.health.Shutdown()
	f.beginDrain()
	defer time.AfterFunc(drainTime, f.grpc.Stop).Stop()
	f.grpc.GracefulStop()
	f.listeners.Wait()
}

// liveHealth answers for the datastore as it is now, not as it was at the start.
type liveHealth struct {
	*health.Server
	engine *Server
}

func (h liveHealth) Check(ctx context.Context, req *healthpb.HealthCheckRequest) (*healthpb.HealthCheckResponse, error) {
	resp, err := h.Server.Check(ctx, req)
	if err == nil && h.engine.ready(ctx) != nil {
		resp.Status = healthpb.HealthCheckResponse_NOT_SERVING
	}
	return resp, err
}

func (s *Server) ready(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	return s.backend.ready(ctx)
}
