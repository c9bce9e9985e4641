package mirror

import (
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

// A draft is a transaction that has not reached the database. It can look definitions up and take
// one list of updates, and refuses everything else.
type draft struct {
	writer  *writer
	used    []definition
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
		d.used = append(d.used, def)
		found = append(found, datastore.RevisionedNamespace{Definition: def.NamespaceDefinition, LastWrittenRevision: datastore.NoRevision})
	}
	return found, nil
}

func (d *draft) WriteRelationships(_ context.Context, updates []tuple.RelationshipUpdate) error {
	caveated := func(u tuple.RelationshipUpdate) bool { return u.Relationship.OptionalCaveat != nil }
	if d.updates != nil || len(updates) > maxDraftUpdates || slices.ContainsFunc(updates, caveated) {
		return d.refuse()
	}
	d.updates = slices.Clone(updates)
	return nil
}

func (d *draft) QueryRelationships(context.Context, datastore.RelationshipsFilter, ...options.QueryOptionsOption) (datastore.RelationshipIterator, error) {
	return nil, d.refuse()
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

func (d *draft) LegacyReadNamespaceByName(context.Context, string) (*core.NamespaceDefinition, datastore.Revision, error) {
	return nil, nil, d.refuse()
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
