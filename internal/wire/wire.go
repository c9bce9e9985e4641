// Package wire holds what Remit's clients and its server share on top of SpiceDB's API:
// Remit's own calls, and the handling of streams and errors.
package wire

import (
	"context"
	"errors"
	"io"
	"iter"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// Headers that a plain SpiceDB ignores.
const (
	// OnConflict makes ImportBulkRelationships overwrite or skip what exists, in one transaction.
	OnConflict = "remit-on-conflict"
	Touch      = "touch"
	Skip       = "skip"
	Fail       = "fail"

	// NoCursors lets a read or an export of an exact snapshot come from the index, without cursors.
	NoCursors = "remit-no-cursors"
)

// Fields of transaction metadata. The server sets the first two, whatever a client sends.
const (
	TokenField = "remit_token"
	TimeField  = "remit_time"
	ActorField = "remit_actor"
	// CursorField is not stored: the server adds it to each message of an audit.
	CursorField = "remit_cursor"
)

// MaxUpdates is how many updates one WriteRelationships request may hold.
const MaxUpdates = 1000

// MaxCaveatSize is the most bytes that a relationship's caveat may have, with its context. It is
// SpiceDB's limit for a write, which SpiceDB leaves out of an import.
const MaxCaveatSize = 25_000

// RequestTime is how long a request may take, unless docs/limits.md says otherwise.
const RequestTime = 30 * time.Second

// FullyConsistent asks for the head revision.
func FullyConsistent() *v1.Consistency {
	return &v1.Consistency{Requirement: &v1.Consistency_FullyConsistent{FullyConsistent: true}}
}

// MinimizeLatency asks for whichever revision the server prefers.
func MinimizeLatency() *v1.Consistency {
	return &v1.Consistency{Requirement: &v1.Consistency_MinimizeLatency{MinimizeLatency: true}}
}

// AtLeast asks for a revision no older than a token's.
func AtLeast(token *v1.ZedToken) *v1.Consistency {
	return &v1.Consistency{Requirement: &v1.Consistency_AtLeastAsFresh{AtLeastAsFresh: token}}
}

// At asks for the snapshot of a token.
func At(token *v1.ZedToken) *v1.Consistency {
	return &v1.Consistency{Requirement: &v1.Consistency_AtExactSnapshot{AtExactSnapshot: token}}
}

// WithoutCursors gives calls under ctx the NoCursors header.
func WithoutCursors(ctx context.Context) context.Context {
	return metadata.AppendToOutgoingContext(ctx, NoCursors, "1")
}

// WithToken makes calls under ctx carry a bearer token.
func WithToken(ctx context.Context, token string) context.Context {
	return metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token)
}

// Bearer gives every call on a connection a token. Whether the connection has TLS is the
// dialer's choice.
func Bearer(token string) grpc.DialOption {
	return grpc.WithPerRPCCredentials(bearer{"authorization": "Bearer " + token})
}

type bearer map[string]string

func (b bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return b, nil
}

func (bearer) RequireTransportSecurity() bool { return false }

// Stream makes a streaming call and yields its messages. Leaving the loop early ends the call.
func Stream[Req, Resp any](
	ctx context.Context,
	call func(context.Context, Req, ...grpc.CallOption) (grpc.ServerStreamingClient[Resp], error),
	req Req,
) iter.Seq2[*Resp, error] {
	return func(yield func(*Resp, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		stream, err := call(ctx, req)
		for err == nil {
			var resp *Resp
			if resp, err = stream.Recv(); err == nil && !yield(resp, nil) {
				return
			}
		}
		if !errors.Is(err, io.EOF) {
			yield(nil, err)
		}
	}
}

// Export yields the relationships that match filter, or all when it is nil.
func Export(ctx context.Context, client v1.PermissionsServiceClient, at *v1.Consistency, filter *v1.RelationshipFilter) iter.Seq2[*v1.Relationship, error] {
	return func(yield func(*v1.Relationship, error) bool) {
		// The limit is the size of a batch. SpiceDB's default of 10,000 can pass what a client takes.
		req := &v1.ExportBulkRelationshipsRequest{Consistency: at, OptionalRelationshipFilter: filter, OptionalLimit: MaxUpdates}
		for batch, err := range Stream(ctx, client.ExportBulkRelationships, req) {
			if err != nil {
				yield(nil, err)
				return
			}
			for _, rel := range batch.GetRelationships() {
				if !yield(rel, nil) {
					return
				}
			}
		}
	}
}

// ReadSchema returns the live schema and the revision at which it was read. A server that has no
// schema yet gives "" and no token.
func ReadSchema(ctx context.Context, client v1.SchemaServiceClient) (string, *v1.ZedToken, error) {
	resp, err := client.ReadSchema(ctx, &v1.ReadSchemaRequest{})
	if status.Code(err) == codes.NotFound {
		err = nil
	}
	return resp.GetSchemaText(), resp.GetReadAt(), err
}

// HasReason reports whether err is SpiceDB's error of that kind.
func HasReason(err error, reason v1.ErrorReason) bool {
	for _, detail := range status.Convert(err).Details() {
		if info, ok := detail.(*errdetails.ErrorInfo); ok && info.GetReason() == reason.String() {
			return true
		}
	}
	return false
}
