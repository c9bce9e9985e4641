package fastpath

import (
	"cmp"
	"context"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

// CheckPermission answers one check. It keeps no reference to the request, so the caller may reuse it.
func (p *Path) CheckPermission(ctx context.Context, req *v1.CheckPermissionRequest) (*v1.CheckPermissionResponse, error) {
	if p == nil || req.GetWithTracing() {
		return nil, ErrHandOver
	}
	w, at, err := p.openFor(ctx, req.GetConsistency(), nil)
	if err != nil {
		return nil, err
	}
	defer w.discard()
	q := p.parse(w, req)
	if q.node == nil {
		return nil, ErrHandOver
	}
	w.subject, w.context.Values = q.subject, q.context
	r := w.check(q.node, q.id)
	if r.value == failed {
		return nil, r.detail.err
	}
	return &v1.CheckPermissionResponse{CheckedAt: at.token, Permissionship: r.permissionship(), PartialCaveatInfo: r.detail.info()}, nil
}

// A checkMessage is a check request, or an item of a bulk one.
type checkMessage interface {
	GetResource() *v1.ObjectReference
	GetPermission() string
	GetSubject() *v1.SubjectReference
	GetContext() *structpb.Struct
}

type question struct {
	vertex  // without a node if the question is not valid
	subject tuple.ObjectAndRelation
	context *structpb.Struct
}

func (p *Path) parse(w *walk, m checkMessage) question {
	resource := tuple.ObjectAndRelation{ObjectType: m.GetResource().GetObjectType(), ObjectID: m.GetResource().GetObjectId(), Relation: m.GetPermission()}
	q := question{subject: subjectOf(m.GetSubject()), context: m.GetContext()}
	if q.context == w.fitting || p.fits(q.context) {
		w.fitting = q.context
		q.vertex = vertex{w.nodeOfCheck(&resource, &q.subject), resource.ObjectID}
	}
	return q
}

func (p *Path) fits(caveatContext *structpb.Struct) bool {
	return caveatContext == nil || proto.Size(caveatContext) <= p.limits.ContextSize
}

func subjectOf(s *v1.SubjectReference) tuple.ObjectAndRelation {
	return tuple.ObjectAndRelation{ObjectType: s.GetObject().GetObjectType(), ObjectID: s.GetObject().GetObjectId(), Relation: relationOf(s.GetOptionalRelation())}
}

func relationOf(optional string) string {
	if optional == tuple.Ellipsis { // not valid in a request
		return ""
	}
	return cmp.Or(optional, tuple.Ellipsis)
}

func (r result) permissionship() v1.CheckPermissionResponse_Permissionship {
	switch r.value {
	case yes:
		return v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION
	case conditional:
		return v1.CheckPermissionResponse_PERMISSIONSHIP_CONDITIONAL_PERMISSION
	}
	return v1.CheckPermissionResponse_PERMISSIONSHIP_NO_PERMISSION
}

func (d *detail) info() *v1.PartialCaveatInfo {
	if d == nil {
		return nil
	}
	return &v1.PartialCaveatInfo{MissingRequiredContext: d.missing}
}
