package server_test

import (
	"bytes"
	"net/http"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"
	"google.golang.org/protobuf/types/known/emptypb"
)

// maxCost is what a hostile request may allocate, on both ends together.
const maxCost = 150 << 20

func (s target) methods() map[protoreflect.Name]protoreflect.MethodDescriptor {
	methods := map[protoreflect.Name]protoreflect.MethodDescriptor{}
	for _, method := range registeredMethods(s.t, s.conn) {
		methods[method.Name()] = method
	}
	return methods
}

// Each list gets as many empty items as fit in a message, and then as many as are decoded.
func TestItemsAreCountedBeforeTheyAreDecoded(t *testing.T) {
	s := newTarget(t, remit.Config{})
	lists := 0
	for name, method := range s.methods() {
		for i := range method.Input().Fields().Len() {
			field := method.Input().Fields().Get(i)
			if !field.IsList() || field.Message() == nil {
				continue
			}
			lists++
			most := map[protoreflect.Name]int{"relationships": 150_000}[field.Name()]
			for _, n := range []int{1_300_000, max(most, 10_000)} {
				req := &emptypb.Empty{}
				req.ProtoReflect().SetUnknown(bytes.Repeat(append(protowire.AppendTag(nil, field.Number(), protowire.BytesType), 0), n))
				allocated, err := s.overGRPC(method, req)
				require.Less(t, allocated, uint64(maxCost), "%d in %s", n, field.FullName())
				require.Less(t, proto.Size(status.Convert(err).Proto()), maxRefusal)
				if n > 1_000_000 {
					require.Equal(t, codes.InvalidArgument, status.Code(err), name)
					require.ErrorContains(t, err, "1300000", name)
				}
			}
			if route := routeOf(method); route != "" {
				allocated, code, refusal := s.overHTTP(route, enginetest.Token, []byte(`{"`+field.JSONName()+`":[`+strings.Repeat("{},", 200_000)+"{}]}"))
				require.Less(t, allocated, uint64(maxCost/10), field.FullName())
				require.Equal(t, http.StatusBadRequest, code)
				require.Contains(t, string(refusal), "200001")
			}
		}
	}
	require.GreaterOrEqual(t, lists, 11)

	_, code, refusal := s.overHTTP("/v1/permissions/check", enginetest.Token, []byte(`{"context":{"a":[`+strings.Repeat("0,", 2_000_000)+"0]}}"))
	require.Equal(t, http.StatusBadRequest, code)
	require.Contains(t, string(refusal), "limit of 500000 items")
	_, _, refusal = s.overHTTP("/v1/relationships/importbulk", enginetest.Token, []byte(strings.Repeat("{}", 100_000)))
	require.Contains(t, string(refusal), "limit of 500000 items")
}

func TestTooManyItemsAreRefusedAsSpiceDBRefusesThem(t *testing.T) {
	t.Parallel()
	var refusals [2][]string
	for i, addr := range []string{enginetest.Plain(t), enginetest.Serve(t, enginetest.Open(t, remit.Config{}), remit.ServeConfig{}).GRPC} {
		client, q := enginetest.Dial(t, addr, enginetest.Token), enginetest.Question(t, "doc:a#view@user:ada")
		update, bulk, write, guarded := enginetest.Updates(t, "doc:a#viewer@user:ada").GetUpdates()[0], &v1.CheckBulkPermissionsRequest{}, &v1.WriteRelationshipsRequest{}, &v1.WriteRelationshipsRequest{}
		for range 10_001 {
			bulk.Items = append(bulk.Items, &v1.CheckBulkPermissionsRequestItem{Resource: q.GetResource(), Permission: q.GetPermission(), Subject: q.GetSubject()})
		}
		for range wire.MaxUpdates + 1 {
			write.Updates = append(write.Updates, update)
			guarded.OptionalPreconditions = append(guarded.OptionalPreconditions, &v1.Precondition{Operation: v1.Precondition_OPERATION_MUST_MATCH, Filter: &v1.RelationshipFilter{ResourceType: "doc"}})
		}
		_, bulkErr := client.CheckBulkPermissions(t.Context(), bulk)
		_, writeErr := client.WriteRelationships(t.Context(), write)
		_, guardedErr := client.WriteRelationships(t.Context(), guarded)
		for _, err := range []error{bulkErr, writeErr, guardedErr} {
			require.Equal(t, codes.InvalidArgument, status.Code(err))
			refusals[i] = append(refusals[i], protojson.Format(status.Convert(err).Proto()))
		}
	}
	require.Equal(t, refusals[0], refusals[1])
}

func TestTheTokenIsJudgedBeforeTheBody(t *testing.T) {
	t.Parallel()
	s := newTarget(t, remit.Config{})
	for token, want := range map[string]int{"": http.StatusUnauthorized, enginetest.ReadOnlyToken: http.StatusForbidden, enginetest.Token: http.StatusBadRequest} {
		for _, route := range []string{"/v1/relationships/write", "/v1/relationships/importbulk", "/v1/schema/write"} {
			_, code, _ := s.overHTTP(route, token, []byte("not JSON"))
			require.Equal(t, want, code, route)
		}
	}
	_, _, refusal := s.overHTTP("/v1/permissions/check", enginetest.Token, []byte(`{"withTracing":"`+strings.Repeat("x", 1<<20)+`"}`))
	require.Contains(t, string(refusal), "invalid value")
	require.Less(t, len(refusal), maxRefusal)
}

func TestAHostileContextIsCheapOnEveryWayIn(t *testing.T) {
	for _, config := range []remit.Config{{}, {DisableFastPath: true}} {
		s := newTarget(t, config)
		methods := s.methods()
		for _, values := range []string{`{"n":"1e-9999999","at":"2030-01-01T00:00:00Z"}`, `{"at":"` + strings.Repeat("9", 1<<20) + `"}`} {
			asked, stored := `,"context":`+values+"}", strings.Replace(aTuple, `"late"`, `"late","context":`+values, 1)
			question := strings.TrimSuffix(aQuestion, "}") + asked
			for _, row := range [][2]string{
				{"CheckPermission", question},
				{"CheckPermission", `{"withTracing":true,` + question[1:]},
				{"LookupResources", strings.TrimSuffix(validRequests["LookupResources"], "}") + asked},
				{"LookupResources", strings.Replace(strings.TrimSuffix(validRequests["LookupResources"], "}"), "ada", "bob", 1) + asked},
				{"LookupSubjects", strings.TrimSuffix(validRequests["LookupSubjects"], "}") + asked},
				{"WriteRelationships", `{"updates":[{"operation":"OPERATION_TOUCH","relationship":` + stored + `}]}`},
				{"ImportBulkRelationships", `{"relationships":[` + stored + `]}`},
				{"BulkImportRelationships", `{"relationships":[` + stored + `]}`},
			} {
				if strings.Contains(row[1], "bob") && strings.Contains(values, `"n"`) {
					continue // bob's tuples have an n of their own
				}
				method := methods[protoreflect.Name(row[0])]
				req := dynamicpb.NewMessage(method.Input())
				require.NoError(t, protojson.Unmarshal([]byte(row[1]), req))
				allocated, err := s.overGRPC(method, req)
				require.Equal(t, codes.InvalidArgument, status.Code(err), "%.200s: %v", row, err)
				require.Less(t, allocated, uint64(maxCost), "%.200s", row)
				require.Less(t, proto.Size(status.Convert(err).Proto()), maxRefusal, "%.200s", row)
			}
		}
	}
}
