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
	"github.com/remit-authz/remit/internal/caveat"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/rows"
	"github.com/remit-authz/remit/tuples"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/structpb"
)

// ErrCaveated is an answer that depends on a caveat's context. Give one with CheckWithContext, or
// through Client.
var ErrCaveated = errors.New("the answer depends on caveat context")

// Check reports whether subject has the permission on resource, as of the last write:
//
//	engine.Check(ctx, "project:acme/support", "conversation_read", "user:carol")
//
// The IDs are stored IDs: make one from a name or an email with tuples.EncodeName. With an
// error, the answer is always false.
func (e *Engine) Check(ctx context.Context, resource, permission, subject string) (bool, error) {
	allowed, missing, err := e.check(ctx, resource, permission, subject, nil)
	if missing != nil {
		return false, ErrCaveated
	}
	return allowed, err
}

// CheckWithContext is Check with values for the parameters of caveats. They are taken as
// encoding/json writes them, so a time.Time is a timestamp and a netip.Addr an ipaddress; a
// time.Duration is a duration. If the answer needs a value that is not given, the error matches
// ErrCaveated and names it.
func (e *Engine) CheckWithContext(ctx context.Context, resource, permission, subject string, caveatContext map[string]any) (bool, error) {
	values, err := caveat.ValuesOf(caveatContext)
	if err != nil {
		return false, fmt.Errorf("caveat context: %w", err)
	}
	allowed, missing, err := e.check(ctx, resource, permission, subject, values)
	if missing != nil {
		return false, fmt.Errorf("%w: give %s", ErrCaveated, strings.Join(missing, ", "))
	}
	return allowed, err
}

func (e *Engine) check(ctx context.Context, resource, permission, subject string, values *structpb.Struct) (allowed bool, missing []string, err error) {
	if err := ctx.Err(); err != nil {
		return false, nil, err
	}
	object, holder := splitResource(resource, permission), splitSubject(subject)
	if allowed, missing, err = e.server.Fast().Check(ctx, &object, &holder, values); e.server.Answered(err) {
		return allowed, missing, cause(ctx, err)
	}
	if err := cmp.Or(requireID(resource, object.ObjectID), requireID(subject, holder.ObjectID)); err != nil {
		return false, nil, err
	}
	resp, err := e.Client().CheckPermission(ctx, &v1.CheckPermissionRequest{
		Consistency: wire.FullyConsistent(),
		Resource:    objectReference(object),
		Permission:  permission,
		Subject:     subjectReference(holder),
		Context:     values,
	})
	if resp.GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_CONDITIONAL_PERMISSION {
		missing = append([]string{}, resp.GetPartialCaveatInfo().GetMissingRequiredContext()...)
		slices.Sort(missing)
	}
	return resp.GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION, slices.Compact(missing), cause(ctx, err)
}

// Filter returns those of the resources on which subject has the permission, in the order given,
// all as of one revision. They may be of several types:
//
//	engine.Filter(ctx, []string{"project:acme/support", "project:acme/sales"}, "report_read", "user:carol")
//
// If any of them has no sure answer, Filter returns only the error.
func (e *Engine) Filter(ctx context.Context, resources []string, permission, subject string) ([]string, error) {
	holder, objects := splitSubject(subject), make([]tuple.ObjectAndRelation, len(resources))
	err := cmp.Or(ctx.Err(), requireID(subject, holder.ObjectID))
	for i := 0; i < len(resources) && err == nil; i++ {
		objects[i] = splitResource(resources[i], permission)
		err = requireID(resources[i], objects[i].ObjectID)
	}
	if err != nil {
		return nil, err
	}
	var allowed []string
	var unsure error
	each := func(place int, sure bool) {
		if allowed = append(allowed, resources[place]); !sure && unsure == nil {
			unsure = fmt.Errorf("%s: %w", resources[place], ErrCaveated)
		}
	}
	if err = e.server.Fast().Filter(ctx, objects, holder, each); !e.server.Answered(err) {
		err = e.filterInBulk(ctx, objects, holder, each)
	}
	if err := cmp.Or(cause(ctx, err), unsure); err != nil {
		return nil, err
	}
	return allowed, nil
}

// Rows answers questions about the app's own rows, which need no tuples: checks with supplied
// relations, and filters for SQL.
func (e *Engine) Rows() *rows.Client { return rows.New(e.Client()) }

// bulkSize keeps a bulk check of the longest IDs within the size limit of a message.
const bulkSize = 1000

func (e *Engine) filterInBulk(ctx context.Context, objects []tuple.ObjectAndRelation, holder tuple.ObjectAndRelation, each func(place int, sure bool)) error {
	at, place := wire.FullyConsistent(), 0
	for chunk := range slices.Chunk(objects, bulkSize) {
		req := &v1.CheckBulkPermissionsRequest{Consistency: at}
		for _, object := range chunk {
			req.Items = append(req.Items, &v1.CheckBulkPermissionsRequestItem{Resource: objectReference(object), Permission: object.Relation, Subject: subjectReference(holder)})
		}
		resp, err := e.Client().CheckBulkPermissions(ctx, req)
		if err != nil {
			return err
		}
		for _, pair := range resp.GetPairs() {
			switch answer := pair.GetItem().GetPermissionship(); {
			case pair.GetError() != nil:
				return status.ErrorProto(pair.GetError())
			case answer != v1.CheckPermissionResponse_PERMISSIONSHIP_NO_PERMISSION:
				each(place, answer == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION)
			}
			place++
		}
		at = wire.At(resp.GetCheckedAt())
	}
	return nil
}

// cause lets errors.Is see the end of ctx in the status of a call that it cut short.
func cause(ctx context.Context, err error) error {
	if err != nil && ctx.Err() != nil {
		return fmt.Errorf("%w: %w", ctx.Err(), err)
	}
	return err
}

func splitResource(resource, permission string) tuple.ObjectAndRelation {
	objectType, id, _ := strings.Cut(resource, ":")
	return tuple.ObjectAndRelation{ObjectType: objectType, ObjectID: id, Relation: permission}
}

func splitSubject(subject string) tuple.ObjectAndRelation {
	objectType, rest, _ := strings.Cut(subject, ":")
	id, relation, isSet := strings.Cut(rest, "#")
	if isSet && (relation == "" || relation == tuple.Ellipsis) { // so that "ada#" cannot pass for "ada"
		id = rest
	}
	return tuple.ObjectAndRelation{ObjectType: objectType, ObjectID: id, Relation: cmp.Or(relation, tuple.Ellipsis)}
}

func objectReference(object tuple.ObjectAndRelation) *v1.ObjectReference {
	return &v1.ObjectReference{ObjectType: object.ObjectType, ObjectId: object.ObjectID}
}

func subjectReference(subject tuple.ObjectAndRelation) *v1.SubjectReference {
	return &v1.SubjectReference{Object: objectReference(subject), OptionalRelation: strings.TrimPrefix(subject.Relation, tuple.Ellipsis)}
}

func requireID(reference, id string) error {
	if !tuples.IsID(id) {
		return fmt.Errorf("%q is not type:id with a stored ID; encode names with tuples.EncodeName", reference)
	}
	return nil
}
