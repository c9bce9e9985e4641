package authzen

import (
	"context"
	"iter"
	"maps"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/schema"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

const (
	maxAttributesSize = 64 << 10
	// maxContextSize is the engine's limit on a caveat context.
	maxContextSize = 4096
)

// attributes are a context, or the properties of an entity. They never change once they are read.
type attributes struct {
	values *structpb.Struct
	size   int // as JSON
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
	return nil
}

// wholes name the parameters that hold all properties of the subject, the resource and the action.
// No property can stand in for one of them.
var wholes = [3]string{"subject_properties", "resource_properties", "action_properties"}

// bare is the caveat context of a question without attributes. It is shared, and never changed.
var bare = merge([4]attributes{}, slices.Values(wholes[:]))

// caveatContext gives each property and each member of the context under its own name. A gateway
// may send far more than the engine takes; then only what a caveat could ask for is kept.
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
	if size < maxContextSize {
		names := wholes[:]
		for _, source := range sources {
			names = slices.AppendSeq(names, maps.Keys(source.values.GetFields()))
		}
		if all := merge(sources, slices.Values(names)); proto.Size(all) <= maxContextSize {
			return all, nil
		}
	}
	if err := c.readParameters(ctx); err != nil {
		return nil, err
	}
	needed := merge(sources, slices.Values(c.parameters))
	if proto.Size(needed) > maxContextSize {
		return nil, invalid("the context and properties that the schema's caveats use are larger than the limit of %d bytes", maxContextSize)
	}
	return needed, nil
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

func (c *call) readParameters(ctx context.Context) error {
	if c.parameters != nil {
		return nil
	}
	resp, err := c.client.ReflectSchema(ctx, &v1.ReflectSchemaRequest{})
	if err != nil {
		return err
	}
	c.parameters = []string{}
	for _, caveat := range resp.GetCaveats() {
		for _, parameter := range caveat.GetParameters() {
			c.parameters = append(c.parameters, parameter.GetName())
		}
	}
	return nil
}
