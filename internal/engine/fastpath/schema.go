package fastpath

import (
	"context"
	"sync"
	"sync/atomic"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/zedtoken"
	"github.com/remit-authz/remit/internal/engine/index"
)

// A knownSchema is what the fast path keeps of one schema.
type knownSchema struct {
	schema *index.Schema
	plan   func() *plan // compiles it once, however many requests wait
	text   atomic.Pointer[string]
}

// A schemaCache holds the last two schemas asked for, so that readers of an old snapshot and
// readers of the head do not make each other compile.
type schemaCache struct {
	adding sync.Mutex
	last   [2]atomic.Pointer[knownSchema]
}

func (c *schemaCache) find(schema *index.Schema) *knownSchema {
	for i := range c.last {
		if known := c.last[i].Load(); known != nil && known.schema == schema {
			return known
		}
	}
	return nil
}

func (p *Path) known(schema *index.Schema) *knownSchema {
	c := &p.schemas
	if known := c.find(schema); known != nil {
		return known
	}
	c.adding.Lock()
	defer c.adding.Unlock()
	known := c.find(schema)
	if known == nil {
		known = &knownSchema{schema: schema, plan: sync.OnceValue(func() *plan { return compile(schema, p.limits.Depth) })}
		c.last[1].Store(c.last[0].Swap(known))
	}
	return known
}

// ReadSchema returns the newest schema. It calls spiceDB, which writes the text out anew each
// time, only until it has that schema's text.
func (p *Path) ReadSchema(ctx context.Context, spiceDB func() (*v1.ReadSchemaResponse, error)) (*v1.ReadSchemaResponse, error) {
	if p == nil {
		return spiceDB()
	}
	st, err := p.source.State(ctx, index.Need{Latest: true})
	if err != nil {
		return spiceDB()
	}
	known := p.known(st.Schema)
	if text := known.text.Load(); text != nil {
		if at, err := p.tokenOf(ctx, st.Revision); err == nil {
			return &v1.ReadSchemaResponse{SchemaText: *text, ReadAt: at.token}, nil
		}
	}
	resp, err := spiceDB()
	if err != nil {
		return nil, err
	}
	// SpiceDB may have read a later revision, with another schema.
	if read, err := zedtoken.DecodeRevision(resp.GetReadAt(), p.source); err == nil {
		if st, err = p.source.State(ctx, index.Need{At: read.Revision}); err == nil && st.Schema == known.schema {
			known.text.Store(new(resp.GetSchemaText()))
		}
	}
	return resp, nil
}
