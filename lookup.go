package remit

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/fastpath"
	"github.com/remit-authz/remit/internal/wire"
)

// Lookup returns, sorted, the stored IDs of the resources of one type on which subject has the
// permission, as of the last write.
func (e *Engine) Lookup(ctx context.Context, resourceType, permission, subject string) ([]string, error) {
	holder := splitSubject(subject)
	if err := cmp.Or(ctx.Err(), requireID(subject, holder.ObjectID)); err != nil {
		return nil, err
	}
	found, err := e.server.Fast().Resources(ctx, tuple.RR(resourceType, permission), holder)
	if !e.server.Answered(err) {
		found, err = fastpath.AskResources(ctx, e.Client(), &v1.LookupResourcesRequest{
			Consistency:        wire.FullyConsistent(),
			ResourceObjectType: resourceType,
			Permission:         permission,
			Subject:            subjectReference(holder),
		})
	}
	if err != nil {
		return nil, cause(ctx, err)
	}
	return sureIDs(resourceType, found)
}

// Holders are the subjects of one type that have a permission. All IDs are stored IDs, sorted.
type Holders struct {
	// IDs have it by name.
	IDs []string
	// Everyone means that a wildcard gives it to all other subjects of the type too, but for Except.
	Everyone bool
	Except   []string
}

// Subjects returns who has the permission on resource, as of the last write:
//
//	engine.Subjects(ctx, "project:acme/support", "conversation_read", "user")
//
// A subjectType such as "team#member" asks for subject sets.
func (e *Engine) Subjects(ctx context.Context, resource, permission, subjectType string) (Holders, error) {
	object := splitResource(resource, permission)
	if err := cmp.Or(ctx.Err(), requireID(resource, object.ObjectID)); err != nil {
		return Holders{}, err
	}
	objectType, relation, isSet := strings.Cut(subjectType, "#")
	if isSet && (relation == "" || relation == tuple.Ellipsis) {
		return Holders{}, fmt.Errorf("%q is not a type, or type#relation", subjectType)
	}
	found, excluded, err := e.server.Fast().Subjects(ctx, object, tuple.RR(objectType, cmp.Or(relation, tuple.Ellipsis)))
	if !e.server.Answered(err) {
		found, excluded, _, err = fastpath.AskSubjects(ctx, e.Client(), &v1.LookupSubjectsRequest{
			Consistency:             wire.FullyConsistent(),
			Resource:                objectReference(object),
			Permission:              permission,
			SubjectObjectType:       objectType,
			OptionalSubjectRelation: relation,
		})
	}
	ids, unsure := sureIDs(objectType, found)
	except, unsureExcept := sureIDs(objectType, excluded)
	if err := cmp.Or(cause(ctx, err), unsure, unsureExcept); err != nil {
		return Holders{}, err
	}
	if len(ids) > 0 && ids[0] == tuple.PublicWildcard {
		return Holders{IDs: append([]string(nil), ids[1:]...), Everyone: true, Except: except}, nil
	}
	return Holders{IDs: ids}, nil
}

// sureIDs copies the IDs, since the index's own strings would keep whole pages of it alive for as
// long as the caller kept them.
func sureIDs(objectType string, found []fastpath.Found) ([]string, error) {
	if len(found) == 0 {
		return nil, nil
	}
	ids := make([]string, len(found))
	for i, f := range found {
		if f.Conditional() {
			return nil, fmt.Errorf("%s:%s: %w", objectType, f.ID, ErrCaveated)
		}
		ids[i] = strings.Clone(f.ID)
	}
	return ids, nil
}
