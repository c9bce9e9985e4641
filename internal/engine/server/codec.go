package server

import (
	"cmp"

	"github.com/remit-authz/remit/schema"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/encoding"
	grpcproto "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// maxMessageDepth leaves room for any context that admit passes: an object's level is three messages.
const maxMessageDepth = 3*schema.MaxContextDepth + 8

var errTooDeep = status.Errorf(codes.InvalidArgument, "in the request, objects and lists nest deeper than the limit of %d", schema.MaxContextDepth)

// codec measures a request before it is decoded. The generated decoder has no bounds, and a message
// of the greatest size can nest half a million deep, or hold two million items.
type codec struct{ encoding.CodecV2 }

func newCodec() codec { return codec{encoding.GetCodecV2(grpcproto.Name)} }

// An incoming carries the codec's refusal past gRPC, which would call it an internal error.
type incoming struct {
	message proto.Message
	check   *pooledCheck // which message is part of, if any
	lists   listLimits
	// restoring lifts maxItems, which an old backup's contexts can pass.
	restoring bool
	items     int
	refusal   error
}

func (in *incoming) receive(decode func(any) error) error {
	err := decode(in)
	return cmp.Or(in.refusal, err)
}

func (c codec) Unmarshal(data mem.BufferSlice, v any) error {
	in, ok := v.(*incoming)
	if !ok {
		return c.CodecV2.Unmarshal(data, v)
	}
	whole := data.MaterializeToBuffer(mem.DefaultBufferPool())
	defer whole.Free()
	if in.check != nil && in.check.decode(whole.ReadOnlyData()) {
		return nil
	}
	switch depth := in.depthOf(whole.ReadOnlyData(), in.message.ProtoReflect().Descriptor(), maxMessageDepth); {
	case depth < 0:
		return protowire.ParseError(depth)
	case depth > maxMessageDepth:
		in.refusal = errTooDeep
	default:
		in.refusal = in.lists.check(func(list protoreflect.FieldDescriptor) int { return occurrences(whole.ReadOnlyData(), list.Number()) })
	}
	if in.refusal == nil && in.items > maxItems && !in.restoring {
		in.refusal = errTooManyItems
	}
	if in.refusal != nil {
		return nil
	}
	if fast, ok := in.message.(interface{ UnmarshalVT([]byte) error }); ok {
		return fast.UnmarshalVT(whole.ReadOnlyData())
	}
	return proto.Unmarshal(whole.ReadOnlyData(), in.message)
}

// depthOf also counts the items. It stops just past limit. For a malformed message it returns
// protowire's negative code: the decoder is laxer, and could go on where this cannot.
func (in *incoming) depthOf(data []byte, message protoreflect.MessageDescriptor, limit int) int {
	deepest, fields := 0, message.Fields()
	for len(data) > 0 && deepest < limit {
		number, wireType, n := protowire.ConsumeTag(data)
		if n < 0 {
			return n
		}
		data = data[n:]
		if n = protowire.ConsumeFieldValue(number, wireType, data); n < 0 {
			return n
		}
		field := fields.ByNumber(number)
		if field != nil && field.Cardinality() == protoreflect.Repeated {
			in.items++
		}
		// The decoder does not look at the wire types in a map's entry.
		if field != nil && message.IsMapEntry() && wireType != protowire.BytesType {
			return -1
		} else if field != nil && field.Message() != nil && wireType == protowire.BytesType {
			inner, _ := protowire.ConsumeBytes(data)
			depth := in.depthOf(inner, field.Message(), limit-1)
			if depth < 0 {
				return depth
			}
			deepest = max(deepest, depth)
		}
		data = data[n:]
	}
	return deepest + 1
}

func occurrences(data []byte, field protowire.Number) (count int) {
	for {
		number, _, n := protowire.ConsumeField(data)
		if n < 0 { // the end
			return count
		}
		if data = data[n:]; number == field {
			count++
		}
	}
}
