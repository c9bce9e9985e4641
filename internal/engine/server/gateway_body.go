package server

import (
	"bytes"
	"io"
	"net/http"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/remit-authz/remit/schema"
	"google.golang.org/protobuf/reflect/protoreflect"
)

const (
	// maxJSONDepth is well past any context that admit passes, and long before the decoder's stack is dear.
	maxJSONDepth = 2 * schema.MaxContextDepth
	// itemsPerRequest is what each request in an import's body counts for.
	itemsPerRequest = 7
)

// measureBody does for JSON what the codec does for gRPC. It leaves the body to be read again, and
// leaves what is malformed or too large to the gateway's own errors.
func measureBody(r *http.Request, m *method) error {
	body, _ := io.ReadAll(r.Body) // a failure comes again
	r.Body = io.NopCloser(io.MultiReader(bytes.NewReader(body), r.Body))

	// An import's body has several requests, which count together.
	lengths, items, field := map[string]int{}, 0, ""
	tokens := jsontext.NewDecoder(bytes.NewBuffer(body), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	for {
		depth := tokens.StackDepth()
		if depth > maxJSONDepth {
			return errTooDeep
		}
		within, before := tokens.StackIndex(depth)
		token, err := tokens.ReadToken()
		if err != nil {
			break
		}
		switch kind := token.Kind(); {
		case kind == '}' || kind == ']':
		case depth == 0:
			items += itemsPerRequest
		case within == '{' && before%2 == 0: // a member's name
			if depth == 1 {
				field = token.String()
			}
		case within == '[' && depth == 2:
			lengths[field]++
			items++
		default:
			items++
		}
	}
	err := m.lists.check(func(f protoreflect.FieldDescriptor) int { return max(lengths[f.JSONName()], lengths[string(f.Name())]) })
	if err == nil && items > maxItems {
		return errTooManyItems
	}
	return err
}
