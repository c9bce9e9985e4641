package wire

import (
	"context"
	"reflect"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/wire/remitv1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"
)

var generatedClient = reflect.TypeOf(v1.NewSchemaServiceClient(nil))

// Remit returns a client for Remit's own service, on the connection of an authzed client. Its calls
// fail with codes.Unimplemented on a plain SpiceDB and an older Remit. So they do when the client's
// schema service is a wrapper of the user's, whose connection cannot be known.
func Remit(client v1.SchemaServiceClient) remitv1.RemitServiceClient {
	return remitv1.NewRemitServiceClient(Conn(client))
}

// Conn returns the connection of an authzed client, or one on which every call is unimplemented.
func Conn(client v1.SchemaServiceClient) grpc.ClientConnInterface {
	if whole, ok := client.(*authzed.Client); ok {
		client = whole.SchemaServiceClient
	}
	// authzed-go offers no way to its connection, and the released API takes nothing but its client.
	if v := reflect.ValueOf(client); v.IsValid() && v.Type() == generatedClient {
		field := v.Elem().Field(0)
		if found, ok := reflect.NewAt(field.Type(), field.Addr().UnsafePointer()).Elem().Interface().(grpc.ClientConnInterface); ok {
			return found
		}
	}
	return unreachable{}
}

type unreachable struct{}

var errUnreachable = status.Error(codes.Unimplemented, "Remit's own calls need a client made by authzed.NewClient")

func (unreachable) Invoke(context.Context, string, any, any, ...grpc.CallOption) error {
	return errUnreachable
}

func (unreachable) NewStream(context.Context, *grpc.StreamDesc, string, ...grpc.CallOption) (grpc.ClientStream, error) {
	return nil, errUnreachable
}

// Timestamp is nil for the zero time.
func Timestamp(t time.Time) *timestamppb.Timestamp {
	if t.IsZero() {
		return nil
	}
	return timestamppb.New(t)
}

// Time undoes Timestamp.
func Time(t *timestamppb.Timestamp) time.Time {
	if t == nil {
		return time.Time{}
	}
	return t.AsTime()
}
