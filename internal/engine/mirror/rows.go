package mirror

import (
	"cmp"
	"fmt"
	"slices"

	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/index"
	"google.golang.org/protobuf/types/known/structpb"
)

// The rows that a builder takes.
const (
	tupleColumns = `namespace, object_id, relation, userset_namespace, userset_object_id, userset_relation,
		caveat_name, caveat_context::text, expiration`

	definitions = `(SELECT false AS is_caveat, serialized_config AS definition, created_xid, deleted_xid FROM namespace_config
		UNION ALL SELECT true, definition, created_xid, deleted_xid FROM caveat) AS definitions`
)

// A builder makes a dataset from an earlier one and rows.
type builder struct {
	from     *dataset
	schema   *index.Schema // nil unless it is replaced
	loader   *index.Loader
	left     int // tuples that it will still take
	size     int // what the result holds if no tuple added has the key of another
	expiring bool
}

func newBuilder(from *dataset, most int) *builder {
	return &builder{from: from, loader: from.tuples.Loader(), left: most, size: from.tuples.Len(), expiring: from.expiring}
}

func (b *builder) dataset(snapshot, epoch string) *dataset {
	if s := b.schema; s != nil {
		slices.SortFunc(s.Definitions, func(x, y *core.NamespaceDefinition) int { return cmp.Compare(x.GetName(), y.GetName()) })
		slices.SortFunc(s.Caveats, func(x, y *core.CaveatDefinition) int { return cmp.Compare(x.GetName(), y.GetName()) })
	}
	return &dataset{snapshot, epoch, cmp.Or(b.schema, b.from.schema), b.loader.Tuples(), b.expiring}
}

// define replaces the schema with the rows that it is given, of which an empty one adds nothing.
func (b *builder) define(columns [][]byte) (err error) {
	if b.schema == nil {
		b.schema = &index.Schema{}
	}
	switch {
	case columns[0] == nil:
	case columns[0][0] != 0:
		caveat := &core.CaveatDefinition{}
		b.schema.Caveats, err = append(b.schema.Caveats, caveat), caveat.UnmarshalVT(columns[1])
	default:
		definition := &core.NamespaceDefinition{}
		b.schema.Definitions, err = append(b.schema.Definitions, definition), definition.UnmarshalVT(columns[1])
	}
	if err != nil {
		return unreadableError{"a definition", err}
	}
	return nil
}

func (b *builder) add(columns [][]byte) error {
	edit, err := b.edit(columns)
	if err == nil {
		b.loader.Edit(edit)
		b.size++
		b.expiring = b.expiring || columns[8] != nil
	}
	return err
}

func (b *builder) remove(columns [][]byte) error {
	edit, err := b.edit(columns)
	if err == nil && b.from.tuples.Get(edit.Key) != "" { // one that has expired may be gone
		b.loader.Edit(index.Edit{Key: edit.Key})
		b.size--
	}
	return err
}

func (b *builder) edit(columns [][]byte) (index.Edit, error) {
	b.left--
	if b.left < 0 {
		return index.Edit{}, errTooMany
	}
	var rel tuple.Relationship
	rel.Resource = tuple.ONR(string(columns[0]), string(columns[1]), string(columns[2]))
	rel.Subject = tuple.ONR(string(columns[3]), string(columns[4]), string(columns[5]))
	if len(columns[6]) > 0 {
		rel.OptionalCaveat = &core.ContextualizedCaveat{CaveatName: string(columns[6]), Context: &structpb.Struct{}}
		if text := columns[7]; text != nil && string(text) != "null" {
			if err := rel.OptionalCaveat.GetContext().UnmarshalJSON(text); err != nil {
				return index.Edit{}, unreadableError{tuple.StringWithoutCaveatOrExpiration(rel), err}
			}
		}
	}
	if columns[8] != nil {
		rel.OptionalExpiration = new(instant(columns[8]))
	}
	edit, err := index.EditOf(rel)
	if err != nil {
		return index.Edit{}, unreadableError{tuple.StringWithoutCaveatOrExpiration(rel), err}
	}
	return edit, nil
}

// An unreadableError is a row that the index cannot hold. SpiceDB answers while it is there.
type unreadableError struct {
	what  string
	cause error
}

func (e unreadableError) Error() string { return fmt.Sprintf("cannot index %s: %v", e.what, e.cause) }
