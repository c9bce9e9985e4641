package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/rows"
	"github.com/remit-authz/remit/tuples"
	"github.com/urfave/cli/v2"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"
)

func consistencyFlags() []cli.Flag {
	return []cli.Flag{
		boolFlag("consistency-full", "read the newest revision; this is the default"),
		boolFlag("consistency-min-latency", "read whichever revision the server prefers"),
		stringFlag("consistency-at-least", "", "read a revision at least as new as the `ZEDTOKEN`"),
		stringFlag("consistency-at-exactly", "", "read the revision of the `ZEDTOKEN`"),
	}
}

func consistencyOf(c *cli.Context) (*v1.Consistency, error) {
	var chosen []*v1.Consistency
	if c.Bool("consistency-full") {
		chosen = append(chosen, wire.FullyConsistent())
	}
	if c.Bool("consistency-min-latency") {
		chosen = append(chosen, wire.MinimizeLatency())
	}
	if token := c.String("consistency-at-least"); token != "" {
		chosen = append(chosen, wire.AtLeast(&v1.ZedToken{Token: token}))
	}
	if token := c.String("consistency-at-exactly"); token != "" {
		chosen = append(chosen, wire.At(&v1.ZedToken{Token: token}))
	}
	if len(chosen) > 1 {
		return nil, usageError(c, "give only one of the --consistency flags")
	}
	return append(chosen, wire.FullyConsistent())[0], nil
}

// A query is what all questions about permissions share.
type query struct {
	client      *authzed.Client
	consistency *v1.Consistency
	context     *structpb.Struct
	relations   rows.Relations // nil unless --relations gives them
}

func queryFlags(own ...cli.Flag) []cli.Flag {
	return flags(own, []cli.Flag{caveatContextFlag()}, consistencyFlags(), targetFlags())
}

func caveatContextFlag() cli.Flag {
	return stringFlag("caveat-context", "", "the caveats' context, as a `JSON` object")
}

func caveatContextOf(c *cli.Context) (values *structpb.Struct, err error) {
	if text := c.String("caveat-context"); text != "" {
		if values = (&structpb.Struct{}); protojson.Unmarshal([]byte(text), values) != nil {
			return nil, errors.New(`--caveat-context is not a JSON object; write one such as '{"ip":"10.0.0.1"}'`)
		}
	}
	return values, nil
}

func (a *app) asking(action func(*cli.Context, query) error) cli.ActionFunc {
	return a.naming(reads, func(c *cli.Context, client *authzed.Client) (err error) {
		q := query{client: client}
		if q.consistency, err = consistencyOf(c); err != nil {
			return err
		}
		if q.context, err = caveatContextOf(c); err != nil {
			return err
		}
		if q.relations, err = relationsOf(c, q.consistency); err != nil {
			return err
		}
		return action(c, q)
	})
}

func (a *app) permissionCommand() *cli.Command {
	checkFlags := func(own ...cli.Flag) []cli.Flag {
		return queryFlags(append(own,
			boolFlag("explain", "show how the answer was found"),
			boolFlag("schema", "show the schema that was used"),
			boolFlag("error-on-no-permission", "exit with 1 unless the answer is true"))...)
	}
	return group("permission perm", "ask who may do what",
		spec{
			name: "check", args: "RESOURCE PERMISSION SUBJECT", usage: "print true, false or caveated",
			example: "remit permission check project:acme/support conversation_read user:carol",
			flags:   checkFlags(relationsFlag()), action: a.asking(a.check),
		},
		spec{
			name: "bulk check-bulk bulk-check", args: "RESOURCE#PERMISSION@SUBJECT...", usage: "make several checks at one revision",
			example: "remit permission bulk project:acme/support#label_write@user:carol project:acme/sales#label_write@user:carol",
			flags:   checkFlags(), action: a.asking(a.checkBulk),
		},
		spec{
			name: "list", args: "RESOURCE SUBJECT", usage: "list all that a subject may do on a resource",
			example: "remit permission list project:acme/support user:finn",
			flags:   queryFlags(relationsFlag()), action: a.asking(a.listPermissions),
		},
		a.expandSpec(), a.lookupResourcesSpec(), a.lookupSubjectsSpec(), a.filterSpec())
}

const hasPermission = v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION

func answerWord(answer v1.CheckPermissionResponse_Permissionship) string {
	if answer == v1.CheckPermissionResponse_PERMISSIONSHIP_CONDITIONAL_PERMISSION {
		return "caveated"
	}
	return fmt.Sprint(answer == hasPermission)
}

func traced(c *cli.Context) bool { return c.Bool("explain") || c.Bool("schema") }

func (q query) check(c *cli.Context, asked *v1.Relationship) (*v1.CheckPermissionResponse, error) {
	if q.relations != nil {
		return q.checkRow(c, asked)
	}
	return q.client.CheckPermission(c.Context, &v1.CheckPermissionRequest{
		Consistency: q.consistency, Context: q.context, WithTracing: traced(c),
		Resource: asked.GetResource(), Permission: asked.GetRelation(), Subject: asked.GetSubject(),
	})
}

func (a *app) check(c *cli.Context, q query) error {
	asked, err := tuples.New(c.Args().Get(0), c.Args().Get(1), c.Args().Get(2))
	if err != nil {
		return err
	}
	resp, err := q.check(c, asked)
	if err != nil {
		if debug := debugOf(err); debug != nil && c.Bool("json") {
			return errors.Join(err, a.printMessage(&v1.CheckPermissionResponse{DebugTrace: debug}))
		}
		a.printDebug(c, debugOf(err))
		return err
	}
	if c.Bool("json") {
		err = a.printMessage(resp)
	} else {
		a.printf("%s", answerWord(resp.GetPermissionship()))
		a.printDebug(c, resp.GetDebugTrace())
	}
	if err == nil && c.Bool("error-on-no-permission") && resp.GetPermissionship() != hasPermission {
		return errNo
	}
	return err
}

// ask returns the answers to checks in their order, each with its own error if it has one.
func (q query) ask(c *cli.Context, checks []*v1.Relationship) (*v1.CheckBulkPermissionsResponse, error) {
	req := &v1.CheckBulkPermissionsRequest{Consistency: q.consistency, WithTracing: traced(c)}
	for _, check := range checks {
		req.Items = append(req.Items, &v1.CheckBulkPermissionsRequestItem{
			Resource: check.GetResource(), Permission: check.GetRelation(), Subject: check.GetSubject(),
			Context: cmp.Or(check.GetOptionalCaveat().GetContext(), q.context),
		})
	}
	if q.relations == nil {
		return q.client.CheckBulkPermissions(c.Context, req)
	}
	answers, at, err := q.askRows(c, checks)
	resp := &v1.CheckBulkPermissionsResponse{CheckedAt: at}
	for i, answer := range answers {
		item := &v1.CheckBulkPermissionsResponseItem{}
		item.Permissionship, item.PartialCaveatInfo = answer.Permissionship()
		resp.Pairs = append(resp.Pairs, &v1.CheckBulkPermissionsPair{Request: req.GetItems()[i], Response: &v1.CheckBulkPermissionsPair_Item{Item: item}})
	}
	return resp, err
}

func (a *app) checkBulk(c *cli.Context, q query) error {
	checks := make([]*v1.Relationship, c.NArg())
	for i, arg := range c.Args().Slice() {
		var err error
		if checks[i], err = tuples.Parse(arg); err != nil {
			return err
		}
	}
	resp, err := q.ask(c, checks)
	if err != nil {
		return err
	}
	var failure, denial error
	for _, pair := range resp.GetPairs() {
		asked, answer := pair.GetRequest(), answerWord(pair.GetItem().GetPermissionship())
		if pair.GetError() != nil {
			answer, failure = "error: "+pair.GetError().GetMessage(), status.ErrorProto(pair.GetError())
		} else if answer != "true" && c.Bool("error-on-no-permission") {
			denial = errNo
		}
		if !c.Bool("json") {
			a.printf("%s#%s@%s => %s", tuple.V1StringObjectRef(asked.GetResource()), asked.GetPermission(), tuple.V1StringSubjectRef(asked.GetSubject()), answer)
			a.printDebug(c, cmp.Or(pair.GetItem().GetDebugTrace(), debugOf(status.ErrorProto(pair.GetError()))))
		}
	}
	if c.Bool("json") {
		err = a.printMessage(resp)
	}
	return cmp.Or(err, failure, denial)
}

func (a *app) listPermissions(c *cli.Context, q query) error {
	pattern, err := tuples.New(c.Args().Get(0), "any", c.Args().Get(1))
	if err != nil {
		return err
	}
	reflected, err := q.client.ReflectSchema(c.Context, &v1.ReflectSchemaRequest{Consistency: q.consistency})
	if err != nil {
		return err
	}
	objectType := pattern.GetResource().GetObjectType()
	at := slices.IndexFunc(reflected.GetDefinitions(), func(d *v1.ReflectionDefinition) bool { return d.GetName() == objectType })
	if at < 0 {
		return fmt.Errorf("the schema has no type %q; remit schema read shows the types", objectType)
	}
	var checks []*v1.Relationship
	for _, p := range reflected.GetDefinitions()[at].GetPermissions() {
		if !strings.HasPrefix(p.GetName(), "inherited_") {
			checks = append(checks, &v1.Relationship{Resource: pattern.GetResource(), Relation: p.GetName(), Subject: pattern.GetSubject()})
		}
	}
	q.consistency = wire.At(reflected.GetReadAt())
	resp, err := q.ask(c, checks)
	if err != nil {
		return err
	}
	held := []string{}
	for _, pair := range resp.GetPairs() {
		if pair.GetError() != nil {
			return status.ErrorProto(pair.GetError())
		}
		if name, answer := pair.GetRequest().GetPermission(), answerWord(pair.GetItem().GetPermissionship()); answer == "true" {
			held = append(held, name)
		} else if answer == "caveated" {
			held = append(held, name+missingContext(pair.GetItem().GetPartialCaveatInfo()))
		}
	}
	return a.printNames(c, held)
}

// missingContext is what follows a result that depends on a caveat, and "" after any other.
func missingContext(info *v1.PartialCaveatInfo) string {
	if info == nil {
		return ""
	}
	return " (caveated, missing context: " + strings.Join(info.GetMissingRequiredContext(), ", ") + ")"
}
