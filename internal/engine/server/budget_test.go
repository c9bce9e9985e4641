package server_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"strings"
	"testing"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
	"google.golang.org/genproto/googleapis/api/annotations"
	"google.golang.org/grpc"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/structpb"
)

const (
	budgetSchema = "use expiration definition user {} caveat late(at timestamp, n int) { n > 0 && at > timestamp('2020-01-01T00:00:00Z') } " +
		"definition doc { relation viewer: user | user with late | user with expiration; permission view = viewer; }"

	aSubject  = `"subject":{"object":{"objectType":"user","objectId":"ada"}}`
	aResource = `"resource":{"objectType":"doc","objectId":"a"}`
	aQuestion = `{` + aResource + `,"permission":"view",` + aSubject + `}`
	aTuple    = `{"resource":{"objectType":"doc","objectId":"new"},"relation":"viewer",` + aSubject + `,"optionalCaveat":{"caveatName":"late"}}`
	aFilter   = `{"resourceType":"doc","optionalResourceId":"new"}`
	aCounter  = `{"name":"docs"}`
	aSchema   = `{"comparisonSchema":"definition user {}"}`
)

// validRequests has one request for each method, in JSON. The hostile ones are made from it.
var validRequests = map[protoreflect.Name]string{
	"CheckPermission":         aQuestion,
	"CheckBulkPermissions":    `{"items":[` + aQuestion + `]}`,
	"BulkCheckPermission":     `{"items":[` + aQuestion + `]}`,
	"ExpandPermissionTree":    `{` + aResource + `,"permission":"view"}`,
	"LookupResources":         `{"resourceObjectType":"doc","permission":"view",` + aSubject + `}`,
	"LookupSubjects":          `{` + aResource + `,"permission":"view","subjectObjectType":"user"}`,
	"ReadRelationships":       `{"relationshipFilter":` + aFilter + `}`,
	"ExportBulkRelationships": `{"optionalLimit":10}`,
	"BulkExportRelationships": `{"optionalLimit":10}`,
	"WriteRelationships":      `{"updates":[{"operation":"OPERATION_TOUCH","relationship":` + aTuple + `}]}`,
	"DeleteRelationships":     `{"relationshipFilter":` + aFilter + `}`,
	"ImportBulkRelationships": `{"relationships":[` + aTuple + `]}`,
	"BulkImportRelationships": `{"relationships":[` + aTuple + `]}`,
	"Watch":                   `{"optionalStartCursor":{"token":"START"},"optionalUpdateKinds":["WATCH_KIND_INCLUDE_CHECKPOINTS"]}`,

	"ReadSchema":                                `{}`,
	"WriteSchema":                               `{"schema":"` + budgetSchema + `"}`,
	"ReflectSchema":                             `{}`,
	"ExperimentalReflectSchema":                 `{}`,
	"DiffSchema":                                aSchema,
	"ExperimentalDiffSchema":                    aSchema,
	"ComputablePermissions":                     `{"definitionName":"doc","relationName":"viewer"}`,
	"ExperimentalComputablePermissions":         `{"definitionName":"doc","relationName":"viewer"}`,
	"DependentRelations":                        `{"definitionName":"doc","permissionName":"view"}`,
	"ExperimentalDependentRelations":            `{"definitionName":"doc","permissionName":"view"}`,
	"ExperimentalRegisterRelationshipCounter":   `{"name":"docs","relationshipFilter":` + aFilter + `}`,
	"ExperimentalCountRelationships":            aCounter,
	"ExperimentalUnregisterRelationshipCounter": aCounter,

	"List":          `{"organization":"acme","relations":["o_owner"]}`,
	"LookupIDs":     `{"resourceObjectType":"doc","permission":"view",` + aSubject + `}`,
	"SignLink":      `{"organization":"acme","user":"ada"}`,
	"Audit":         `{"filters":[` + aFilter + `]}`,
	"RestoreSchema": `{"part":"bm9uc2Vuc2U="}`,
	"CopyStore":     `{}`,
	"VerifyStore":   `{}`,
}

// A shape makes a field hostile, at a size.
type shape func(holder protoreflect.Message, field protoreflect.FieldDescriptor, n int)

func longText(n int) string { return strings.Repeat("a", 20*n) }

func contextShape(value func(n int) *structpb.Value) shape {
	return func(holder protoreflect.Message, field protoreflect.FieldDescriptor, n int) {
		holder.Set(field, protoreflect.ValueOfMessage((&structpb.Struct{Fields: map[string]*structpb.Value{"at": value(n)}}).ProtoReflect()))
	}
}

var contextShapes = map[string]shape{
	"long": contextShape(func(n int) *structpb.Value { return structpb.NewStringValue(longText(n)) }),
	"wide": contextShape(func(n int) *structpb.Value {
		wide := &structpb.Struct{Fields: map[string]*structpb.Value{}}
		for i := range n {
			wide.Fields[fmt.Sprint(i)] = structpb.NewNullValue()
		}
		return structpb.NewStructValue(wide)
	}),
	"deep": contextShape(func(n int) *structpb.Value {
		deep := structpb.NewNullValue()
		for range n / 20 {
			deep = structpb.NewListValue(&structpb.ListValue{Values: []*structpb.Value{deep}})
		}
		return deep
	}),
}

var listShapes = map[string]shape{
	"wide": func(holder protoreflect.Message, field protoreflect.FieldDescriptor, n int) {
		for list := holder.Mutable(field).List(); list.Len() < n; {
			if list.Len() == 0 {
				list.Append(list.NewElement())
			}
			list.Append(list.Get(0))
		}
	},
	"all invalid": func(holder protoreflect.Message, field protoreflect.FieldDescriptor, n int) {
		for list := holder.Mutable(field).List(); list.Len() < n; {
			if field.Kind() == protoreflect.StringKind {
				list.Append(protoreflect.ValueOfString("?"))
			} else {
				list.Append(list.NewElement())
			}
		}
	},
}

func shapesOf(field protoreflect.FieldDescriptor) map[string]shape {
	switch {
	case field.IsList():
		return listShapes
	case field.Message() != nil && field.Message().FullName() == "google.protobuf.Struct":
		return contextShapes
	case field.Kind() == protoreflect.StringKind:
		return map[string]shape{"long": func(holder protoreflect.Message, field protoreflect.FieldDescriptor, n int) {
			holder.Set(field, protoreflect.ValueOfString(longText(n)))
		}}
	case field.Kind() == protoreflect.BytesKind:
		return map[string]shape{"long": func(holder protoreflect.Message, field protoreflect.FieldDescriptor, n int) {
			holder.Set(field, protoreflect.ValueOfBytes([]byte(longText(n))))
		}}
	}
	return nil
}

// eachHostile visits each shape of each field of a request, at any depth.
func eachHostile(valid proto.Message, visit func(name string, build func(n int) proto.Message)) {
	var walk func(name string, d protoreflect.MessageDescriptor, enter func(protoreflect.Message) protoreflect.Message)
	walk = func(name string, d protoreflect.MessageDescriptor, enter func(protoreflect.Message) protoreflect.Message) {
		for i := range d.Fields().Len() {
			field := d.Fields().Get(i)
			name := name + "." + string(field.Name())
			for kind, apply := range shapesOf(field) {
				visit(name+" "+kind, func(n int) proto.Message {
					req := proto.Clone(valid)
					apply(enter(req.ProtoReflect()), field, n)
					return req
				})
			}
			if field.Message() == nil || field.IsMap() || field.Message().ParentFile().Package() == "google.protobuf" {
				continue
			}
			walk(name, field.Message(), func(req protoreflect.Message) protoreflect.Message {
				value := enter(req).Mutable(field)
				if !field.IsList() {
					return value.Message()
				} else if value.List().Len() == 0 {
					return value.List().AppendMutable().Message()
				}
				return value.List().Get(0).Message()
			})
		}
	}
	d := valid.ProtoReflect().Descriptor()
	walk(string(d.Name()), d, func(req protoreflect.Message) protoreflect.Message { return req })
}

// A target is a server with budgetSchema, and 200 tuples that have a caveat.
type target struct {
	t     *testing.T
	conn  *grpc.ClientConn
	http  string
	start string // a ZedToken from before the tuples
}

func newTarget(t *testing.T, config remit.Config) target {
	t.Helper()
	engine := enginetest.Open(t, config)
	enginetest.WriteSchema(t, engine.Client(), budgetSchema)
	start := enginetest.Write(t, engine.Client(), "doc:a#viewer@user:ada[late]")
	var lines []string
	for i := range 200 {
		lines = append(lines, fmt.Sprintf(`doc:d%d#viewer@user:bob[late:{"n":%[1]d}]`, i))
	}
	enginetest.Write(t, engine.Client(), lines...)
	addr := enginetest.Serve(t, engine, remit.ServeConfig{})
	t.Cleanup(http.DefaultClient.CloseIdleConnections)
	return target{t, dialRaw(t, addr.GRPC), addr.HTTP, start.GetToken()}
}

// cost returns the bytes that the whole process allocates during a call.
func cost(call func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	call()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

// overGRPC reads to the end, or a Watch's first message.
func (s target) overGRPC(method protoreflect.MethodDescriptor, req proto.Message) (allocated uint64, err error) {
	encoded, err := proto.Marshal(req)
	require.NoError(s.t, err)
	raw := &emptypb.Empty{}
	raw.ProtoReflect().SetUnknown(encoded)
	ctx, cancel := context.WithCancel(wire.WithToken(s.t.Context(), enginetest.Token))
	defer cancel()
	allocated = cost(func() {
		var stream grpc.ClientStream
		stream, err = s.conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, "/"+string(method.Parent().FullName())+"/"+string(method.Name()))
		require.NoError(s.t, err)
		_, _ = stream.SendMsg(raw), stream.CloseSend() // RecvMsg has any failure
		for err = stream.RecvMsg(&emptypb.Empty{}); err == nil && method.Name() != "Watch"; {
			err = stream.RecvMsg(&emptypb.Empty{})
		}
	})
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return allocated, err
}

// overHTTP returns the body only of a refusal.
func (s target) overHTTP(route, token string, body []byte) (allocated uint64, code int, refusal []byte) {
	req, err := http.NewRequestWithContext(s.t.Context(), http.MethodPost, "http://"+s.http+route, bytes.NewReader(body))
	require.NoError(s.t, err)
	req.Header.Set("Authorization", "Bearer "+token)
	allocated = cost(func() {
		resp, err := http.DefaultClient.Do(req)
		require.NoError(s.t, err)
		defer resp.Body.Close()
		if code = resp.StatusCode; code != http.StatusOK {
			refusal, err = io.ReadAll(resp.Body)
		} else if route != "/v1/watch" {
			_, err = io.Copy(io.Discard, resp.Body)
		}
		require.NoError(s.t, err)
	})
	return allocated, code, refusal
}

func routeOf(method protoreflect.MethodDescriptor) string {
	rule, _ := proto.GetExtension(method.Options(), annotations.E_Http).(*annotations.HttpRule)
	return rule.GetPost()
}

// maxRefusal has room for a message and for its details.
const maxRefusal = 32 << 10

// It counts the allocations of the whole process, so it cannot run in parallel.
func TestTenTimesTheInputCostsAboutTenTimes(t *testing.T) {
	const pooledBuffers = 2 << 20
	sizes := [...]int{90, 900, 9000} // which reach past the limits on lists, contexts and depth
	s := newTarget(t, remit.Config{})
	for _, method := range registeredMethods(t, s.conn) {
		text, listed := validRequests[method.Name()]
		require.True(t, listed, "add %s to validRequests", method.Name())
		valid := dynamicpb.NewMessage(method.Input())
		require.NoError(t, protojson.Unmarshal([]byte(strings.Replace(text, "START", s.start, 1)), valid), method.Name())
		_, _ = s.overGRPC(method, valid) // which warms it up
		eachHostile(valid, func(name string, build func(int) proto.Message) {
			var overGRPC, overHTTP [len(sizes)]uint64
			for i, n := range sizes {
				req := build(n)
				var err error
				overGRPC[i], err = s.overGRPC(method, req)
				require.Less(t, proto.Size(status.Convert(err).Proto()), maxRefusal, name)
				require.NotContains(t, status.Convert(err).Message(), "a fault in the server", name)
				if route := routeOf(method); route != "" {
					body, err := protojson.Marshal(req)
					require.NoError(t, err)
					var refusal []byte
					overHTTP[i], _, refusal = s.overHTTP(route, enginetest.Token, body)
					require.Less(t, len(refusal), maxRefusal, name)
				}
			}
			for i := 1; i < len(sizes); i++ {
				require.Less(t, overGRPC[i], 15*overGRPC[i-1]+pooledBuffers, "%s at %d", name, sizes[i])
				require.Less(t, overHTTP[i], 15*overHTTP[i-1]+pooledBuffers, "%s at %d", name, sizes[i])
			}
		})
	}
}
