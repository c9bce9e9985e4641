package store

import (
	"encoding/binary"
	"fmt"

	"github.com/authzed/spicedb/pkg/datastore"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/hashicorp/go-memdb"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/internal/wire"
)

// The catalog holds what is not a relationship. Its records are
//
//	kind name NUL revision:8 payload
//
// where the payload is the item's protobuf. A counter has its count and the revision of
// that count, eight bytes each, before its filter.
const (
	kindNamespace = "n"
	kindCaveat    = "c"
	kindCounter   = "k"
	kindSchema    = "s"

	catalogTable = "items"
	wordSize     = 8
)

// An item is a decoded catalog record. Readers share it, and must not change it.
type item struct {
	Key     string // exported for go-memdb's indexer
	record  string
	written revision

	namespace *core.NamespaceDefinition
	caveat    *core.CaveatDefinition
	counter   datastore.RelationshipCounter
	schema    *core.StoredSchema
}

// A catalog is immutable.
type catalog struct {
	db     *memdb.MemDB
	schema *index.Schema
	since  revision // it has been the same from this revision on, if not for longer
}

func newCatalog() (*catalog, error) {
	db, err := memdb.NewMemDB(&memdb.DBSchema{Tables: map[string]*memdb.TableSchema{
		catalogTable: {Name: catalogTable, Indexes: map[string]*memdb.IndexSchema{
			"id": {Name: "id", Unique: true, Indexer: &memdb.StringFieldIndex{Field: "Key"}},
		}},
	}})
	if err != nil {
		return nil, fmt.Errorf("create the catalog: %w", err)
	}
	return &catalog{db: db, schema: &index.Schema{}}, nil
}

func catalogKey(kind, name string) string { return kind + name + "\x00" }

func catalogName(key string) (kind, name string) { return key[:1], key[1 : len(key)-1] }

func decodeItem(key, record string) (*item, error) {
	value := []byte(record[len(key):])
	it := &item{Key: key, record: record, written: revision(binary.BigEndian.Uint64(value))}
	payload := value[wordSize:]
	var err error
	kind, name := catalogName(key)
	switch kind {
	case kindNamespace:
		it.namespace = &core.NamespaceDefinition{}
		err = it.namespace.UnmarshalVT(payload)
		wire.DropCacheKeys(it.namespace)
	case kindCaveat:
		it.caveat = &core.CaveatDefinition{}
		err = it.caveat.UnmarshalVT(payload)
	case kindSchema:
		it.schema = &core.StoredSchema{}
		err = it.schema.UnmarshalVT(payload)
	case kindCounter:
		it.counter = datastore.RelationshipCounter{
			Name:               name,
			Filter:             &core.RelationshipFilter{},
			Count:              int(binary.BigEndian.Uint64(payload)),
			ComputedAtRevision: datastore.NoRevision,
		}
		if at := binary.BigEndian.Uint64(payload[wordSize:]); at != 0 {
			it.counter.ComputedAtRevision = revision(at)
		}
		err = it.counter.Filter.UnmarshalVT(payload[2*wordSize:])
	default:
		err = fmt.Errorf("unknown kind %q", kind)
	}
	if err != nil {
		return nil, fmt.Errorf("decode catalog item %q: %w", name, err)
	}
	return it, nil
}

func (c *catalog) with(rev revision, changes []change) (*catalog, error) {
	if len(changes) == 0 {
		return c, nil
	}
	next := &catalog{c.db.Snapshot(), &index.Schema{}, rev}
	txn := next.db.Txn(true)
	defer txn.Abort()
	for _, ch := range changes {
		var err error
		if ch.after == "" {
			err = txn.Delete(catalogTable, &item{Key: ch.key})
		} else {
			var it *item
			if it, err = decodeItem(ch.key, ch.after); err == nil {
				err = txn.Insert(catalogTable, it)
			}
		}
		if err != nil {
			return nil, fmt.Errorf("update the catalog: %w", err)
		}
	}
	txn.Commit()
	items, err := next.list("")
	for _, it := range items {
		if it.namespace != nil {
			next.schema.Definitions = append(next.schema.Definitions, it.namespace)
		} else if it.caveat != nil {
			next.schema.Caveats = append(next.schema.Caveats, it.caveat)
		}
	}
	return next, err
}

// get returns nil for an item that does not exist.
func (c *catalog) get(kind, name string) (*item, error) {
	found, err := c.db.Txn(false).First(catalogTable, "id", catalogKey(kind, name))
	if err != nil {
		return nil, fmt.Errorf("read the catalog: %w", err)
	}
	it, _ := found.(*item)
	return it, nil
}

func (c *catalog) list(kind string) ([]*item, error) {
	found, err := c.db.Txn(false).Get(catalogTable, "id_prefix", kind)
	if err != nil {
		return nil, fmt.Errorf("list the catalog: %w", err)
	}
	var items []*item
	for it, ok := found.Next().(*item); ok; it, ok = found.Next().(*item) {
		items = append(items, it)
	}
	return items, nil
}

// schemaHash is "" unless SpiceDB keeps the schema as one stored item.
func (c *catalog) schemaHash() (string, error) {
	it, err := c.get(kindSchema, "")
	if it == nil {
		return "", err
	}
	return it.schema.GetV1().GetSchemaHash(), nil
}
