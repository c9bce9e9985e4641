package server_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/require"
	"google.golang.org/genproto/googleapis/api/annotations"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	reflectionpb "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/structpb"
)

func acme(tb testing.TB, config remit.Config) *remit.Engine {
	tb.Helper()
	engine := enginetest.Open(tb, config)
	_, err := engine.Bootstrap(tb.Context(), "../../../bootstrap/examples/acme.yaml")
	require.NoError(tb, err)
	return engine
}

func request(t *testing.T, client *http.Client, method, url, token, body string) (int, string) {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	require.NoError(t, err)
	if req.Close = true; token != "" {
		req.Header.Set("Authorization", "Bearer "+token)
	}
	resp, err := client.Do(req)
	require.NoError(t, err)
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	return resp.StatusCode, string(text)
}

// registeredMethods asks the server itself, so a method that SpiceDB adds is walked too.
func registeredMethods(t *testing.T, conn *grpc.ClientConn) []protoreflect.MethodDescriptor {
	t.Helper()
	stream, err := reflectionpb.NewServerReflectionClient(conn).ServerReflectionInfo(t.Context())
	require.NoError(t, err)
	require.NoError(t, stream.Send(&reflectionpb.ServerReflectionRequest{MessageRequest: &reflectionpb.ServerReflectionRequest_ListServices{}}))
	resp, err := stream.Recv()
	require.NoError(t, err)
	require.NoError(t, stream.CloseSend())
	var methods []protoreflect.MethodDescriptor
	for _, service := range resp.GetListServicesResponse().GetService() {
		found, err := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(service.GetName()))
		require.NoError(t, err)
		if d, ok := found.(protoreflect.ServiceDescriptor); ok && !strings.HasPrefix(service.GetName(), "grpc.") {
			for i := range d.Methods().Len() {
				methods = append(methods, d.Methods().Get(i))
			}
		}
	}
	return methods
}

func dialRaw(t *testing.T, addr string) *grpc.ClientConn {
	t.Helper()
	conn, err := grpc.NewClient(addr, grpc.WithTransportCredentials(insecure.NewCredentials()))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, conn.Close()) })
	return conn
}

func TestEveryMethodWithEveryKindOfToken(t *testing.T) {
	t.Parallel()
	addr := enginetest.Serve(t, acme(t, remit.Config{}), remit.ServeConfig{})
	conn := dialRaw(t, addr.GRPC)
	methods := registeredMethods(t, conn)
	require.Greater(t, len(methods), 25)
	writes := regexp.MustCompile(`Write|Delete|Import|Register|Unregister|SignLink|Restore`)
	for _, method := range methods {
		name := "/" + string(method.Parent().FullName()) + "/" + string(method.Name())
		// An empty request does for all, but for Watch, which it would start.
		var req proto.Message = &emptypb.Empty{}
		body := "{}"
		if method.Name() == "Watch" {
			req, body = &v1.WatchRequest{OptionalStartCursor: &v1.ZedToken{Token: "x"}}, `{"optionalStartCursor":{"token":"x"}}`
		}
		rule, _ := proto.GetExtension(method.Options(), annotations.E_Http).(*annotations.HttpRule)
		require.Equal(t, strings.HasPrefix(name, "/authzed."), rule.GetPost() != "", name)
		for token, refusal := range map[string]codes.Code{
			"":                       codes.Unauthenticated,
			enginetest.Token + "x":   codes.PermissionDenied,
			enginetest.ReadOnlyToken: map[bool]codes.Code{true: codes.PermissionDenied}[writes.MatchString(path.Base(name))],
		} {
			ctx := t.Context()
			if token != "" {
				ctx = wire.WithToken(ctx, token)
			}
			code := status.Code(conn.Invoke(ctx, name, req, &emptypb.Empty{}))
			if refusal == codes.OK {
				require.NotContains(t, []codes.Code{codes.Unauthenticated, codes.PermissionDenied}, code, name)
			} else {
				require.Equal(t, refusal, code, "%s with %q", name, token)
			}
			if rule == nil {
				continue
			}
			httpStatus, text := request(t, http.DefaultClient, http.MethodPost, "http://"+addr.HTTP+rule.GetPost(), token, body)
			if refusal == codes.OK {
				require.NotContains(t, []int{401, 403}, httpStatus, "%s: %s", name, text)
			} else {
				require.Equal(t, map[codes.Code]int{codes.Unauthenticated: 401, codes.PermissionDenied: 403}[refusal], httpStatus, "%s: %s", name, text)
			}
		}
	}
}

func TestValidQuestionsNeedATokenOnTheFastPath(t *testing.T) {
	t.Parallel()
	engine := acme(t, remit.Config{})
	addr := enginetest.Serve(t, engine, remit.ServeConfig{Tokens: []remit.Token{{Secret: "older-secret"}}})
	q := enginetest.Question(t, "project:acme/support#label_read@user:ada")
	for token, want := range map[string]codes.Code{
		"": codes.Unauthenticated, "wrong": codes.PermissionDenied, "older-secret": codes.OK, enginetest.Token: codes.OK, enginetest.ReadOnlyToken: codes.OK,
	} {
		client, before := enginetest.Dial(t, addr.GRPC, token), engine.Stats().FastAnswers
		_, err := client.CheckPermission(t.Context(), q)
		require.Equal(t, want, status.Code(err))
		_, err = client.CheckBulkPermissions(t.Context(), &v1.CheckBulkPermissionsRequest{Items: []*v1.CheckBulkPermissionsRequestItem{
			{Resource: q.GetResource(), Permission: q.GetPermission(), Subject: q.GetSubject()},
		}})
		require.Equal(t, want, status.Code(err))
		for _, err := range wire.Stream(t.Context(), client.LookupResources, &v1.LookupResourcesRequest{ResourceObjectType: "project", Permission: "label_read", Subject: q.GetSubject()}) {
			require.Equal(t, want, status.Code(err))
		}
		require.Equal(t, want == codes.OK, engine.Stats().FastAnswers > before)
	}
}

func TestGatewayProbesAndMetrics(t *testing.T) {
	t.Parallel()
	addr := enginetest.Serve(t, acme(t, remit.Config{}), remit.ServeConfig{Addresses: remit.Addresses{Metrics: "127.0.0.1:0"}})
	_, text := request(t, http.DefaultClient, http.MethodPost, "http://"+addr.HTTP+"/v1/permissions/check", enginetest.ReadOnlyToken,
		`{"resource":{"objectType":"project","objectId":"acme/support"},"permission":"label_read","subject":{"object":{"objectType":"user","objectId":"carol"}}}`)
	require.Contains(t, text, "PERMISSIONSHIP_HAS_PERMISSION")
	for _, probe := range []string{"/healthz", "/readyz"} {
		code, _ := request(t, http.DefaultClient, http.MethodGet, "http://"+addr.HTTP+probe, "", "")
		require.Equal(t, http.StatusOK, code)
	}
	health, err := healthpb.NewHealthClient(dialRaw(t, addr.GRPC)).Check(t.Context(), &healthpb.HealthCheckRequest{Service: "authzed.api.v1.PermissionsService"})
	require.NoError(t, err)
	require.Equal(t, healthpb.HealthCheckResponse_SERVING, health.GetStatus())

	_, text = request(t, http.DefaultClient, http.MethodGet, "http://"+addr.Metrics+"/metrics", "", "")
	for _, want := range []string{
		"remit_fast_path_answers_total 1\n", "remit_fast_path_handovers_total 0\n", "remit_tuples 29\n", "remit_commit_duration_seconds_count 2\n",
		`remit_request_duration_seconds_bucket{code="OK",method="CheckPermission",le="5e-06"}`,
	} {
		require.Contains(t, text, want)
	}
	require.NotContains(t, text, "secret")
}

func TestTLSOnBothListeners(t *testing.T) {
	t.Parallel()
	lender := httptest.NewTLSServer(nil) // for its certificate, which is valid for 127.0.0.1
	defer lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	file := filepath.Join(t.TempDir(), "both.pem")
	require.NoError(t, os.WriteFile(file, append(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...), 0o600))
	addr := enginetest.Serve(t, acme(t, remit.Config{}), remit.ServeConfig{CertFile: file, KeyFile: file})

	code, _ := request(t, lender.Client(), http.MethodPost, "https://"+addr.HTTP+"/v1/schema/read", enginetest.Token, "{}")
	require.Equal(t, http.StatusOK, code)
	code, _ = request(t, http.DefaultClient, http.MethodPost, "http://"+addr.HTTP+"/v1/schema/read", enginetest.Token, "{}")
	require.Equal(t, http.StatusBadRequest, code)

	trusted := x509.NewCertPool()
	trusted.AddCert(lender.Certificate())
	client, err := authzed.NewClient(addr.GRPC, grpc.WithTransportCredentials(credentials.NewTLS(&tls.Config{RootCAs: trusted})), wire.Bearer(enginetest.Token))
	require.NoError(t, err)
	defer client.Close()
	require.True(t, enginetest.Allowed(t, client, "project:acme/support#label_read@user:carol"))
	_, _, err = wire.ReadSchema(t.Context(), enginetest.Dial(t, addr.GRPC, enginetest.Token))
	require.Equal(t, codes.Unavailable, status.Code(err))
}

func TestUnsafeListenersAreRefusedBeforeTheyOpen(t *testing.T) {
	t.Parallel()
	engine, token := enginetest.Open(t, remit.Config{}), []remit.Token{{Secret: "s3cret"}}
	for cause, config := range map[string]remit.ServeConfig{
		"gRPC address \":0\" is not loopback":        {Addresses: remit.Addresses{GRPC: ":0"}, Tokens: token},
		"HTTP address \"0.0.0.0:0\" is not loopback": {Addresses: remit.Addresses{HTTP: "0.0.0.0:0"}, Tokens: token},
		"at least one token":                         {},
		"not empty":                                  {Tokens: []remit.Token{{}}},
		"repeats an earlier one":                     {Tokens: append([]remit.Token{{Secret: "s3cret", ReadOnly: true}}, token...)},
	} {
		err := engine.Serve(t.Context(), config)
		require.ErrorContains(t, err, cause)
		require.NotContains(t, err.Error(), "s3cret")
	}
}

func TestAClientCannotForgeItsNameInTheAuditTrail(t *testing.T) {
	t.Parallel()
	for _, datastore := range []string{"embedded", "memory"} {
		client := enginetest.Dial(t, enginetest.Serve(t, enginetest.Open(t, remit.Config{Datastore: datastore}), remit.ServeConfig{}).GRPC, enginetest.Token)
		req := enginetest.Updates(t, "project:acme/a#p_owner@user:ada")
		req.OptionalTransactionMetadata = &structpb.Struct{Fields: map[string]*structpb.Value{
			wire.TokenField: structpb.NewStringValue("someone-else"), wire.TimeField: structpb.NewStringValue("2001-01-01T00:00:00Z"),
		}}
		_, err := client.WriteRelationships(t.Context(), req)
		require.NoError(t, err)
		var trail []string
		_, err = roles.New(client).Audit(t.Context(), roles.AuditQuery{}, func(e roles.Event) bool {
			trail = append(trail, fmt.Sprint(e.Token, " ", e.Time.Year() > 2001, " ", e.SchemaChanged))
			return true
		})
		require.NoError(t, err)
		require.Equal(t, []string{"ops true false", "local true true"}, trail)
	}
}

func TestLimitsAreRefusedByName(t *testing.T) {
	t.Parallel()
	addr := enginetest.Serve(t, acme(t, remit.Config{}), remit.ServeConfig{})
	client := enginetest.Dial(t, addr.GRPC, enginetest.Token)
	_, err := client.WriteSchema(t.Context(), &v1.WriteSchemaRequest{Schema: strings.Repeat(" ", 1<<20+1)})
	require.ErrorContains(t, err, "schema size limit is 1048576")
	_, err = client.WriteSchema(t.Context(), &v1.WriteSchemaRequest{Schema: strings.Repeat(" ", 5<<20)})
	require.ErrorContains(t, err, "larger than max")

	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr.HTTP)
	require.NoError(t, err)
	defer conn.Close()
	_, err = io.WriteString(conn, "POST /v1/schema/write HTTP/1.1\r\nHost: remit\r\nConnection: close\r\nContent-Length: 5000000\r\n\r\n")
	require.NoError(t, err)
	answer, err := io.ReadAll(conn)
	require.NoError(t, err)
	require.Contains(t, string(answer), "HTTP body limit of 4194304 bytes")

	slow, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr.HTTP)
	require.NoError(t, err)
	defer slow.Close()
	_, err = io.WriteString(slow, "GET /healthz HTTP/1.1\r\nHost:")
	require.NoError(t, err)

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	start := enginetest.Write(t, client, "project:a#p_owner@user:ada")
	enginetest.Write(t, client, "project:a#p_owner@user:bob")
	for open := 0; ; open++ {
		watch, err := client.Watch(ctx, &v1.WatchRequest{OptionalStartCursor: start})
		require.NoError(t, err)
		if _, err = watch.Recv(); err != nil {
			require.ErrorContains(t, err, "limit of 1024 open streams")
			require.Equal(t, 1024, open)
			break
		}
	}
	answer, err = io.ReadAll(slow) // returns when the server gives up on the headers
	require.NoError(t, err)
	require.NotContains(t, string(answer), "200 OK")
}

func TestStalledLookupBlocksNoWriter(t *testing.T) {
	t.Parallel()
	engine := enginetest.Open(t, remit.Config{})
	for batch := range 5 {
		var lines []string
		for i := range 1000 {
			lines = append(lines, fmt.Sprintf("project:%d-%d-%s#p_owner@user:ada", batch, i, strings.Repeat("x", 900)))
		}
		enginetest.Write(t, engine.Client(), lines...)
	}
	client := enginetest.Dial(t, enginetest.Serve(t, engine, remit.ServeConfig{}).GRPC, enginetest.Token)
	seen := 0
	for _, err := range wire.Stream(t.Context(), client.LookupResources, &v1.LookupResourcesRequest{
		ResourceObjectType: "project", Permission: "label_read", Subject: enginetest.Question(t, "project:a#label_read@user:ada").GetSubject(),
	}) {
		require.NoError(t, err)
		if seen++; seen == 1 { // with megabytes still to come
			_, err := client.DeleteRelationships(t.Context(), &v1.DeleteRelationshipsRequest{RelationshipFilter: &v1.RelationshipFilter{ResourceType: "project"}})
			require.NoError(t, err)
		}
	}
	require.Equal(t, 5000, seen)
}
