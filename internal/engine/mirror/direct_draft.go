package mirror

import (
	"cmp"
	"context"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/tuple"
)

// maxDraftUpdates is about where SpiceDB's one statement for all updates becomes the cheaper.
const maxDraftUpdates = 16

// A draft is a transaction that has not reached the database. It can look definitions up, assume
// that some tuples exist, and take one list of updates. It refuses everything else.
type draft struct {
	writer  *writer
	used    []definition
	assumed []tuple.Relationship
	updates []tuple.RelationshipUpdate
	refused bool
}

func (d *draft) refuse() error {
	d.refused = true
	return errNotDirect
}

func (d *draft) LegacyLookupNamespacesWithNames(ctx context.Context, names []string) (found []datastore.RevisionedNamespace, _ error) {
	for _, name := range names {
		def, err := d.writer.definition(ctx, name)
		if err != nil {
			return nil, d.refuse()
		}
		if !slices.Contains(d.used, def) {
			d.used = append(d.used, def)
		}
		found = append(found, datastore.RevisionedNamespace{Definition: def.NamespaceDefinition, LastWrittenRevision: datastore.NoRevision})
	}
	return found, nil
}

func (d *draft) LegacyReadNamespaceByName(ctx context.Context, name string) (*core.NamespaceDefinition, datastore.Revision, error) {
	found, err := d.LegacyLookupNamespacesWithNames(ctx, []string{name})
	if err != nil {
		return nil, nil, err
	}
	return found[0].Definition, found[0].LastWrittenRevision, nil
}

func (d *draft) WriteRelationships(_ context.Context, updates []tuple.RelationshipUpdate) error {
	caveated := func(u tuple.RelationshipUpdate) bool { return u.Relationship.OptionalCaveat != nil }
	if d.updates != nil || len(updates) > maxDraftUpdates || slices.ContainsFunc(updates, caveated) {
		return d.refuse()
	}
	d.updates = slices.Clone(updates)
	return nil
}

// QueryRelationships takes a precondition that names one tuple, as a guard's does, and answers that
// the tuple exists. Staging makes sure of that.
func (d *draft) QueryRelationships(_ context.Context, filter datastore.RelationshipsFilter, opts ...options.QueryOptionsOption) (datastore.RelationshipIterator, error) {
	rel, named := tupleNamedBy(filter)
	limit := options.NewQueryOptionsWithOptions(opts...).Limit
	if !named || limit == nil || *limit != 1 || d.updates != nil || len(d.assumed) == maxDraftUpdates {
		return nil, d.refuse()
	}
	d.assumed = append(d.assumed, rel)
	return func(yield func(tuple.Relationship, error) bool) { yield(rel, nil) }, nil
}

// tupleNamedBy returns a tuple whose existence is enough for a filter to match.
func tupleNamedBy(f datastore.RelationshipsFilter) (rel tuple.Relationship, named bool) {
	if len(f.OptionalResourceIds) != 1 || len(f.OptionalSubjectsSelectors) != 1 || len(f.OptionalSubjectsSelectors[0].OptionalSubjectIds) != 1 {
		return rel, false
	}
	subject := f.OptionalSubjectsSelectors[0]
	rel.Resource = tuple.ONR(f.OptionalResourceType, f.OptionalResourceIds[0], f.OptionalResourceRelation)
	rel.Subject = tuple.ONR(subject.OptionalSubjectType, subject.OptionalSubjectIds[0], cmp.Or(subject.RelationFilter.NonEllipsisRelation, tuple.Ellipsis))
	return rel, rel.ValidateNotEmpty() && f.Test(rel)
}

func (d *draft) ReverseQueryRelationships(context.Context, datastore.SubjectsFilter, ...options.ReverseQueryOptionsOption) (datastore.RelationshipIterator, error) {
	return nil, d.refuse()
}

func (d *draft) DeleteRelationships(context.Context, *v1.RelationshipFilter, ...options.DeleteOptionsOption) (uint64, bool, error) {
	return 0, false, d.refuse()
}

func (d *draft) BulkLoad(context.Context, datastore.BulkWriteRelationshipSource) (uint64, error) {
	return 0, d.refuse()
}

func (d *draft) LegacyListAllNamespaces(context.Context) ([]datastore.RevisionedNamespace, error) {
	return nil, d.refuse()
}

func (d *draft) LegacyWriteNamespaces(context.Context, ...*core.NamespaceDefinition) error {
	return d.refuse()
}

func (d *draft) LegacyDeleteNamespaces(context.Context, []string, datastore.DeleteNamespacesRelationshipsOption) error {
	return d.refuse()
}

func (d *draft) LegacyReadCaveatByName(context.Context, string) (*core.CaveatDefinition, datastore.Revision, error) {
	return nil, nil, d.refuse()
}

func (d *draft) LegacyListAllCaveats(context.Context) ([]datastore.RevisionedCaveat, error) {
	return nil, d.refuse()
}

func (d *draft) LegacyLookupCaveatsWithNames(context.Context, []string) ([]datastore.RevisionedCaveat, error) {
	return nil, d.refuse()
}

func (d *draft) LegacyWriteCaveats(context.Context, []*core.CaveatDefinition) error {
	return d.refuse()
}

func (d *draft) LegacyDeleteCaveats(context.Context, []string) error { return d.refuse() }

func (d *draft) ReadStoredSchema(context.Context) (*datastore.ReadOnlyStoredSchema, error) {
	return nil, d.refuse()
}

func (d *draft) WriteStoredSchema(context.Context, *core.StoredSchema) error { return d.refuse() }

func (d *draft) CountRelationships(context.Context, string) (int, error) { return 0, d.refuse() }

func (d *draft) LookupCounters(context.Context) ([]datastore.RelationshipCounter, error) {
	return nil, d.refuse()
}

func (d *draft) RegisterCounter(context.Context, string, *core.RelationshipFilter) error {
	return d.refuse()
}

func (d *draft) UnregisterCounter(context.Context, string) error { return d.refuse() }

func (d *draft) StoreCounterValue(context.Context, string, int, datastore.Revision) error {
	return d.refuse()
}
