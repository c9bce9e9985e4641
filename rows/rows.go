// Package rows answers questions about an app's own rows, which need no tuples. A check takes a row's
// relations from the caller, and a filter is a condition for the app's own query. docs/rows.md is the
// manual.
//
// It works over an authzed client, so on Remit and on any SpiceDB, and on any schema. All names are
// plain text, such as "user:ada@example.com". Each call sees every write before it.
package rows

import (
	"cmp"
	"context"
	"encoding/json"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/partial"
)

// ErrInvalid is matched by the error of a question or a query that does not fit the schema, cannot be
// a flat condition, or passes a limit.
var ErrInvalid = partial.ErrInvalid

// A Client is safe for concurrent use.
type Client struct{ client *authzed.Client }

// New returns a client for the server behind client.
func New(client *authzed.Client) *Client { return &Client{client} }

// Relations holds a row's subjects by relation, such as "author": {"user:carol"}. A key replaces that
// relation's stored tuples for one question, also when it has no subjects. A key such as
// "conversation.project" does the same for the objects under the key "conversation".
type Relations map[string][]string

// UnmarshalJSON takes a subject, a list of subjects or null for each key.
func (r *Relations) UnmarshalJSON(text []byte) error {
	var values map[string]json.RawMessage
	if json.Unmarshal(text, &values) != nil {
		return partial.Invalid("relations must be an object")
	}
	if *r = nil; values != nil {
		*r = make(Relations, len(values))
	}
	for key, value := range values {
		if value[0] == '"' {
			value = append(append([]byte{'['}, value...), ']')
		}
		var subjects []string
		if json.Unmarshal(value, &subjects) != nil {
			return partial.Invalid("relations[%q] must be a subject, a list of subjects or null", key)
		}
		(*r)[key] = subjects
	}
	return nil
}

// A Question asks whether a subject has a permission on a row.
type Question struct {
	// Resource and Subject are TYPE:NAME.
	Resource, Permission, Subject string
	Relations                     Relations
	// Context holds values for the parameters of caveats, which are taken as encoding/json writes them.
	Context map[string]any
}

// An Answer is allowed only if that is certain.
type Answer struct {
	Allowed bool `json:"allowed"`
	// Missing names the caveat parameters that could turn a no into a yes.
	Missing []string `json:"missing,omitempty"`
}

// Check answers one question. With an error, the answer is a no.
func (c *Client) Check(ctx context.Context, q Question) (Answer, error) {
	answers, err := c.CheckAll(ctx, []Question{q})
	if err != nil {
		return Answer{}, err
	}
	return answers[0], nil
}

// CheckAll answers questions in their order, all at one revision. If one of them fails, it returns
// only the error.
func (c *Client) CheckAll(ctx context.Context, questions []Question) ([]Answer, error) {
	s, err := partial.Open(ctx, c.client)
	if err != nil {
		return nil, err
	}
	checks := make([]*partial.Check, len(questions))
	for i, q := range questions {
		if checks[i], err = q.prepare(s); err != nil {
			return nil, partial.Numbered(err, i, len(questions))
		}
	}
	results, err := s.Answer(ctx, checks)
	if err != nil {
		return nil, err
	}
	answers := make([]Answer, len(results))
	for i, r := range results {
		if answers[i] = (Answer{r.Allowed, r.Missing}); r.Err != nil {
			return nil, partial.Numbered(r.Err, i, len(questions))
		}
	}
	return answers, nil
}

func (q Question) prepare(s *partial.Snapshot) (*partial.Check, error) {
	resource, resourceErr := partial.ParseObject(q.Resource)
	subject, subjectErr := partial.ParseObject(q.Subject)
	values, contextErr := partial.ContextOf(q.Context)
	if err := cmp.Or(resourceErr, subjectErr, contextErr); err != nil {
		return nil, err
	}
	return s.Prepare(partial.Question{Resource: resource.WithRelation(q.Permission), Subject: subject, Relations: q.Relations, Context: values})
}
