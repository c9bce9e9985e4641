package server

import (
	"context"
	"iter"
	"slices"
	"strings"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/internal/wire/remitv1"
)

// List picks a page by one pass over the IDs in the index.
func (r remitService) List(ctx context.Context, req *remitv1.ListRequest) (*remitv1.ListResponse, error) {
	if r.source == nil {
		return &remitv1.ListResponse{}, nil
	}
	st, err := r.source.State(ctx, index.Need{Latest: true})
	if err != nil {
		return &remitv1.ListResponse{}, nil // the client reads the tuples, and meets any lasting fault there
	}
	sn := st.Snapshot()
	defer sn.Release()
	l := wire.Listing{
		Organization: req.GetOrganization(), Relations: req.GetRelations(), ByShownName: req.GetByShownName(),
		Search: req.GetSearch(), Near: req.GetNear(), After: req.GetAfter(), Limit: int(req.GetLimit()),
	}
	listed, ids := layout.User, holders(st, sn, l)
	if l.Organization == "" {
		listed, ids = layout.Organization, organizations(ctx, st.Tuples, &err)
	}
	var kinds [len(wire.Labels)]*index.Kind
	for i, label := range wire.Labels {
		kinds[i] = index.KindOf(listed, label, label, tuple.Ellipsis)
	}
	page := l.Select(ids, func(label int, id string) string {
		if names := sn.Subjects(kinds[label], id, ""); names.Next() {
			return names.ID
		}
		return ""
	})
	return &remitv1.ListResponse{Answered: true, Ids: page.IDs, More: page.More, Total: int64(page.Total)}, err
}

// holders merges the users of the listing's relations.
func holders(st *index.State, sn *index.Snapshot, l wire.Listing) iter.Seq[string] {
	return func(yield func(string) bool) {
		var runs []*index.Edges
		// Kinds are interned for good, so they are made only of the schema's names.
		for _, def := range st.Schema.Definitions {
			for _, rel := range def.GetRelation() {
				if def.GetName() != layout.Organization || !slices.Contains(l.Relations, rel.GetName()) {
					continue
				}
				if run := sn.Subjects(index.KindOf(def.GetName(), rel.GetName(), layout.User, tuple.Ellipsis), l.Organization, ""); run.Next() {
					runs = append(runs, &run)
				}
			}
		}
		for len(runs) > 0 {
			id := runs[0].ID
			for _, run := range runs[1:] {
				id = min(id, run.ID)
			}
			if !yield(id) {
				return
			}
			runs = slices.DeleteFunc(runs, func(run *index.Edges) bool { return run.ID == id && !run.Next() })
		}
	}
}

// organizations yields those that have a member or a guest. It reads a few tuples of each, and
// then seeks past the rest.
func organizations(ctx context.Context, tuples index.Tuples, failure *error) iter.Seq[string] {
	const few = 4
	return func(yield func(string) bool) {
		opts, last := &options.QueryOptions{Sort: options.ByResource}, ""
		for more := true; more && *failure == nil; {
			var rels datastore.RelationshipIterator
			if rels, *failure = tuples.Query(ctx, datastore.RelationshipsFilter{OptionalResourceType: layout.Organization}, opts); *failure != nil {
				return
			}
			more = false
			seen := 0
			for rel, err := range rels {
				switch id, relation := rel.Resource.ObjectID, rel.Resource.Relation; {
				case err != nil:
					*failure = err
				case id == last:
					seen++
				case strings.HasPrefix(relation, layout.OrganizationRolePrefix) || relation == layout.RelGuest:
					if last, seen = id, 0; !yield(id) {
						return
					}
				}
				if more = seen > few; more {
					rel.Resource.Relation = "~" // after every name
					opts.After = options.ToCursor(rel)
					break
				}
			}
		}
	}
}
