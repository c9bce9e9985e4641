package authzen

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/remit-authz/remit/internal/partial"
	"github.com/remit-authz/remit/rows"
	"github.com/remit-authz/remit/schema"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

const (
	maxAttributesSize = 64 << 10
	// maxContextSize is the engine's limit on a caveat context.
	maxContextSize = 4096
	// maxContextsSize bounds the different caveat contexts of a batch, which its defaults multiply.
	maxContextsSize = 8 << 20
)

// attributes are a context, or the properties of an entity. They never change once they are read.
type attributes struct {
	values *structpb.Struct
	size   int // as JSON
	// relations is the member relationsProperty, if it has the form of supplied relations.
	relations    rows.Relations
	relationsErr error
}

// UnmarshalJSON leaves out what is null, as if it had not been sent.
func (a *attributes) UnmarshalJSON(text []byte) error {
	switch {
	case string(text) == "null":
		return nil
	case text[0] != '{':
		return invalid("must be an object")
	case len(text) > maxAttributesSize:
		return invalid("is larger than the limit of %d bytes", maxAttributesSize)
	}
	a.values, a.size = &structpb.Struct{}, len(text)
	if err := a.values.UnmarshalJSON(text); err != nil {
		return invalid("cannot be read: %v", err)
	}
	if err := schema.GuardContext(a.values); err != nil {
		return invalid("cannot be read: %v", err)
	}
	maps.DeleteFunc(a.values.GetFields(), func(_ string, v *structpb.Value) bool {
		_, null := v.GetKind().(*structpb.Value_NullValue)
		return null
	})
	if v := a.values.GetFields()[relationsProperty]; v != nil {
		text, err := v.MarshalJSON()
		a.relationsErr = cmp.Or(err, a.relations.UnmarshalJSON(text))
	}
	return nil
}

// wholes name the parameters that hold all properties of the subject, the resource and the action.
// No property can stand in for one of them.
var wholes = [3]string{"subject_properties", "resource_properties", "action_properties"}

// bare is the caveat context of a question without attributes. It is shared, and never changed.
var bare = merge([4]attributes{}, slices.Values(wholes[:]))

type caveatContext struct {
	values *structpb.Struct
	err    error
}

// caveatContext gives each property and each member of the context under its own name.
func (c *call) caveatContext(ctx context.Context, q question) (*structpb.Struct, error) {
	sources := [4]attributes{q.Subject.Properties, q.Resource.Properties}
	if q.Action != nil {
		sources[2] = q.Action.Properties
	}
	if q.Context != nil {
		sources[3] = *q.Context
	}
	size := sources[0].size + sources[1].size + sources[2].size + sources[3].size
	if size == 0 {
		return bare, nil
	}
	if c.contexts == nil && size < maxContextSize {
		names := wholes[:]
		for _, source := range sources {
			names = slices.AppendSeq(names, maps.Keys(source.values.GetFields()))
		}
		if all := merge(sources, slices.Values(names)); proto.Size(all) <= maxContextSize {
			return all, c.completeTimes(ctx, all)
		}
	}
	key := [4]*structpb.Struct{sources[0].values, sources[1].values, sources[2].values, sources[3].values}
	needed, known := c.contexts[key]
	if !known {
		if needed.values, needed.err = c.neededOf(ctx, sources); c.contexts != nil {
			c.contexts[key] = needed
		}
	}
	return needed.values, needed.err
}

// neededOf keeps only what a caveat could ask for. A gateway may send far more than the engine takes.
func (c *call) neededOf(ctx context.Context, sources [4]attributes) (*structpb.Struct, error) {
	if err := c.readSchema(ctx); err != nil {
		return nil, err
	}
	needed := merge(sources, maps.Keys(c.snapshot.Parameters))
	size := proto.Size(needed)
	if c.contextSize += size; c.contextSize > maxContextsSize {
		c.err = invalid("the contexts and properties that the schema's caveats use take more than %d bytes in all; send fewer evaluations", maxContextsSize)
	}
	if size > maxContextSize {
		return nil, invalid("the context and properties that the schema's caveats use are larger than the limit of %d bytes", maxContextSize)
	}
	return needed, c.completeTimes(ctx, needed)
}

// withoutSeconds is the form of the time in the standard's examples, which RFC 3339 does not allow.
const withoutSeconds = "2006-01-02T15:04Z07:00"

// completeTimes adds the seconds to such a time, if the caveats take that parameter for a timestamp.
func (c *call) completeTimes(ctx context.Context, merged *structpb.Struct) error {
	for name, v := range merged.GetFields() {
		text := v.GetStringValue()
		if len(text) != len("2006-01-02T15:04Z") && len(text) != len("2006-01-02T15:04-07:00") {
			continue
		}
		at, err := time.Parse(withoutSeconds, text)
		if err != nil {
			continue
		}
		if err := c.readSchema(ctx); err != nil {
			return err
		}
		if slices.Equal(c.snapshot.Parameters[name], []string{"timestamp"}) {
			merged.Fields[name] = structpb.NewStringValue(at.Format(time.RFC3339))
		}
	}
	return nil
}

// merge leaves out a name to which two sources give different values. An answer that needs it is
// then a deny, where picking one could let a resource's property pass for the subject's.
func merge(sources [4]attributes, names iter.Seq[string]) *structpb.Struct {
	fields := map[string]*structpb.Value{}
	for name := range names {
		if i := slices.Index(wholes[:], name); i >= 0 {
			fields[name] = structpb.NewStructValue(&structpb.Struct{Fields: sources[i].values.GetFields()})
			continue
		}
		var agreed *structpb.Value
		for _, source := range sources {
			value := source.values.GetFields()[name]
			if value != nil && agreed != nil && !proto.Equal(value, agreed) {
				agreed = nil
				break
			}
			if value != nil {
				agreed = value
			}
		}
		if agreed != nil {
			fields[name] = agreed
		}
	}
	return &structpb.Struct{Fields: fields}
}

func (c *call) readSchema(ctx context.Context) error {
	if c.snapshot == nil && c.err == nil {
		c.snapshot, c.err = partial.Open(ctx, c.client)
	}
	return c.err
}
