// Package partial answers questions about rows that have no tuples. The caller supplies some of a
// row's relations: as subjects for a check, or as columns for a filter.
//
// It unfolds a permission only as far as a supplied relation can affect it. The leaves that remain
// are ordinary checks, lookups and reads at one revision, so it works over any authzed client.
// Nothing is laid over the server's tuples, where it could leak into another request.
package partial

import (
	"context"
	"errors"
	"fmt"
	"iter"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/caveat"
	"github.com/remit-authz/remit/internal/text/brief"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

var (
	// ErrInvalid is matched by every error that is the fault of the question.
	ErrInvalid = errors.New("invalid")
	// ErrUnknown is matched as well if the schema lacks the question's type or permission.
	ErrUnknown = fmt.Errorf("%w: not in the schema", ErrInvalid)
)

type questionError struct {
	kind error
	text string
}

func (e questionError) Error() string              { return e.text }
func (e questionError) Unwrap() error              { return e.kind }
func (e questionError) GRPCStatus() *status.Status { return status.New(codes.InvalidArgument, e.text) }

// Invalid returns an error that matches ErrInvalid, and quotes little of any value.
func Invalid(format string, args ...any) error {
	for i, arg := range args {
		if text, ok := arg.(string); ok {
			args[i] = brief.Value(text)
		}
	}
	return questionError{ErrInvalid, brief.Message(fmt.Sprintf(format, args...))}
}

// A Snapshot is a server at one revision, with the schema of that revision. It serves one request.
type Snapshot struct {
	At     *v1.ZedToken
	client *authzed.Client
	*model

	suppliedBytes int // in the questions prepared so far
}

// Open returns the newest snapshot.
func Open(ctx context.Context, client *authzed.Client) (*Snapshot, error) {
	text, at, err := wire.ReadSchema(ctx, client)
	if err != nil {
		return nil, err
	}
	m, err := modelOf(ctx, text)
	if err != nil {
		return nil, err
	}
	return &Snapshot{At: at, client: client, model: m}, nil
}

// maxContextSize is the server's limit on the context of a check. A filter has the same, so that it
// never answers where a check would not.
const maxContextSize = 4096

func checkContext(values *structpb.Struct) error {
	if values == nil {
		return nil
	}
	if err := schema.GuardContext(values); err != nil {
		return Invalid("in the context, %v", err)
	}
	if size := proto.Size(values); size > maxContextSize {
		return Invalid("the context takes %d bytes, and the limit is %d", size, maxContextSize)
	}
	return nil
}

// An edge is a relationship, with the value of its caveat.
type edge struct {
	resourceID string
	subject    tuple.ObjectAndRelation
	caveat     result
}

// read yields the stored relationships that match a filter: up to limit, or all with 0.
func (s *Snapshot) read(ctx context.Context, filter *v1.RelationshipFilter, limit uint32, asked *caveat.Context) iter.Seq2[edge, error] {
	return func(yield func(edge, error) bool) {
		req := &v1.ReadRelationshipsRequest{Consistency: wire.At(s.At), RelationshipFilter: filter, OptionalLimit: limit}
		for resp, err := range wire.Stream(ctx, s.client.ReadRelationships, req) {
			if err != nil {
				yield(edge{}, err)
				return
			}
			stored := resp.GetRelationship()
			rel := tuple.FromV1Relationship(stored)
			e := edge{rel.Resource.ObjectID, rel.Subject, result{value: yes}}
			if c := stored.GetOptionalCaveat(); c.GetCaveatName() != "" {
				e.caveat = resultOf(s.caveats.Evaluate(ctx, c.GetCaveatName(), c.GetContext(), asked))
			}
			if !yield(e, nil) {
				return
			}
		}
	}
}

func tuplesOf(object tuple.ObjectAndRelation) *v1.RelationshipFilter {
	return &v1.RelationshipFilter{ResourceType: object.ObjectType, OptionalResourceId: object.ObjectID, OptionalRelation: object.Relation}
}

// ContextOf turns Go values into a caveat context, which is nil for none.
func ContextOf(values map[string]any) (*structpb.Struct, error) {
	if len(values) == 0 {
		return nil, nil
	}
	converted, err := caveat.ValuesOf(values)
	if err != nil {
		return nil, Invalid("in the context, %v", err)
	}
	return converted, nil
}

// Numbered says which of several questions an error is about.
func Numbered(err error, index, questions int) error {
	if questions == 1 {
		return err
	}
	return fmt.Errorf("question %d: %w", index+1, err)
}
