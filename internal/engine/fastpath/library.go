package fastpath

import (
	"context"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/tuples"
	"google.golang.org/protobuf/types/known/structpb"
)

// The methods here serve the Go library. They take no protobuf requests, and answer at the default
// consistency. A subject that is no subject set has the relation tuple.Ellipsis.

// Check reports whether the subject has the permission for sure. If that depends on context that is
// not given, it returns the names that are missing.
func (p *Path) Check(ctx context.Context, resource, subject *tuple.ObjectAndRelation, caveatContext *structpb.Struct) (ok bool, missing []string, err error) {
	w, _, err := p.open(ctx, index.Need{})
	if err != nil {
		return false, nil, err
	}
	n := w.nodeOfCheck(resource, subject)
	if n == nil || !p.fits(caveatContext) {
		w.discard()
		return false, nil, ErrHandOver
	}
	w.subject, w.context.Values = *subject, caveatContext
	r := w.check(n, resource.ObjectID)
	if w.discard(); r.detail != nil {
		return false, r.detail.missing, r.detail.err
	}
	return r.value == yes, nil, nil
}

// Filter checks many resources on one snapshot, and calls each with the index of every one that is
// allowed or conditional, in order.
func (p *Path) Filter(ctx context.Context, resources []tuple.ObjectAndRelation, subject tuple.ObjectAndRelation, each func(place int, sure bool)) error {
	w, _, err := p.open(ctx, index.Need{})
	if err != nil {
		return err
	}
	defer w.discard()
	nodes := make([]*node, len(resources))
	for i := range resources {
		if nodes[i] = w.nodeOfCheck(&resources[i], &subject); nodes[i] == nil {
			return ErrHandOver
		}
	}
	w.about(subject)
	for i, n := range nodes {
		w.tick()
		switch r := w.check(n, resources[i].ObjectID); r.value {
		case yes, conditional:
			each(i, r.value == yes)
		case failed:
			return r.detail.err
		}
	}
	return nil
}

// Resources returns, sorted, all the resources on which the subject has a permission.
func (p *Path) Resources(ctx context.Context, permission tuple.RelationReference, subject tuple.ObjectAndRelation) ([]Found, error) {
	w, _, err := p.open(ctx, index.Need{})
	if err != nil {
		return nil, err
	}
	defer w.close()
	n := w.nodeOf(permission, subject.RelationReference())
	if n == nil || !tuples.IsID(subject.ObjectID) {
		return nil, ErrHandOver
	}
	w.about(subject)
	l, err := w.checked(w.resources(n, "", 0))
	return l.found, err
}

// Subjects returns, sorted, all the subjects of one type that have a permission on a resource. If
// the first is the wildcard, excluded are the exceptions to it.
func (p *Path) Subjects(ctx context.Context, resource tuple.ObjectAndRelation, of tuple.RelationReference) (found, excluded []Found, err error) {
	w, _, err := p.open(ctx, index.Need{})
	if err != nil {
		return nil, nil, err
	}
	defer w.close()
	n := w.nodeOf(resource.RelationReference(), of)
	if n == nil || !tuples.IsID(resource.ObjectID) {
		return nil, nil, ErrHandOver
	}
	l, err := w.checked(w.subjects(vertex{n, resource.ObjectID}, of, "", true))
	return l.found, l.excluded, err
}

// checked returns the results, unless the walk was cut short or one of them is an error.
func (w *walk) checked(l resultList) (resultList, error) {
	if w.err != nil {
		return resultList{}, w.err
	}
	if err := l.err(); err != nil {
		return resultList{}, err
	}
	return l, nil
}
