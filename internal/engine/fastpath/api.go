package fastpath

import (
	"cmp"
	"context"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datalayer"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/authzed/spicedb/pkg/zedtoken"
	"github.com/remit-authz/remit/internal/engine/index"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

// CheckPermission answers the request, or returns nil to hand it over.
func (p *Path) CheckPermission(req *v1.CheckPermissionRequest) *v1.CheckPermissionResponse {
	if req.GetWithTracing() {
		return nil
	}
	v, token, ok := p.openFor(req.GetConsistency(), nil)
	if !ok {
		return nil
	}
	defer v.Release()
	answer, ok := p.answer(v, req)
	if !ok {
		return nil
	}
	return &v1.CheckPermissionResponse{CheckedAt: token, Permissionship: answer}
}

// CheckBulkPermissions answers every item, or returns nil to hand the whole request over.
func (p *Path) CheckBulkPermissions(req *v1.CheckBulkPermissionsRequest) *v1.CheckBulkPermissionsResponse {
	items := req.GetItems()
	if req.GetWithTracing() || len(items) > p.limits.BulkItems {
		return nil
	}
	v, token, ok := p.openFor(req.GetConsistency(), nil)
	if !ok {
		return nil
	}
	defer v.Release()
	type result struct {
		pair   v1.CheckBulkPermissionsPair
		choice v1.CheckBulkPermissionsPair_Item
		item   v1.CheckBulkPermissionsResponseItem
	}
	results, pairs := make([]result, len(items)), make([]*v1.CheckBulkPermissionsPair, len(items))
	for i, item := range items {
		r := &results[i]
		if r.item.Permissionship, ok = p.answer(v, item); !ok {
			return nil
		}
		r.choice.Item, r.pair.Request, r.pair.Response, pairs[i] = &r.item, item, &r.choice, &r.pair
	}
	return &v1.CheckBulkPermissionsResponse{CheckedAt: token, Pairs: pairs}
}

// LookupResources sends the results and reports true, or sends nothing and reports false. It
// lets go of its snapshot before it sends, so a slow reader holds only its own results.
func (p *Path) LookupResources(req *v1.LookupResourcesRequest, send func(*v1.LookupResourcesResponse) error) (bool, error) {
	if req.GetWithDebug() || req.GetOptionalLimit() > p.limits.LookupLimit || !p.fits(req.GetContext()) {
		return false, nil
	}
	page, ok := p.pageOf(req)
	if !ok {
		return false, nil
	}
	v, token, ok := p.openFor(req.GetConsistency(), page.at)
	if !ok {
		return false, nil
	}
	permission := tuple.RR(req.GetResourceObjectType(), req.GetPermission())
	ids, ok := v.lookup(permission, subjectOf(req.GetSubject()), page.after, int(req.GetOptionalLimit()))
	page.at = v.revision
	v.Release()
	if len(ids) == 0 {
		return ok, nil
	}

	cursors := page.cursors()
	resp := &v1.LookupResourcesResponse{
		LookedUpAt:        token,
		Permissionship:    v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION,
		AfterResultCursor: &v1.Cursor{},
	}
	for _, id := range ids {
		resp.ResourceObjectId, resp.AfterResultCursor.Token = id, cursors.after(id)
		if err := send(resp); err != nil {
			return true, err
		}
	}
	return true, nil
}

// A question is a check request, or an item of a bulk one.
type question interface {
	GetResource() *v1.ObjectReference
	GetPermission() string
	GetSubject() *v1.SubjectReference
	GetContext() *structpb.Struct
}

func (p *Path) answer(v view, q question) (v1.CheckPermissionResponse_Permissionship, bool) {
	resource := onr(q.GetResource().GetObjectType(), q.GetResource().GetObjectId(), q.GetPermission())
	allowed, ok := v.check(resource, subjectOf(q.GetSubject()))
	ok = ok && p.fits(q.GetContext())
	if allowed && ok {
		return v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION, true
	}
	return v1.CheckPermissionResponse_PERMISSIONSHIP_NO_PERMISSION, ok
}

func (p *Path) fits(caveatContext *structpb.Struct) bool {
	return caveatContext == nil || proto.Size(caveatContext) <= p.limits.ContextSize
}

func subjectOf(s *v1.SubjectReference) tuple.ObjectAndRelation {
	if s.GetOptionalRelation() == tuple.Ellipsis { // not valid in a request
		return tuple.ObjectAndRelation{}
	}
	return onr(s.GetObject().GetObjectType(), s.GetObject().GetObjectId(), cmp.Or(s.GetOptionalRelation(), tuple.Ellipsis))
}

// openFor opens the snapshot that a request asks for. A cursor's revision overrides it.
func (p *Path) openFor(consistency *v1.Consistency, cursorAt datastore.Revision) (view, *v1.ZedToken, bool) {
	var at, atLeast datastore.Revision
	ok := consistency == nil || consistency.GetFullyConsistent() || consistency.GetMinimizeLatency()
	if token := cmp.Or(consistency.GetAtLeastAsFresh(), consistency.GetAtExactSnapshot()); token != nil {
		decoded, err := zedtoken.DecodeRevision(token, p.source)
		foreign := decoded.Status == zedtoken.StatusMismatchedDatastoreID
		ok = err == nil && token.Validate() == nil
		switch {
		case consistency.GetAtExactSnapshot() != nil:
			at, ok = decoded.Revision, ok && !foreign
		case !foreign: // another store's token asks for full consistency
			atLeast = decoded.Revision
		}
	}
	if !ok {
		return view{}, nil, false
	}
	v, ok := p.open(index.Need{Latest: consistency.GetFullyConsistent(), AtLeast: atLeast, At: cmp.Or(cursorAt, at)})
	if !ok {
		return view{}, nil, false
	}
	rev := v.revision
	token := p.tokenOf(rev)
	if token == nil {
		v.Release()
		return view{}, nil, false
	}
	return v, token, true
}

type revisionToken struct {
	revision datastore.Revision
	token    *v1.ZedToken
}

// tokenOf encodes a revision once for all the responses that share it.
func (p *Path) tokenOf(rev datastore.Revision) *v1.ZedToken {
	if last := p.token.Load(); last != nil && last.revision.Equal(rev) {
		return last.token
	}
	token, err := zedtoken.NewFromRevision(context.Background(), rev, datalayer.NoSchemaHashInLegacyMode, p.source)
	if err != nil {
		return nil
	}
	p.token.Store(&revisionToken{rev, token})
	return token
}
