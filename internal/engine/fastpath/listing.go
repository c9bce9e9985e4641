package fastpath

import (
	"context"
	"encoding/json"
	"iter"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/internal/wire"
)

// List answers the value of a wire.ListHeader by one pass over the IDs in the index. It returns nil
// when the caller is to get the schema, and so to pick the page from the tuples.
func (p *Path) List(ctx context.Context, asked string) *v1.ReadSchemaResponse {
	var l wire.Listing
	if json.Unmarshal([]byte(asked), &l) != nil {
		return nil
	}
	st, err := p.source.State(ctx, index.Need{Latest: true})
	if err != nil {
		return nil
	}
	sn := st.Snapshot()
	defer sn.Release()
	listed, ids := "user", holders(st, sn, l)
	if l.Organization == "" {
		listed, ids = "organization", organizations(ctx, st.Tuples, &err)
	}
	named := index.KindOf(listed, "display_name", "display_name", tuple.Ellipsis)
	page := l.Select(ids, func(id string) string {
		if names := sn.Subjects(named, id, ""); names.Next() {
			return names.ID
		}
		return ""
	})
	text, textErr := json.Marshal(page)
	if err != nil || textErr != nil {
		return nil
	}
	return &v1.ReadSchemaResponse{SchemaText: string(text)}
}

// holders merges the users of the listing's relations.
func holders(st *index.State, sn *index.Snapshot, l wire.Listing) iter.Seq[string] {
	return func(yield func(string) bool) {
		var runs []*index.Edges
		// Kinds are interned for good, so they are made only of the schema's names.
		for _, def := range st.Schema.Definitions {
			for _, rel := range def.GetRelation() {
				if def.GetName() != "organization" || !slices.Contains(l.Relations, rel.GetName()) {
					continue
				}
				if run := sn.Subjects(index.KindOf(def.GetName(), rel.GetName(), "user", tuple.Ellipsis), l.Organization, ""); run.Next() {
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
			if rels, *failure = tuples.Query(ctx, datastore.RelationshipsFilter{OptionalResourceType: "organization"}, opts); *failure != nil {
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
				case strings.HasPrefix(relation, "o_") || relation == "project_guest":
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
