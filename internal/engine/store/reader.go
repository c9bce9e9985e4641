package store

import (
	"context"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
)

// A reader implements datastore.Reader on whichever state its function returns: a fixed one
// for a snapshot, the latest one for a transaction.
type reader struct {
	state   func() (*state, error)
	catalog func() (*catalog, error)
}

func readerOf(current func() (*state, error)) reader {
	return reader{current, func() (*catalog, error) {
		st, err := current()
		if err != nil {
			return nil, err
		}
		return st.catalog, nil
	}}
}

func (r reader) QueryRelationships(ctx context.Context, filter datastore.RelationshipsFilter, opts ...options.QueryOptionsOption) (datastore.RelationshipIterator, error) {
	st, err := r.state()
	if err != nil {
		return nil, err
	}
	return st.Tuples.Query(ctx, filter, options.NewQueryOptionsWithOptions(opts...))
}

func (r reader) ReverseQueryRelationships(ctx context.Context, subjects datastore.SubjectsFilter, opts ...options.ReverseQueryOptionsOption) (datastore.RelationshipIterator, error) {
	st, err := r.state()
	if err != nil {
		return nil, err
	}
	o := options.NewReverseQueryOptionsWithOptions(opts...)
	filter := datastore.RelationshipsFilter{OptionalSubjectsSelectors: []datastore.SubjectsSelector{subjects.AsSelector()}}
	if o.ResRelation != nil {
		filter.OptionalResourceType, filter.OptionalResourceRelation = o.ResRelation.Namespace, o.ResRelation.Relation
	}
	return st.Tuples.Query(ctx, filter, &options.QueryOptions{Limit: o.LimitForReverse, Sort: o.SortForReverse, After: o.AfterForReverse})
}

// item returns the catalog item, or the error that missing makes of its name.
func (r reader) item(kind, name string, missing func(string) error) (*item, error) {
	c, err := r.catalog()
	if err != nil {
		return nil, err
	}
	it, err := c.get(kind, name)
	if it == nil && err == nil {
		err = missing(name)
	}
	return it, err
}

func (r reader) all(kind string) ([]*item, error) {
	c, err := r.catalog()
	if err != nil {
		return nil, err
	}
	return c.list(kind)
}

func (r reader) named(kind string, names []string) ([]*item, error) {
	var items []*item
	seen := make(map[string]bool, len(names))
	for _, name := range names {
		it, err := r.item(kind, name, func(string) error { return nil })
		if err != nil {
			return nil, err
		}
		if it != nil && !seen[name] {
			items, seen[name] = append(items, it), true
		}
	}
	return items, nil
}

func namespacesOf(items []*item, err error) ([]datastore.RevisionedNamespace, error) {
	var out []datastore.RevisionedNamespace
	for _, it := range items {
		out = append(out, datastore.RevisionedNamespace{Definition: it.namespace, LastWrittenRevision: it.written})
	}
	return out, err
}

func caveatsOf(items []*item, err error) ([]datastore.RevisionedCaveat, error) {
	var out []datastore.RevisionedCaveat
	for _, it := range items {
		out = append(out, datastore.RevisionedCaveat{Definition: it.caveat, LastWrittenRevision: it.written})
	}
	return out, err
}

func (r reader) LegacyReadNamespaceByName(_ context.Context, name string) (*core.NamespaceDefinition, datastore.Revision, error) {
	it, err := r.item(kindNamespace, name, datastore.NewNamespaceNotFoundErr)
	if err != nil {
		return nil, datastore.NoRevision, err
	}
	return it.namespace, it.written, nil
}

func (r reader) LegacyListAllNamespaces(context.Context) ([]datastore.RevisionedNamespace, error) {
	return namespacesOf(r.all(kindNamespace))
}

func (r reader) LegacyLookupNamespacesWithNames(_ context.Context, names []string) ([]datastore.RevisionedNamespace, error) {
	return namespacesOf(r.named(kindNamespace, names))
}

func (r reader) LegacyReadCaveatByName(_ context.Context, name string) (*core.CaveatDefinition, datastore.Revision, error) {
	it, err := r.item(kindCaveat, name, datastore.NewCaveatNameNotFoundErr)
	if err != nil {
		return nil, datastore.NoRevision, err
	}
	return it.caveat, it.written, nil
}

func (r reader) LegacyListAllCaveats(context.Context) ([]datastore.RevisionedCaveat, error) {
	return caveatsOf(r.all(kindCaveat))
}

func (r reader) LegacyLookupCaveatsWithNames(_ context.Context, names []string) ([]datastore.RevisionedCaveat, error) {
	return caveatsOf(r.named(kindCaveat, names))
}

func (r reader) ReadStoredSchema(context.Context) (*datastore.ReadOnlyStoredSchema, error) {
	it, err := r.item(kindSchema, "", func(string) error { return datastore.ErrSchemaNotFound })
	if err != nil {
		return nil, err
	}
	return datastore.NewReadOnlyStoredSchemaWithSize(it.schema, len(it.record)), nil
}

func (r reader) LookupCounters(context.Context) ([]datastore.RelationshipCounter, error) {
	items, err := r.all(kindCounter)
	var counters []datastore.RelationshipCounter
	for _, it := range items {
		counters = append(counters, it.counter)
	}
	return counters, err
}

func (r reader) CountRelationships(ctx context.Context, name string) (int, error) {
	it, err := r.item(kindCounter, name, datastore.NewCounterNotRegisteredErr)
	if err != nil {
		return 0, err
	}
	filter, err := datastore.RelationshipsFilterFromCoreFilter(it.counter.Filter)
	if err != nil {
		return 0, err
	}
	found, err := r.QueryRelationships(ctx, filter)
	if err != nil {
		return 0, err
	}
	count := 0
	for _, err := range found {
		if err != nil {
			return 0, err
		}
		count++
	}
	return count, nil
}
