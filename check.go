package remit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/tuples"
)

// ErrCaveated is an answer that depends on a caveat's context. Ask through Client to give one.
var ErrCaveated = errors.New("the answer depends on caveat context")

// Check reports whether subject has the permission on resource, as of the last write:
//
//	engine.Check(ctx, "project:acme/support", "conversation_read", "user:carol")
//
// The IDs are stored IDs: make one from a name or an email with tuples.EncodeName. With an
// error, the answer is always false.
func (e *Engine) Check(ctx context.Context, resource, permission, subject string) (bool, error) {
	if err := ctx.Err(); err != nil {
		return false, err
	}
	objectType, id, _ := strings.Cut(resource, ":")
	object, holder := tuple.ObjectAndRelation{ObjectType: objectType, ObjectID: id, Relation: permission}, splitSubject(subject)
	if allowed, ok := e.server.Check(object, holder); ok {
		return allowed, nil
	}
	if err := cmp.Or(requireID(resource, id), requireID(subject, holder.ObjectID)); err != nil {
		return false, err
	}
	resp, err := e.Client().CheckPermission(ctx, &v1.CheckPermissionRequest{
		Consistency: wire.FullyConsistent(),
		Resource:    &v1.ObjectReference{ObjectType: objectType, ObjectId: id},
		Permission:  permission,
		Subject:     subjectReference(holder),
	})
	if resp.GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_CONDITIONAL_PERMISSION {
		return false, ErrCaveated
	}
	return resp.GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION, err
}

// Lookup returns, sorted, the stored IDs of the resources of one type on which subject has the
// permission, as of the last write.
func (e *Engine) Lookup(ctx context.Context, resourceType, permission, subject string) ([]string, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	holder := splitSubject(subject)
	ids, ok := e.server.Lookup(tuple.RR(resourceType, permission), holder)
	if ok {
		// The store's strings would keep whole index pages alive for as long as the caller kept them.
		for i := range ids {
			ids[i] = strings.Clone(ids[i])
		}
		return ids, nil
	}
	if err := requireID(subject, holder.ObjectID); err != nil {
		return nil, err
	}
	var caveated []string
	for resp, err := range wire.Stream(ctx, e.Client().LookupResources, &v1.LookupResourcesRequest{
		Consistency:        wire.FullyConsistent(),
		ResourceObjectType: resourceType,
		Permission:         permission,
		Subject:            subjectReference(holder),
	}) {
		switch {
		case err != nil:
			return nil, err
		case resp.GetPermissionship() == v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION:
			ids = append(ids, resp.GetResourceObjectId())
		default:
			caveated = append(caveated, resp.GetResourceObjectId())
		}
	}
	slices.Sort(ids)
	for _, id := range caveated {
		if _, certain := slices.BinarySearch(ids, id); !certain {
			return nil, fmt.Errorf("%s:%s: %w", resourceType, id, ErrCaveated)
		}
	}
	return slices.Compact(ids), nil
}

func splitSubject(subject string) tuple.ObjectAndRelation {
	objectType, rest, _ := strings.Cut(subject, ":")
	id, relation, isSet := strings.Cut(rest, "#")
	if isSet && (relation == "" || relation == tuple.Ellipsis) { // so that "ada#" cannot pass for "ada"
		id = rest
	}
	return tuple.ObjectAndRelation{ObjectType: objectType, ObjectID: id, Relation: cmp.Or(relation, tuple.Ellipsis)}
}

func subjectReference(subject tuple.ObjectAndRelation) *v1.SubjectReference {
	return &v1.SubjectReference{
		Object:           &v1.ObjectReference{ObjectType: subject.ObjectType, ObjectId: subject.ObjectID},
		OptionalRelation: strings.TrimPrefix(subject.Relation, tuple.Ellipsis),
	}
}

func requireID(reference, id string) error {
	if !tuples.IsID(id) {
		return fmt.Errorf("%q is not type:id with a stored ID; encode names with tuples.EncodeName", reference)
	}
	return nil
}
