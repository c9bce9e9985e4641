package server

import (
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
)

func usualChecks(tb testing.TB) (encoded [][]byte) {
	tb.Helper()
	for _, consistency := range []*v1.Consistency{nil, wire.MinimizeLatency(), wire.FullyConsistent(), wire.AtLeast(&v1.ZedToken{Token: "abc"})} {
		for _, relation := range []string{"", "member"} {
			data, err := proto.Marshal(&v1.CheckPermissionRequest{
				Consistency: consistency, Resource: &v1.ObjectReference{ObjectType: "doc", ObjectId: strings.Repeat("x", 2+30*len(relation))}, Permission: "view",
				Subject: &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: "team", ObjectId: "a"}, OptionalRelation: relation},
			})
			require.NoError(tb, err)
			encoded = append(encoded, data)
		}
	}
	return encoded
}

func TestAUsualCheckIsDecodedWithOneAllocation(t *testing.T) {
	for _, data := range usualChecks(t) {
		c := &pooledCheck{}
		require.LessOrEqual(t, testing.AllocsPerRun(10, func() { require.True(t, c.decode(data)) }), 1.0)
	}
}

// FuzzCodec holds the codec to the generated decoder for what it accepts, and to protobuf's own,
// which is strict and has a limit, for what it refuses.
func FuzzCodec(f *testing.F) {
	for _, seed := range usualChecks(f) {
		f.Add(seed)
		f.Add(append(seed[:len(seed):len(seed)], 3<<3|2, 1, 'x'))
		f.Add(seed[:len(seed)-1])
	}
	for _, depth := range []int{1, 3, 200} {
		seed, err := proto.Marshal(&v1.CheckPermissionRequest{Permission: "view", Context: contextOfDepth(depth)})
		require.NoError(f, err)
		f.Add(seed)
	}
	// A map's entry whose value claims the bytes after the entry.
	f.Add(protowire.AppendBytes([]byte{5<<3 | 2}, []byte{1<<3 | 2, 2, 2<<3 | 2, 2, 1 << 3, 0}))
	f.Fuzz(func(t *testing.T, data []byte) {
		c, want := takeCheck(), &v1.CheckPermissionRequest{}
		defer c.release()
		err := c.receive(func(v any) error { return newCodec().Unmarshal(mem.BufferSlice{mem.SliceBuffer(data)}, v) })
		strictErr := proto.UnmarshalOptions{RecursionLimit: maxMessageDepth + 1}.Unmarshal(data, want)
		switch {
		case err == nil:
			want.Reset()
			require.NoError(t, want.UnmarshalVT(data))
			require.True(t, proto.Equal(want, &c.request))
			require.True(t, strictErr == nil || !strings.Contains(strictErr.Error(), "recursion"), "%v", strictErr)
		case strictErr == nil && want.GetContext() == nil:
			require.Error(t, new(v1.CheckPermissionRequest).UnmarshalVT(data), "refused with %v", err)
		}
	})
}
