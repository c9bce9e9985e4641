package store

import (
	"context"
	"encoding/binary"
	"fmt"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datastore"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"google.golang.org/protobuf/proto"
)

func marshal(m proto.Message) ([]byte, error) {
	b, err := proto.Marshal(m)
	if err != nil {
		return nil, fmt.Errorf("encode %s: %w", proto.MessageName(m), err)
	}
	return b, nil
}

// put stores a catalog item, with words before its protobuf. A nil message removes the item.
func (t *tx) put(kind, name string, m proto.Message, words ...uint64) error {
	st, err := t.state()
	if err != nil {
		return err
	}
	c := change{key: catalogKey(kind, name)}
	old, err := st.catalog.get(kind, name)
	if err != nil {
		return err
	}
	if old != nil {
		c.before = old.record
	}
	if m != nil {
		payload, err := marshal(m)
		if err != nil {
			return err
		}
		record := binary.BigEndian.AppendUint64([]byte(c.key), uint64(st.rev))
		for _, w := range words {
			record = binary.BigEndian.AppendUint64(record, w)
		}
		c.after = string(append(record, payload...))
	}
	if c.before == c.after {
		return nil
	}
	next, err := st.catalog.with(st.rev, []change{c})
	if err != nil {
		return err
	}
	t.current, t.draft.catalog = newState(st.rev, st.Tuples, next), append(t.draft.catalog, c)
	return nil
}

func (t *tx) LegacyWriteNamespaces(_ context.Context, definitions ...*core.NamespaceDefinition) error {
	for _, def := range definitions {
		if err := t.put(kindNamespace, def.GetName(), def); err != nil {
			return err
		}
	}
	return nil
}

func (t *tx) LegacyDeleteNamespaces(ctx context.Context, names []string, what datastore.DeleteNamespacesRelationshipsOption) error {
	for _, name := range names {
		if _, err := t.item(kindNamespace, name, datastore.NewNamespaceNotFoundErr); err != nil {
			return err
		}
		if err := t.put(kindNamespace, name, nil); err != nil {
			return err
		}
		if what == datastore.DeleteNamespacesAndRelationships {
			if _, _, err := t.DeleteRelationships(ctx, &v1.RelationshipFilter{ResourceType: name}); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *tx) LegacyWriteCaveats(_ context.Context, caveats []*core.CaveatDefinition) error {
	seen := map[string]bool{}
	for _, caveat := range caveats {
		if seen[caveat.GetName()] {
			return fmt.Errorf("duplicate caveat %q", caveat.GetName())
		}
		seen[caveat.GetName()] = true
		if err := t.put(kindCaveat, caveat.GetName(), caveat); err != nil {
			return err
		}
	}
	return nil
}

func (t *tx) LegacyDeleteCaveats(_ context.Context, names []string) error {
	for _, name := range names {
		if err := t.put(kindCaveat, name, nil); err != nil {
			return err
		}
	}
	return nil
}

func (t *tx) WriteStoredSchema(_ context.Context, schema *core.StoredSchema) error {
	return t.put(kindSchema, "", schema)
}

func (t *tx) RegisterCounter(_ context.Context, name string, filter *core.RelationshipFilter) error {
	existing, err := t.named(kindCounter, []string{name})
	if err != nil {
		return err
	}
	if len(existing) > 0 {
		return datastore.NewCounterAlreadyRegisteredErr(name, filter)
	}
	return t.put(kindCounter, name, filter, 0, 0)
}

func (t *tx) UnregisterCounter(_ context.Context, name string) error {
	if _, err := t.item(kindCounter, name, datastore.NewCounterNotRegisteredErr); err != nil {
		return err
	}
	return t.put(kindCounter, name, nil)
}

func (t *tx) StoreCounterValue(_ context.Context, name string, value int, computedAt datastore.Revision) error {
	it, err := t.item(kindCounter, name, datastore.NewCounterNotRegisteredErr)
	if err != nil {
		return err
	}
	at, _ := computedAt.(revision)
	return t.put(kindCounter, name, it.counter.Filter, uint64(value), uint64(at))
}
