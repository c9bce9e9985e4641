package web

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"
	"github.com/remit-authz/remit/internal/text/brief"
	"github.com/remit-authz/remit/schema"
)

// The limits on a body. docs/limits.md lists them.
const (
	// maxBody fits a schema of the largest size as a JSON string.
	maxBody = 4 << 20
	// maxItems is for a list at the top of a body, unless its route sets a limit of its own.
	maxItems  = 1000
	maxValues = 100_000
	maxKey    = 1024
	// maxDepth fits the deepest context of a caveat, in an item of a list.
	maxDepth = schema.MaxContextDepth + 12
)

var errTooLarge = newProblem(http.StatusRequestEntityTooLarge, "too_large", fmt.Sprintf("the request is larger than the limit of %d bytes", maxBody))

// admitBody stands before a route that takes a body. huma would parse and validate all of one,
// and list each fault, before the route could refuse the caller.
func (s *site) admitBody(p policy) middleware {
	return func(in huma.Context, route func(huma.Context)) {
		r, w := humago.Unwrap(in)
		if in.Operation().RequestBody != nil && r.ContentLength != 0 {
			if err := s.readBody(r.Context(), p, in, r); err != nil {
				problemOf(err).write(w)
				return
			}
		}
		route(in)
	}
}

// readBody leaves the request with its body in memory.
func (s *site) readBody(ctx context.Context, p policy, in huma.Context, r *http.Request) error {
	c := callerOf(ctx)
	if c.acting() && p.needs != nil {
		if err := p.needs(ctx, c, in); err != nil {
			return err
		}
	}
	size := min(r.ContentLength, maxBody)
	if size < 0 {
		size = maxBody
	}
	c.turn.yield()
	if err := c.turn.reserve(ctx, size); err != nil {
		return err
	}
	body := bytes.NewBuffer(make([]byte, 0, min(max(r.ContentLength, 0), maxBody)+bytes.MinRead))
	switch _, err := body.ReadFrom(io.LimitReader(r.Body, maxBody+1)); {
	case body.Len() > maxBody || err != nil && body.Len() == maxBody:
		return errTooLarge
	case errors.Is(err, os.ErrDeadlineExceeded):
		return newProblem(http.StatusRequestTimeout, "invalid", "the request's body did not arrive in time")
	case err != nil:
		return invalid("cannot read the request's body: " + err.Error())
	}
	if err := c.turn.take(ctx); err != nil {
		return err
	}
	r.Body = io.NopCloser(bytes.NewReader(body.Bytes()))
	json := in.Operation().RequestBody.Content["application/json"]
	if json == nil {
		return nil
	}
	form := json.Schema
	if form.Ref != "" {
		form = s.api.OpenAPI().Components.Schemas.SchemaFromRef(form.Ref)
	}
	return measure(body.Bytes(), form)
}

// measure holds JSON to the limits in one pass, with no allocation. It leaves the syntax to the parser.
func measure(text []byte, form *huma.Schema) error {
	var lastString, field []byte // field is the key at the top that the scan is under
	depth, values, items := 0, 0, 0
	inList := false
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '"':
			start := i + 1
			for i++; i < len(text) && text[i] != '"'; i++ {
				if text[i] == '\\' {
					i++
				}
			}
			lastString = text[start:min(i, len(text))]
		case ':':
			if len(lastString) > maxKey {
				return invalid(fmt.Sprintf("the key %q is longer than the limit of %d bytes", brief.Value(string(lastString[:maxKey])), maxKey))
			}
			if depth == 1 {
				field = lastString
			}
		case '{', '[':
			values++
			depth++
			if depth > maxDepth {
				return invalid(fmt.Sprintf("objects and lists nest deeper than the limit of %d", maxDepth))
			}
			if depth == 2 {
				inList, items = text[i] == '[', 1
			}
		case '}', ']':
			depth--
		case ',':
			values++
			if depth == 2 && inList {
				items++
				if err := checkItems(form, field, items); err != nil {
					return err
				}
			}
		}
		if values > maxValues {
			return invalid(fmt.Sprintf("the body has more than the limit of %d values", maxValues))
		}
	}
	return nil
}

// checkItems answers as huma's validation would, where the route has a limit of its own.
func checkItems(form *huma.Schema, field []byte, items int) error {
	if list := form.Properties[string(field)]; list != nil && list.MaxItems != nil {
		if items > *list.MaxItems {
			return newProblem(http.StatusUnprocessableEntity, "invalid", fmt.Sprintf("validation failed; body.%s: expected array length <= %d", field, *list.MaxItems))
		}
	} else if items > maxItems {
		return invalid(fmt.Sprintf("%q has more than the limit of %d items", field, maxItems))
	}
	return nil
}
