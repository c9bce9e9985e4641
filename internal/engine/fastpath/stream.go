package fastpath

import (
	"context"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/tuples"
)

// LookupResources sends a whole page or nothing of it. It lets go of its snapshot before it sends,
// so a slow reader holds only its own results. send must not keep the message.
func (p *Path) LookupResources(ctx context.Context, req *v1.LookupResourcesRequest, send func(*v1.LookupResourcesResponse) error) error {
	pg, l, at, err := p.resources(ctx, req)
	if err != nil {
		return err
	}
	return pg.sendResources(l, at, send)
}

// AllResources returns what LookupResources would send for a request with no limit or cursor.
func (p *Path) AllResources(ctx context.Context, req *v1.LookupResourcesRequest) ([]Found, error) {
	if req.GetOptionalLimit() > 0 || req.GetOptionalCursor() != nil {
		return nil, ErrHandOver
	}
	_, l, _, err := p.resources(ctx, req)
	return l.found, err
}

func (p *Path) resources(ctx context.Context, req *v1.LookupResourcesRequest) (page, resultList, *v1.ZedToken, error) {
	if p == nil || req.GetWithDebug() || req.GetOptionalLimit() > p.limits.LookupLimit { // SpiceDB puts no limit on this context
		return page{}, resultList{}, nil, ErrHandOver
	}
	pg, ok := resourcesPage(req, p.source)
	subject := subjectOf(req.GetSubject())
	if !ok || !tuples.IsID(subject.ObjectID) {
		return page{}, resultList{}, nil, ErrHandOver
	}
	w, at, err := p.openFor(ctx, req.GetConsistency(), pg.at)
	if err != nil {
		return page{}, resultList{}, nil, err
	}
	n := w.nodeOf(tuple.RR(req.GetResourceObjectType(), req.GetPermission()), subject.RelationReference())
	w.subject, w.context.Values = subject, req.GetContext()
	l, err := p.findPage(w, n, &pg, at, func() resultList { return w.resources(n, pg.after, pg.limit) })
	return pg, l, at.token, err
}

// LookupSubjects is LookupResources for subjects. The wildcard comes once, before all others, with
// everyone who is excluded from it.
func (p *Path) LookupSubjects(ctx context.Context, req *v1.LookupSubjectsRequest, send func(*v1.LookupSubjectsResponse) error) error {
	id := req.GetResource().GetObjectId()
	if p == nil || !p.fits(req.GetContext()) || !tuples.IsID(id) {
		return ErrHandOver
	}
	pg, err := subjectsPage(req, p.source)
	if err != nil {
		return err
	}
	w, at, err := p.openFor(ctx, req.GetConsistency(), pg.at)
	if err != nil {
		return err
	}
	of := tuple.RR(req.GetSubjectObjectType(), relationOf(req.GetOptionalSubjectRelation()))
	n := w.nodeOf(tuple.RR(req.GetResource().GetObjectType(), req.GetPermission()), of)
	w.context.Values = req.GetContext()
	l, err := p.findPage(w, n, &pg, at, func() resultList { return w.subjects(vertex{n, id}, of, pg.after, wantsWildcard(req)) })
	if err != nil {
		return err
	}
	return pg.sendSubjects(l, at.token, send)
}

func wantsWildcard(req *v1.LookupSubjectsRequest) bool {
	return req.GetWildcardOption() != v1.LookupSubjectsRequest_WILDCARD_OPTION_EXCLUDE_WILDCARDS
}

// findPage returns a page of a lookup of n, from the page cache or from list, and closes the walk.
func (p *Path) findPage(w *walk, n *node, pg *page, at *revisionToken, list func() resultList) (resultList, error) {
	defer w.close()
	if n == nil {
		return resultList{}, ErrHandOver
	}
	if pg.at = at.revision; pg.after != "" {
		if l, ok := p.pages.page(pg.key(), pg.after, pg.limit); ok {
			return w.checked(l)
		}
	}
	all := list()
	l, _ := all.page(pg.after, pg.limit)
	if all.costly && w.err == nil && pg.limit > 0 && (len(all.found) > len(l.found) || pg.after != "") {
		p.pages.keep(newCacheEntry(all, pg.key(), pg.after, w.snapshot.Horizon()))
	}
	return w.checked(l)
}

func (f Found) permissionship() v1.LookupPermissionship {
	if f.detail == nil {
		return v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION
	}
	return v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_CONDITIONAL_PERMISSION
}

func (pg *page) sendResources(l resultList, token *v1.ZedToken, send func(*v1.LookupResourcesResponse) error) error {
	if len(l.found) == 0 {
		return nil
	}
	cursors := pg.cursors()
	resp := &v1.LookupResourcesResponse{LookedUpAt: token, AfterResultCursor: &v1.Cursor{}}
	for _, f := range l.found {
		resp.ResourceObjectId, resp.Permissionship, resp.PartialCaveatInfo = f.ID, f.permissionship(), f.detail.info()
		resp.AfterResultCursor.Token = cursors.after(f.ID)
		if err := send(resp); err != nil {
			return err
		}
	}
	return nil
}

// sendSubjects gives cursors only to a request that pages, since they would double each message.
//
//nolint:staticcheck // SpiceDB still fills in the deprecated fields, and clients read them
func (pg *page) sendSubjects(l resultList, token *v1.ZedToken, send func(*v1.LookupSubjectsResponse) error) error {
	resp := &v1.LookupSubjectsResponse{LookedUpAt: token, Subject: &v1.ResolvedSubject{}}
	for _, f := range l.excluded {
		resp.ExcludedSubjectIds = append(resp.ExcludedSubjectIds, f.ID)
		resp.ExcludedSubjects = append(resp.ExcludedSubjects,
			&v1.ResolvedSubject{SubjectObjectId: f.ID, Permissionship: f.permissionship(), PartialCaveatInfo: f.detail.info()})
	}
	var cursors cursorWriter
	if pg.limit > 0 && len(l.found) > 0 {
		cursors, resp.AfterResultCursor = pg.cursors(), &v1.Cursor{}
	}
	for _, f := range l.found {
		id, permissionship, info := f.ID, f.permissionship(), f.detail.info()
		resp.SubjectObjectId, resp.Permissionship, resp.PartialCaveatInfo = id, permissionship, info
		resp.Subject.SubjectObjectId, resp.Subject.Permissionship, resp.Subject.PartialCaveatInfo = id, permissionship, info
		if pg.limit > 0 {
			resp.AfterResultCursor.Token = cursors.after(id)
		}
		if err := send(resp); err != nil {
			return err
		}
		resp.ExcludedSubjectIds, resp.ExcludedSubjects = nil, nil
	}
	return nil
}
