package remit

import (
	"encoding/json"
	"fmt"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"
)

// maxExactDigits is the length up to which a float64 holds every integer.
const maxExactDigits = 15

// contextOf turns Go values into a caveat context.
func contextOf(given map[string]any) (*structpb.Struct, error) {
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
