package server

import (
	"context"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/schemadsl/lexer"
	"github.com/authzed/spicedb/pkg/zedtoken"
	"github.com/remit-authz/remit/schema"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

type hasContext interface{ GetContext() *structpb.Struct }

// admit is what every request passes before either path sees it. It goes by the fields that a
// request has, not by its method.
func (f *frontend) admit(ctx context.Context, req proto.Message) error {
	if req, ok := req.(interface{ GetConsistency() *v1.Consistency }); ok {
		if err := f.settle(ctx, req.GetConsistency()); err != nil {
			return err
		}
	}
	switch req := req.(type) {
	case hasContext:
		return guardContexts(req)
	case *v1.CheckBulkPermissionsRequest:
		return guardContexts(req.GetItems()...)
	case interface {
		GetItems() []*v1.BulkCheckPermissionRequestItem
	}:
		return guardContexts(req.GetItems()...)
	case interface{ GetRelationships() []*v1.Relationship }:
		for _, rel := range req.GetRelationships() {
			if err := guardContexts(rel.GetOptionalCaveat()); err != nil {
				return err
			}
		}
	case *v1.WriteRelationshipsRequest:
		for _, update := range req.GetUpdates() {
			if err := guardContexts(update.GetRelationship().GetOptionalCaveat()); err != nil {
				return err
			}
		}
	case interface{ GetSchema() string }:
		return guardSchema(req.GetSchema())
	case interface{ GetComparisonSchema() string }:
		if err := guardSchema(req.GetComparisonSchema()); err != nil {
			return err
		}
		return guardLexer(req.GetComparisonSchema())
	}
	return nil
}

func guardContexts[T hasContext](holders ...T) error {
	for _, holder := range holders {
		if err := schema.GuardContext(holder.GetContext()); err != nil {
			return status.Errorf(codes.InvalidArgument, "in a caveat's context, %v", err)
		}
	}
	return nil
}

func guardSchema(text string) error {
	if len(text) > schema.MaxSize {
		return status.Errorf(codes.InvalidArgument, "the schema has %d bytes, and the schema size limit is %d", len(text), schema.MaxSize)
	}
	if err := schema.Guard("schema", text); err != nil {
		return status.Error(codes.InvalidArgument, err.Error())
	}
	return nil
}

// guardLexer refuses a stray character. If SpiceDB's parser gives up before it reaches one, the
// lexer's goroutine stays for good with the whole text, which a reader could repeat without end.
func guardLexer(text string) error {
	for tokens := lexer.NewFlaggableLexer(lexer.Lex("", text)); ; {
		if token := tokens.NextToken(); token.Kind == lexer.TokenTypeEOF {
			return nil
		} else if token.Kind == lexer.TokenTypeError {
			return status.Errorf(codes.InvalidArgument, "schema:%d: %s", 1+strings.Count(text[:token.Position], "\n"), token.Error)
		}
	}
}

// settle turns another store's token into full consistency. SpiceDB means to, but it first parses
// the token's revision, which fails if that store is of another kind. Its exact snapshot stays an error.
func (f *frontend) settle(ctx context.Context, asked *v1.Consistency) error {
	token := asked.GetAtLeastAsFresh()
	if own := f.ownToken.Load(); token == nil || own != nil && *own == token.GetToken() {
		return nil
	}
	decoded, err := zedtoken.Decode(token)
	if err != nil || decoded.GetVersionOneof() == nil {
		return nil //nolint:nilerr // what is no token at all gets SpiceDB's own error
	}
	id, err := f.datastore.UniqueID(ctx)
	if err != nil {
		return status.Errorf(codes.Unavailable, "read the datastore's ID: %v", scrub(err, f.config.DatastoreURI))
	}
	// The tokens of older SpiceDBs name no store.
	if from := decoded.GetV1().GetDatastoreUniqueIdPrefix(); from != "" && strings.HasPrefix(id, from) {
		f.ownToken.Store(new(token.GetToken()))
	} else {
		asked.Requirement = &v1.Consistency_FullyConsistent{FullyConsistent: true}
	}
	return nil
}
