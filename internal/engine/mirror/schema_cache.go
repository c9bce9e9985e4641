package mirror

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/remit-authz/remit/internal/engine/index"
)

// A schemaCache holds SpiceDB's last list of definitions or of caveats. Each role change starts by
// reading the schema, which would take two round trips. The index's own list will not do: it is in
// another order, and ReadSchema's text shows the order.
type schemaCache[T any] struct{ last atomic.Pointer[schemaList[T]] }

// A schemaList is valid wherever the index has the same schema, which it replaces when that changes.
type schemaList[T any] struct {
	schema *index.Schema
	items  []T
}

// list returns items that must not be changed.
func (c *schemaCache[T]) list(ctx context.Context, r reader, read func(context.Context) ([]T, error)) ([]T, error) {
	schema := r.mirror.schemaAt(r.revision)
	if last := c.last.Load(); last != nil && last.schema == schema {
		return slices.Clone(last.items), nil
	}
	items, err := query(ctx, r.mirror, read)
	if err == nil && schema != nil {
		// Rows that were collected meanwhile would be missing from the cache for good.
		if err = r.mirror.requireWhole(ctx, r.revision); err == nil {
			c.last.Store(&schemaList[T]{schema, slices.Clone(items)})
		}
	}
	return items, err
}

// schemaAt returns nil unless this node holds a state at the revision.
func (m *Mirror) schemaAt(rev datastore.Revision) *index.Schema {
	v := m.current.Load()
	if v == nil || v.state == nil {
		return nil
	}
	if v.revision.Equal(rev) {
		return v.state.Schema
	}
	if state := m.history.find(rev, v.dataset.epoch, m.now()); state != nil {
		return state.Schema
	}
	return nil
}
