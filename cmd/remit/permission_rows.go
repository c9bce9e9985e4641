package main

import (
	"encoding/json"
	"errors"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/partial"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/rows"
	"github.com/urfave/cli/v2"
)

func relationsFlag() cli.Flag {
	return stringFlag("relations", "", "the row's subjects by relation, as a `JSON` object; each key replaces that relation's stored tuples")
}

func relationsOf(c *cli.Context, consistency *v1.Consistency) (relations rows.Relations, err error) {
	switch text := c.String("relations"); {
	case !c.IsSet("relations"):
		return nil, nil
	case !consistency.GetFullyConsistent() || c.Bool("schema"):
		return nil, usageError(c, "--relations always reads the newest revision, and goes with neither --schema nor another --consistency flag")
	case !json.Valid([]byte(text)):
		return nil, errors.New(`--relations is not JSON; write an object such as '{"author":"user:carol","hidden_from":null}'`)
	default:
		err = json.Unmarshal([]byte(text), &relations)
		return relations, err
	}
}

// askRows answers checks with the query's relations, at one revision.
func (q query) askRows(c *cli.Context, asked []*v1.Relationship) ([]partial.Answer, *v1.ZedToken, error) {
	s, err := partial.Open(c.Context, q.client)
	if err != nil {
		return nil, nil, err
	}
	checks := make([]*partial.Check, len(asked))
	for i, check := range asked {
		rel := tuple.FromV1Relationship(check)
		if checks[i], err = s.Prepare(partial.Question{Resource: rel.Resource, Subject: rel.Subject, Relations: q.relations, Context: q.context}); err != nil {
			return nil, nil, err
		}
	}
	answers, err := s.Answer(c.Context, checks)
	for _, answer := range answers {
		if err == nil {
			err = answer.Err
		}
	}
	return answers, s.At, err
}

// checkRow is CheckPermission with the query's relations. Its trace is the steps of a yes.
func (q query) checkRow(c *cli.Context, asked *v1.Relationship) (*v1.CheckPermissionResponse, error) {
	answers, at, err := q.askRows(c, []*v1.Relationship{asked})
	if err != nil {
		return nil, err
	}
	resp := &v1.CheckPermissionResponse{CheckedAt: at}
	if resp.Permissionship, resp.PartialCaveatInfo = answers[0].Permissionship(); !c.Bool("explain") || !answers[0].Allowed {
		return resp, nil
	}
	var steps []*v1.CheckDebugTrace
	for _, step := range answers[0].Path() {
		trace := &v1.CheckDebugTrace{
			Resource: &v1.ObjectReference{ObjectType: step.ObjectType, ObjectId: step.ObjectID}, Permission: step.Relation, Subject: asked.GetSubject(),
			Result: v1.CheckDebugTrace_PERMISSIONSHIP_HAS_PERMISSION, Resolution: &v1.CheckDebugTrace_SubProblems_{SubProblems: &v1.CheckDebugTrace_SubProblems{}},
		}
		if step.Stored {
			stored, err := q.client.CheckPermission(c.Context, &v1.CheckPermissionRequest{
				Consistency: wire.At(at), Context: q.context, WithTracing: true, Resource: trace.GetResource(), Permission: step.Relation, Subject: asked.GetSubject(),
			})
			if err != nil {
				return nil, err
			}
			trace = stored.GetDebugTrace().GetCheck()
		}
		if steps = append(steps[:step.Depth], trace); step.Depth > 0 {
			above := steps[step.Depth-1].GetSubProblems()
			above.Traces = append(above.Traces, trace)
		}
	}
	if len(steps) > 0 {
		resp.DebugTrace = &v1.DebugInformation{Check: steps[0]}
	}
	return resp, nil
}

func (a *app) filterSpec() spec {
	return spec{
		name: "filter", args: "TYPE PERMISSION SUBJECT", usage: "print the SQL condition that selects the rows on which a subject has a permission",
		details: "The condition is on the first line, and its parameters are on the second, as JSON. All names are plain text.",
		example: "remit permission filter project conversation_read user:erin --id-column p.name --organization acme --organization-column p.org",
		flags: flags([]cli.Flag{
			stringFlag("dialect", string(rows.Postgres), "the database's `SQL`: postgres or sqlite"),
			stringFlag("id-column", "id", "the `COLUMN` of the row's own name"),
			listFlag("column", "a relation that the rows have, as `RELATION=COLUMN`; repeat it for each"),
			stringFlag("organization", "", "select only the rows of this `ORG`, whose projects and teams have short names"),
			stringFlag("organization-column", "", "the `COLUMN` of the row's organization"),
			countFlag("first-parameter", 0, "the `NUMBER` of the first parameter; with 0, PostgreSQL's start at $1 and SQLite's have none"),
			caveatContextFlag(),
		}, targetFlags()),
		action: a.connected(reads, a.filter),
	}
}

func (a *app) filter(c *cli.Context, client *authzed.Client) error {
	values, err := caveatContextOf(c)
	if err != nil {
		return err
	}
	q := rows.Query{
		Type: c.Args().Get(0), Permission: c.Args().Get(1), Subject: c.Args().Get(2), Context: values.AsMap(),
		Dialect: rows.Dialect(c.String("dialect")), IDColumn: c.String("id-column"), Columns: map[string]string{},
		Organization: c.String("organization"), OrganizationColumn: c.String("organization-column"), FirstParameter: int(count(c, "first-parameter")),
	}
	if !strings.Contains(q.Subject, ":") {
		q.Subject = layout.User + ":" + q.Subject
	}
	for _, pair := range c.StringSlice("column") {
		relation, column, ok := strings.Cut(pair, "=")
		if _, repeated := q.Columns[relation]; !ok || repeated {
			return usageError(c, "--column %q must be RELATION=COLUMN, once for each relation", pair)
		}
		q.Columns[relation] = column
	}
	filter, err := rows.New(client).Filter(c.Context, q)
	if err != nil {
		return err
	}
	if c.Bool("json") {
		return printJSON(a, filter)
	}
	a.printf("%s", filter.SQL)
	if filter.Missing != nil {
		a.notef("It could select more with the context %s.", strings.Join(filter.Missing, ", "))
	}
	return printJSONLine(a, filter.Parameters)
}
