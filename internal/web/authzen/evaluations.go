package authzen

import (
	"context"
	"net/http"
	"slices"
	"strconv"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/remit-authz/remit/internal/partial"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/structpb"
)

const (
	// maxEvaluations is the engine's limit on a bulk check.
	maxEvaluations = 10_000
	// maxExplained is how many errors of one response have their whole message.
	maxExplained = 100
)

// items are the evaluations of a request, counted but not yet read. A wrong type in one is that one's fault.
type items []jsontext.Value

func (list *items) UnmarshalJSONFrom(in *jsontext.Decoder) error {
	if token, err := in.ReadToken(); err != nil || token.Kind() == 'n' {
		return err
	} else if token.Kind() != '[' {
		return invalid("must be an array")
	}
	for in.PeekKind() != ']' {
		item, err := in.ReadValue()
		if err != nil {
			return err
		} else if len(*list) == maxEvaluations {
			return invalid("has too many items; the limit is %d", maxEvaluations)
		}
		*list = append(*list, item.Clone())
	}
	_, err := in.ReadToken()
	return err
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
		Evaluations items `json:"evaluations"`
		Options     struct {
			Semantic string `json:"evaluations_semantic"`
		} `json:"options"`
	}
	if err := decode(body, "", &req); err != nil {
		return nil, err
	}
	isLast := endsOn[req.Options.Semantic]
	switch {
	case isLast == nil:
		return nil, invalid("options.evaluations_semantic is %.100q; use execute_all, deny_on_first_deny or permit_on_first_permit", req.Options.Semantic)
	case len(req.Evaluations) == 0:
		return c.answer(ctx, req.question)
	}
	questions := make([]question, len(req.Evaluations))
	for i, item := range req.Evaluations {
		var q question
		err := decode(item, "evaluations."+strconv.Itoa(i), &q)
		questions[i] = q.or(req.question)
		questions[i].fault = err
	}
	decisions, err := c.checkAll(ctx, questions)
	if err != nil {
		return nil, err
	}
	if last := slices.IndexFunc(decisions, isLast); last >= 0 {
		decisions = decisions[:last+1]
	}
	failures := 0
	for _, d := range decisions {
		if d.Context == nil || d.Context.Error == nil {
			continue
		} else if failures++; failures > maxExplained {
			d.Context.Error = &failure{d.Context.Error.Status, http.StatusText(d.Context.Error.Status)}
		}
	}
	return json.Marshal(struct {
		Evaluations []decision `json:"evaluations"`
	}{decisions})
}

// A batch is the questions of one request, by the way in which they are asked.
type batch struct {
	decisions []decision
	plain     []*v1.CheckBulkPermissionsRequestItem
	rows      []*partial.Check
	// plainAt and rowsAt hold the index of each one's decision.
	plainAt, rowsAt []int
}

// checkAll answers at one revision, unless the engine refuses a question. A fault of one question
// is in its decision.
func (c *call) checkAll(ctx context.Context, questions []question) ([]decision, error) {
	b := batch{decisions: make([]decision, len(questions))}
	c.contexts = map[[4]*structpb.Struct]caveatContext{}
	for i, q := range questions {
		if err := c.add(ctx, &b, i, q); err != nil {
			b.decisions[i] = failed(err)
		}
		if c.err != nil {
			return nil, c.err
		}
	}
	req := &v1.CheckBulkPermissionsRequest{Items: b.plain}
	if b.rows != nil {
		answers, err := c.snapshot.Answer(ctx, b.rows)
		if err != nil {
			return nil, err
		}
		for n, answer := range answers {
			if b.decisions[b.rowsAt[n]] = decide(answer.Permissionship()); answer.Err != nil {
				b.decisions[b.rowsAt[n]] = failed(answer.Err)
			}
		}
		req.Consistency = wire.At(c.snapshot.At)
	}
	if b.plain == nil {
		return b.decisions, nil
	}
	resp, err := c.client.CheckBulkPermissions(ctx, req)
	if code := status.Code(err); code != codes.OK && code != codes.InvalidArgument && code != codes.FailedPrecondition {
		return nil, err
	}
	for n, i := range b.plainAt {
		var fault error
		if err != nil { // it does not say which question
			b.decisions[i], fault = c.check(ctx, questions[i])
		} else {
			pair := resp.GetPairs()[n]
			b.decisions[i] = decide(pair.GetItem().GetPermissionship(), pair.GetItem().GetPartialCaveatInfo())
			fault = status.ErrorProto(pair.GetError())
		}
		if fault != nil {
			b.decisions[i] = failed(fault)
		}
	}
	return b.decisions, status.FromContextError(ctx.Err()).Err()
}

// add keeps an illegal name from the engine, which would refuse the whole batch for it.
func (c *call) add(ctx context.Context, b *batch, at int, q question) error {
	if err := q.validate(nothing); err != nil {
		return err
	} else if err := q.checkNames(); err != nil {
		return err
	}
	values, err := c.caveatContext(ctx, q)
	if err != nil {
		return err
	}
	row, err := c.rowCheck(ctx, q, values)
	switch {
	case err != nil:
		return err
	case row != nil:
		b.rows, b.rowsAt = append(b.rows, row), append(b.rowsAt, at)
	default:
		item := &v1.CheckBulkPermissionsRequestItem{Resource: q.Resource.object(), Permission: q.Action.permission(), Subject: q.Subject.subject(), Context: values}
		b.plain, b.plainAt = append(b.plain, item), append(b.plainAt, at)
	}
	return nil
}
