package server

import (
	"context"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/schema"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

type hasContext interface{ GetContext() *structpb.Struct }

// admit is what every request passes before the fast path or a handler sees it. It goes by the
// fields that a request has, not by its method.
func (f *frontend) admit(ctx context.Context, m *method, req proto.Message) error {
	if err := m.lists.check(lengthsIn(req)); err != nil { // an inline call has not passed the codec
		return err
	}
	if req, ok := req.(interface{ GetConsistency() *v1.Consistency }); ok {
		if err := f.replaceForeignToken(ctx, req.GetConsistency()); err != nil {
			return err
		}
	}
	switch req := req.(type) {
	case hasContext:
		return limitContexts(req)
	case *v1.CheckBulkPermissionsRequest:
		return limitContexts(req.GetItems()...)
	case interface {
		GetItems() []*v1.BulkCheckPermissionRequestItem
	}:
		return limitContexts(req.GetItems()...)
	case interface{ GetRelationships() []*v1.Relationship }:
		return admitImport(req.GetRelationships(), restoring(ctx))
	case *v1.WriteRelationshipsRequest:
		return admitUpdates(req.GetUpdates())
	case interface{ GetSchema() string }:
		return limitSchema(req.GetSchema())
	case interface{ GetComparisonSchema() string }:
		if err := limitSchema(req.GetComparisonSchema()); err != nil {
			return err
		}
		return refuseStrayCharacter(req.GetComparisonSchema())
	}
	return nil
}

func admitImport(rels []*v1.Relationship, restoring bool) error {
	for _, rel := range rels {
		if err := limitContexts(rel.GetOptionalCaveat()); err != nil {
			return err
		}
		if err := requireImportable(rel, restoring); err != nil {
			return err
		}
	}
	return nil
}

func admitUpdates(updates []*v1.RelationshipUpdate) error {
	for _, update := range updates {
		err := limitContexts(update.GetRelationship().GetOptionalCaveat())
		if err == nil && update.GetOperation() != v1.RelationshipUpdate_OPERATION_DELETE {
			err = requireStorable(update.GetRelationship(), false)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func limitContexts[T hasContext](holders ...T) error {
	for _, holder := range holders {
		if err := schema.GuardContext(holder.GetContext()); err != nil {
			return status.Errorf(codes.InvalidArgument, "in a caveat's context, %v", err)
		}
	}
	return nil
}

func limitSchema(text string) error {
	if len(text) > schema.MaxSize {
		return status.Errorf(codes.InvalidArgument, "the schema has %d bytes, and the schema size limit is %d", len(text), schema.MaxSize)
	}
	if err := schema.Guard("schema", text); err != nil {
		return status.Error(codes.InvalidArgument, err.Error())
	}
	return nil
}
