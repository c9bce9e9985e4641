package authzen

import (
	"context"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/go-json-experiment/json"
	"github.com/remit-authz/remit/internal/partial"
)

type decision struct {
	Decision bool     `json:"decision"`
	Context  *remarks `json:"context,omitzero"`
}

// remarks are the context of a response.
type remarks struct {
	// Missing names the caveat parameters that could turn a deny into an allow, or add results.
	Missing []string `json:"missing,omitempty"`
	Error   *failure `json:"error,omitzero"`
	// Everyone is a wildcard that a subject search has found.
	Everyone *everyone `json:"everyone,omitzero"`
	// Unnamed counts the results that are left out because no plain name stands for their ID.
	Unnamed int `json:"unnamed,omitzero"`
}

type everyone struct {
	Except []string `json:"except"`
}

func decide(permissionship v1.CheckPermissionResponse_Permissionship, caveat *v1.PartialCaveatInfo) decision {
	if permissionship == v1.CheckPermissionResponse_PERMISSIONSHIP_CONDITIONAL_PERMISSION {
		return decision{Context: &remarks{Missing: union(nil, caveat.GetMissingRequiredContext())}}
	}
	return decision{Decision: permissionship == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION}
}

func failed(err error) decision { return decision{Context: &remarks{Error: failureOf(err)}} }

func union(names, more []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(append(names, more...))))
}

var plainAllow, plainDeny = []byte(`{"decision":true}`), []byte(`{"decision":false}`)

func (c *call) evaluation(ctx context.Context, body []byte) ([]byte, error) {
	var q question
	if err := decode(body, "", &q); err != nil {
		return nil, err
	}
	return c.answer(ctx, q)
}

func (c *call) answer(ctx context.Context, q question) ([]byte, error) {
	d, err := c.check(ctx, q)
	switch {
	case isUnknown(err):
		return json.Marshal(failed(err))
	case err != nil:
		return nil, err
	case d.Context != nil:
		return json.Marshal(d)
	case d.Decision:
		return plainAllow, nil
	}
	return plainDeny, nil
}

func (c *call) check(ctx context.Context, q question) (decision, error) {
	if err := q.validate(nothing); err != nil {
		return decision{}, err
	}
	caveatContext, err := c.caveatContext(ctx, q)
	if err != nil {
		return decision{}, err
	}
	if row, err := c.rowCheck(ctx, q, caveatContext); err != nil {
		return decision{}, err
	} else if row != nil {
		answers, err := c.snapshot.Answer(ctx, []*partial.Check{row})
		if err != nil {
			return decision{}, err
		}
		return decide(answers[0].Permissionship()), answers[0].Err
	}
	req := &v1.CheckPermissionRequest{Resource: q.Resource.object(), Permission: q.Action.permission(), Subject: q.Subject.subject()}
	// Even a bare context costs as much as the check, and only a conditional answer could turn on it.
	if caveatContext != bare {
		req.Context = caveatContext
	}
	resp, err := c.client.CheckPermission(ctx, req)
	if caveatContext == bare && resp.GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_CONDITIONAL_PERMISSION {
		req.Context = bare
		resp, err = c.client.CheckPermission(ctx, req)
	}
	return decide(resp.GetPermissionship(), resp.GetPartialCaveatInfo()), q.explain(err)
}
