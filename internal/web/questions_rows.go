package web

import (
	"cmp"
	"context"
	"fmt"

	"github.com/danielgtaylor/huma/v2"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/rows"
)

// suppliedRelations is rows.Relations in a request's body.
type suppliedRelations rows.Relations

func (r *suppliedRelations) UnmarshalJSON(text []byte) error {
	return (*rows.Relations)(r).UnmarshalJSON(text)
}

// Schema leaves the values to UnmarshalJSON, since huma cannot validate a choice that includes null.
func (suppliedRelations) Schema(huma.Registry) *huma.Schema {
	subject := &huma.Schema{Type: huma.TypeString}
	value := &huma.Schema{Extensions: map[string]any{"oneOf": []*huma.Schema{subject, {Type: huma.TypeArray, Items: subject}, {Type: "null"}}}}
	return &huma.Schema{
		Type: huma.TypeObject, Nullable: true, AdditionalProperties: value,
		Description: "The row's subjects by relation, in plain names: one, a list, or null. Each key replaces that relation's stored tuples for this question. " +
			"A key may be a path, such as conversation.project.",
		Examples: []any{map[string]any{"project": "project:acme/support", "author": "user:carol"}},
	}
}

type (
	question struct {
		User       string            `json:"user"`
		Permission string            `json:"permission"`
		Resource   string            `json:"resource" example:"project:acme/support"`
		Relations  suppliedRelations `json:"relations,omitempty"`
		Context    map[string]any    `json:"context,omitempty" doc:"Values for the parameters of caveats."`
	}
	questionRequest struct {
		Acting
		Organization string `query:"organization" doc:"The resource must belong to this one."`
		Body         question
	}
	questions struct {
		Checks []question `json:"checks" nullable:"false" maxItems:"1000"`
	}
	bulkCheckRequest struct {
		Acting
		Organization string `query:"organization" doc:"The resources must belong to this one."`
		Body         questions
	}
	answer struct {
		Allowed bool     `json:"allowed"`
		Missing []string `json:"missing,omitempty" doc:"The caveat parameters that could turn a no into a yes."`
	}
	answers struct {
		Results []answer `json:"results" doc:"In the order of the checks, all at one revision."`
	}

	filterQuery struct {
		Type               string            `json:"type" example:"conversation" doc:"The rows' definition in the schema."`
		Permission         string            `json:"permission" example:"view"`
		User               string            `json:"user"`
		Context            map[string]any    `json:"context,omitempty" doc:"Values for the parameters of caveats."`
		Dialect            rows.Dialect      `json:"dialect" doc:"postgres or sqlite."`
		IDColumn           string            `json:"id_column" example:"c.id" doc:"The column of the row's own name."`
		Columns            map[string]string `json:"columns,omitempty" doc:"The column of each relation that the rows have, by relation or path. A column holds one plain name, or NULL."`
		Organization       string            `json:"organization,omitempty" doc:"Select only its rows. Projects and teams then have their short names, and otherwise ORG/NAME."`
		OrganizationColumn string            `json:"organization_column,omitempty" doc:"Goes with organization."`
		FirstParameter     *int              `json:"first_parameter,omitempty" doc:"The number of the first parameter. Without it, PostgreSQL's start at $1, and SQLite's have no numbers."`
	}
	filterRequest struct {
		Acting
		Body filterQuery
	}
)

func (s *site) rowRoutes() {
	register(s, "POST /check", "check-row", "Say whether a user has a permission on a row, whose relations the request may supply", checkRow)
	register(s, "POST /check/bulk", "check-bulk", "Answer several checks. It writes nothing, so a read-only token may call it", checkBulk)
	register(s, "POST /explain", "explain-row", "Say why a user has a permission on a row, whose relations the request may supply", explainRow)
	register(s, "POST /filter", "filter", "Give the SQL condition that selects the rows on which a user has a permission", filter)
}

var errLinkSupplies = forbidden("only the app knows a row's facts, so relations, context and filters need one of the server's tokens, not a sign-in link")

func (c *caller) parse(q question) (roles.RowQuestion, error) {
	if c.isLink() && (q.Relations != nil || q.Context != nil) {
		return roles.RowQuestion{}, errLinkSupplies
	}
	user, userErr := roles.ParseUser(q.User)
	resource, resourceErr := roles.ParseResource(q.Resource)
	asked := roles.Question{Resource: resource, Permission: q.Permission, Subject: user}
	return roles.RowQuestion{Question: asked, Relations: rows.Relations(q.Relations), Context: q.Context}, cmp.Or(userErr, resourceErr)
}

func (c *caller) answer(ctx context.Context, organization string, q question) (answer, error) {
	asked, err := c.parse(q)
	if err != nil {
		return answer{}, err
	}
	results, err := c.within(organization).CheckRows(ctx, []roles.RowQuestion{asked})
	if err != nil {
		return answer{}, err
	}
	return answer(results[0]), nil
}

func (c *caller) explain(ctx context.Context, organization string, q question) (roles.Explanation, error) {
	asked, err := c.parse(q)
	if err != nil {
		return roles.Explanation{}, err
	}
	return c.within(organization).ExplainRow(ctx, asked)
}

func checkRow(ctx context.Context, c *caller, in *questionRequest) (*response[answer], error) {
	out, err := c.answer(ctx, in.Organization, in.Body)
	return &response[answer]{out}, err
}

func explainRow(ctx context.Context, c *caller, in *questionRequest) (*response[roles.Explanation], error) {
	out, err := c.explain(ctx, in.Organization, in.Body)
	return &response[roles.Explanation]{out}, err
}

func checkBulk(ctx context.Context, c *caller, in *bulkCheckRequest) (*response[answers], error) {
	asked := make([]roles.RowQuestion, len(in.Body.Checks))
	for i, q := range in.Body.Checks {
		var err error
		if asked[i], err = c.parse(q); err != nil {
			return nil, fmt.Errorf("check %d: %w", i+1, err)
		}
	}
	results, err := c.within(in.Organization).CheckRows(ctx, asked)
	out := answers{make([]answer, len(results))}
	for i, r := range results {
		out.Results[i] = answer(r)
	}
	return &response[answers]{out}, err
}

func filter(ctx context.Context, c *caller, in *filterRequest) (*response[rows.Filter], error) {
	q, first := &in.Body, 0
	user, err := roles.ParseUser(q.User)
	switch {
	case c.isLink():
		return nil, errLinkSupplies
	case err != nil:
		return nil, err
	case q.FirstParameter != nil:
		if first = *q.FirstParameter; first == 0 {
			return nil, invalid("first_parameter is 0; parameters count from 1")
		}
	}
	out, err := c.Filter(ctx, rows.Query{
		Type: q.Type, Permission: q.Permission, Subject: user.String(), Context: q.Context, Dialect: q.Dialect, IDColumn: q.IDColumn, Columns: q.Columns,
		Organization: q.Organization, OrganizationColumn: q.OrganizationColumn, FirstParameter: first,
	})
	return &response[rows.Filter]{out}, err
}
