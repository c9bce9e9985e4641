package fastpath

import (
	"cmp"
	"context"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

// CheckPermission keeps nothing of the request.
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
	w.subject, w.context = q.subject, q.context
	r := w.check(q.node, q.id)
	if r.value == failed {
		return nil, r.doubt.err
	}
	return &v1.CheckPermissionResponse{CheckedAt: at.token, Permissionship: r.permissionship(), PartialCaveatInfo: r.doubt.info()}, nil
}

// CheckBulkPermissions answers every item, or hands the whole request over. An item without an
// answer carries its own error.
func (p *Path) CheckBulkPermissions(ctx context.Context, req *v1.CheckBulkPermissionsRequest) (*v1.CheckBulkPermissionsResponse, error) {
	if req.GetWithTracing() {
		return nil, ErrHandOver
	}
	results, token, err := checkAll(ctx, p, req.GetConsistency(), req.GetItems())
	if err != nil {
		return nil, err
	}
	type answer struct {
		pair   v1.CheckBulkPermissionsPair
		choice v1.CheckBulkPermissionsPair_Item
		item   v1.CheckBulkPermissionsResponseItem
	}
	answers, pairs := make([]answer, len(results)), make([]*v1.CheckBulkPermissionsPair, len(results))
	for i, r := range results {
		a := &answers[i]
		a.item.Permissionship, a.item.PartialCaveatInfo = r.permissionship(), r.doubt.info()
		a.choice.Item, a.pair.Request, a.pair.Response, pairs[i] = &a.item, req.GetItems()[i], &a.choice, &a.pair
		if r.value == failed {
			a.pair.Response = &v1.CheckBulkPermissionsPair_Error{Error: status.Convert(r.doubt.err).Proto()}
		}
	}
	return &v1.CheckBulkPermissionsResponse{CheckedAt: token, Pairs: pairs}, nil
}

// BulkCheckPermission is the experimental service's CheckBulkPermissions.
func (p *Path) BulkCheckPermission(ctx context.Context, req *v1.BulkCheckPermissionRequest) (*v1.BulkCheckPermissionResponse, error) {
	items := req.GetItems() //nolint:staticcheck // the whole method is deprecated, and clients still call it
	results, token, err := checkAll(ctx, p, req.GetConsistency(), items)
	if err != nil {
		return nil, err
	}
	pairs := make([]*v1.BulkCheckPermissionPair, len(results))
	for i, r := range results {
		pairs[i] = &v1.BulkCheckPermissionPair{Request: items[i], Response: &v1.BulkCheckPermissionPair_Item{
			Item: &v1.BulkCheckPermissionResponseItem{Permissionship: r.permissionship(), PartialCaveatInfo: r.doubt.info()},
		}}
		if r.value == failed {
			pairs[i].Response = &v1.BulkCheckPermissionPair_Error{Error: status.Convert(r.doubt.err).Proto()}
		}
	}
	return &v1.BulkCheckPermissionResponse{CheckedAt: token, Pairs: pairs}, nil
}

func checkAll[T checkMessage](ctx context.Context, p *Path, consistency *v1.Consistency, items []T) ([]result, *v1.ZedToken, error) {
	if p == nil || len(items) > p.limits.BulkItems {
		return nil, nil, ErrHandOver
	}
	w, at, err := p.openFor(ctx, consistency, nil)
	if err != nil {
		return nil, nil, err
	}
	defer w.discard()
	questions, order := make([]question, len(items)), make([]int, len(items))
	for i, item := range items {
		if questions[i], order[i] = p.parse(w, item), i; questions[i].node == nil {
			return nil, nil, ErrHandOver
		}
	}
	// Questions about one subject share what the walk learns, if they come together.
	slices.SortFunc(order, func(a, b int) int {
		return cmp.Or(strings.Compare(questions[a].subject.ObjectID, questions[b].subject.ObjectID), a-b)
	})
	results := make([]result, len(items))
	for _, i := range order {
		q := &questions[i]
		if !w.tick() {
			break
		}
		if len(w.caveats) > 0 && q.context != w.context && !proto.Equal(q.context, w.context) {
			w.within(q.context)
		}
		w.about(q.subject)
		results[i] = w.check(q.node, q.id)
	}
	return results, at.token, w.err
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
	if p.fits(q.context) {
		q.vertex = vertex{w.planCheck(&resource, &q.subject), resource.ObjectID}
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

func (d *doubt) info() *v1.PartialCaveatInfo {
	if d == nil {
		return nil
	}
	return &v1.PartialCaveatInfo{MissingRequiredContext: d.missing}
}
