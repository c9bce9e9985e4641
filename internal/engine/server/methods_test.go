package server

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/structpb"
)

// A sharedLog can be read while a server writes to it.
type sharedLog struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *sharedLog) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *sharedLog) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// openFrontend returns a frontend whose handlers the test may replace before its first call, and a
// connection to it.
func openFrontend(t *testing.T, config Config) (*frontend, *grpc.ClientConn) {
	t.Helper()
	config.DataDir = t.TempDir()
	s, err := Open(t.Context(), config)
	require.NoError(t, err)
	keys, err := newKeyring([]Token{{Secret: "secret"}})
	require.NoError(t, err)
	f := s.newFrontend(keys)
	conn, err := grpc.NewClient(inProcessTarget, append(f.serveInProcess(), wire.Bearer("secret"))...)
	require.NoError(t, err)
	t.Cleanup(func() {
		require.NoError(t, conn.Close())
		f.drain()
		require.NoError(t, s.Close())
	})
	return f, conn
}

// callOnce works for streams too, which are the same on the wire until a second message.
func callOnce(ctx context.Context, conn grpc.ClientConnInterface, m *method, req proto.Message) error {
	return conn.Invoke(ctx, m.name, req, &v1.ReadSchemaRequest{})
}

func TestEveryMethodHasAKindAndEveryUnaryCallATimeLimit(t *testing.T) {
	f, conn := openFrontend(t, Config{DisableFastPath: true})
	require.Len(t, f.methods, len(kinds))
	for name, m := range f.methods {
		require.Contains(t, kinds, name)
		if m.unary == nil {
			continue
		}
		limit := wire.RequestTime
		if !m.kind.reads() || strings.Contains(name, "CountRelationships") {
			limit = longTime
		}
		m.unary = func(ctx context.Context, _ any) (any, error) {
			if deadline, ok := ctx.Deadline(); !ok || time.Until(deadline) > limit {
				return nil, status.Error(codes.Aborted, "no time limit")
			}
			return &v1.ReadSchemaResponse{}, nil
		}
		require.NoError(t, callOnce(t.Context(), conn, m, m.newRequest()), name)
	}
}

func TestAPanicFailsOneCallAndIsLogged(t *testing.T) {
	var log sharedLog
	f, conn := openFrontend(t, Config{DisableFastPath: true, Logger: slog.New(slog.NewTextHandler(&log, nil))})
	for name, m := range f.methods {
		m.unary = func(context.Context, any) (any, error) { panic("broken " + name) }
		m.stream = func(grpc.ServerStream) error { panic("broken " + name) }
		err := callOnce(t.Context(), conn, m, m.newRequest())
		require.Equal(t, codes.Internal, status.Code(err), name)
		require.NotContains(t, err.Error(), "broken")
		require.Contains(t, log.String(), "broken "+name)
	}
	require.Zero(t, f.openStreams.Load())

	answer := httptest.NewRecorder()
	f.surviveHTTP(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic("broken page") })).
		ServeHTTP(answer, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil))
	require.Equal(t, http.StatusInternalServerError, answer.Code)
	require.Contains(t, log.String(), "broken page")
}

// eachField passes visit a new request for every field in it, at any depth, and the message that has that field.
func eachField(m *method, visit func(req proto.Message, holder protoreflect.Message, field protoreflect.FieldDescriptor)) {
	var walk func(path []protoreflect.FieldDescriptor, d protoreflect.MessageDescriptor)
	walk = func(path []protoreflect.FieldDescriptor, d protoreflect.MessageDescriptor) {
		for i := range d.Fields().Len() {
			req, field := m.newRequest(), d.Fields().Get(i)
			holder := req.ProtoReflect()
			for _, step := range path {
				if step.IsList() {
					holder = holder.Mutable(step).List().AppendMutable().Message()
				} else {
					holder = holder.Mutable(step).Message()
				}
			}
			if visit(req, holder, field); field.Message() != nil && field.Message().ParentFile().Package() == d.ParentFile().Package() {
				walk(append(path[:len(path):len(path)], field), field.Message())
			}
		}
	}
	walk(nil, m.request.Descriptor())
}

func contextOfDepth(depth int) *structpb.Struct {
	inner := &structpb.Struct{}
	for range depth - 1 {
		inner = &structpb.Struct{Fields: map[string]*structpb.Value{"a": structpb.NewStructValue(inner)}}
	}
	return inner
}

// The fields come from the API's descriptors, so one that SpiceDB adds cannot go unmeasured.
func TestEverySchemaAndContextIsMeasured(t *testing.T) {
	f, conn := openFrontend(t, Config{})
	var schemas, contexts int
	for name, m := range f.methods {
		eachField(m, func(req proto.Message, holder protoreflect.Message, field protoreflect.FieldDescriptor) {
			if strings.HasSuffix(string(field.Name()), "schema") {
				schemas++
				for _, text := range []string{
					"definition doc { permission view = " + strings.Repeat("(", 500_000),
					"definition doc { permission view = " + strings.Repeat("own-", 250_000) + "own }",
					"caveat cond(deep " + strings.Repeat("list<", 100_000),
					strings.Repeat(" ", schema.MaxSize+1),
				} {
					holder.Set(field, protoreflect.ValueOfString(text))
					err := callOnce(t.Context(), conn, m, req)
					require.Equal(t, codes.InvalidArgument, status.Code(err), name)
					require.ErrorContains(t, err, "limit", name)
				}
			}
			if field.Name() == "context" {
				contexts++
				for depth, refused := range map[int]bool{schema.MaxContextDepth: false, schema.MaxContextDepth + 1: true, 1000: true} {
					holder.Set(field, protoreflect.ValueOfMessage(contextOfDepth(depth).ProtoReflect()))
					err := status.Convert(callOnce(t.Context(), conn, m, req))
					require.Equal(t, refused, err.Code() == codes.InvalidArgument && strings.Contains(err.Message(), "limit of 128"), "%s at %d: %v", name, depth, err)
				}
			}
		})
	}
	require.Equal(t, []int{3, 9}, []int{schemas, contexts})
}

func TestAStrayCharacterInADiffNamesItsLine(t *testing.T) {
	_, conn := openFrontend(t, Config{})
	_, err := v1.NewSchemaServiceClient(conn).DiffSchema(t.Context(), &v1.DiffSchemaRequest{ComparisonSchema: "nonsense\n\n@"})
	require.Equal(t, codes.InvalidArgument, status.Code(err))
	require.ErrorContains(t, err, "schema:3: unrecognized character")
}

func TestAProbeGivesOnlyAReasonThatIsMeantForTheOperator(t *testing.T) {
	for body, err := range map[string]error{
		`{"status":"NOT_SERVING","reason":"run remit datastore repair"}`: status.Error(codes.FailedPrecondition, "run remit datastore repair"),
		`{"status":"NOT_SERVING"}`:                                       status.Error(codes.Unavailable, "dial db.internal"),
	} {
		answer := httptest.NewRecorder()
		new(Server).replyToProbe(answer, err)
		require.Equal(t, http.StatusServiceUnavailable, answer.Code)
		require.JSONEq(t, body, answer.Body.String())
	}
}
