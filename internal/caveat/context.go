package caveat

import (
	"encoding/json"
	"fmt"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"
)

// A Context is the values that one request gives to caveats. It converts each of them once for a
// caveat, however many relationships have that caveat. It is for one goroutine.
type Context struct {
	Values    *structpb.Struct // must not change once it has been used
	converted map[parameter]conversion
}

type parameter struct {
	of   *program
	name string
}

type conversion struct {
	value any
	err   error
}

// merge returns the values of a program's parameters.
func (c *Context) merge(p *program, stored *structpb.Struct) (map[string]any, error) {
	given := make(map[string]any, len(p.names))
	for _, name := range p.names {
		var result conversion
		if v, ok := stored.GetFields()[name]; ok {
			result = p.convert(name, v)
		} else if v, ok := c.Values.GetFields()[name]; ok {
			result = c.convert(p, name, v)
		} else {
			continue
		}
		if result.err != nil {
			return nil, result.err
		}
		given[name] = result.value
	}
	return given, nil
}

// shortText is the length up to which converting a text again costs less than keeping the result.
const shortText = 64

func (c *Context) convert(p *program, name string, v *structpb.Value) conversion {
	if len(v.GetStringValue()) <= shortText && v.GetListValue() == nil && v.GetStructValue() == nil {
		return p.convert(name, v)
	}
	result, known := c.converted[parameter{p, name}]
	if !known {
		if c.converted == nil {
			c.converted = map[parameter]conversion{}
		}
		result = p.convert(name, v)
		c.converted[parameter{p, name}] = result
	}
	return result
}

func (p *program) convert(name string, v *structpb.Value) conversion {
	value, err := p.types[name].ConvertValue(v.AsInterface())
	if err != nil {
		err = failure(fmt.Errorf("type error for parameters for caveat `%s`: could not convert context parameter `%s`: %w", p.name, name, err),
			codes.InvalidArgument, v1.ErrorReason_ERROR_REASON_CAVEAT_PARAMETER_TYPE_ERROR, map[string]string{"caveat_name": p.name, "parameter_name": name})
	}
	return conversion{value, err}
}

// maxExactDigits is the length up to which a float64 holds every integer.
const maxExactDigits = 15

// ValuesOf turns Go values into those of a Context, as encoding/json writes them.
func ValuesOf(given map[string]any) (*structpb.Struct, error) {
	values := &structpb.Struct{Fields: make(map[string]*structpb.Value, len(given))}
	for name, v := range given {
		value := &structpb.Value{}
		switch v := v.(type) {
		case bool:
			value = structpb.NewBoolValue(v)
		case string:
			value = structpb.NewStringValue(v)
		case time.Duration:
			value = structpb.NewStringValue(v.String())
		case int, int64, uint, uint64:
			// A number in a context is a float, which would round a large one. Caveats read digits too.
			if digits := fmt.Sprint(v); len(digits) > maxExactDigits {
				value = structpb.NewStringValue(digits)
			} else {
				value, _ = structpb.NewValue(v) // it cannot fail on a number
			}
		default:
			text, err := json.Marshal(v)
			if err == nil {
				err = protojson.Unmarshal(text, value)
			}
			if err != nil {
				return nil, fmt.Errorf("%s: %w", name, err)
			}
		}
		values.Fields[name] = value
	}
	return values, nil
}
