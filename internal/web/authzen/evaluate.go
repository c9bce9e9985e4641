package authzen

import (
	"context"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/go-json-experiment/json"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// maxEvaluations is the engine's limit on a bulk check.
const maxEvaluations = 10_000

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
	if err := decode(body, &q); err != nil {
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
	req := &v1.CheckPermissionRequest{Resource: q.Resource.object(), Permission: q.Action.Name, Subject: q.Subject.subject()}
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

// endsOn says, for each semantic, which decisions are a response's last.
var endsOn = map[string]func(decision) bool{
	"":                       func(decision) bool { return false },
	"execute_all":            func(decision) bool { return false },
	"deny_on_first_deny":     func(d decision) bool { return !d.Decision },
	"permit_on_first_permit": func(d decision) bool { return d.Decision },
}

func (c *call) evaluations(ctx context.Context, body []byte) ([]byte, error) {
	var req struct {
		question
		Evaluations []question `json:"evaluations"`
		Options     struct {
			Semantic string `json:"evaluations_semantic"`
		} `json:"options"`
	}
	if err := decode(body, &req); err != nil {
		return nil, err
	}
	isLast := endsOn[req.Options.Semantic]
	switch {
	case isLast == nil:
		return nil, invalid("options.evaluations_semantic is %.100q; use execute_all, deny_on_first_deny or permit_on_first_permit", req.Options.Semantic)
	case len(req.Evaluations) > maxEvaluations:
		return nil, invalid("there are %d evaluations; the limit is %d", len(req.Evaluations), maxEvaluations)
	case len(req.Evaluations) == 0:
		return c.answer(ctx, req.question)
	}
	for i, q := range req.Evaluations {
		req.Evaluations[i] = q.or(req.question)
	}
	decisions, err := c.checkAll(ctx, req.Evaluations)
	if err != nil {
		return nil, err
	}
	if last := slices.IndexFunc(decisions, isLast); last >= 0 {
		decisions = decisions[:last+1]
	}
	return json.Marshal(struct {
		Evaluations []decision `json:"evaluations"`
	}{decisions})
}

// checkAll answers at one revision, unless the engine refuses a question. A fault of one question
// is in its decision.
func (c *call) checkAll(ctx context.Context, questions []question) ([]decision, error) {
	decisions, req := make([]decision, len(questions)), &v1.CheckBulkPermissionsRequest{}
	var asked []int
	for i, q := range questions {
		item := &v1.CheckBulkPermissionsRequestItem{}
		err := q.validate(nothing)
		if err == nil {
			item.Context, err = c.caveatContext(ctx, q)
		}
		if err != nil {
			decisions[i] = failed(err)
			continue
		}
		item.Resource, item.Permission, item.Subject = q.Resource.object(), q.Action.Name, q.Subject.subject()
		asked, req.Items = append(asked, i), append(req.Items, item)
	}
	if len(asked) == 0 {
		return decisions, nil
	}
	resp, err := c.client.CheckBulkPermissions(ctx, req)
	if code := status.Code(err); code != codes.OK && code != codes.InvalidArgument && code != codes.FailedPrecondition {
		return nil, err
	}
	for n, i := range asked {
		var fault error
		if err != nil { // it does not say which question
			decisions[i], fault = c.check(ctx, questions[i])
		} else {
			pair := resp.GetPairs()[n]
			decisions[i] = decide(pair.GetItem().GetPermissionship(), pair.GetItem().GetPartialCaveatInfo())
			fault = questions[i].explain(status.ErrorProto(pair.GetError()))
		}
		if fault != nil {
			decisions[i] = failed(fault)
		}
	}
	return decisions, nil
}
