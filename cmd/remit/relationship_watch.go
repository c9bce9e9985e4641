package main

import (
	"cmp"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/tuples"
	"github.com/urfave/cli/v2"
)

func (a *app) watchSpec() spec {
	return spec{
		name: "watch", args: "[TYPE,TYPE] [ZEDTOKEN]", usage: "print changes as they happen, until Ctrl-C",
		example: "remit relationship watch --filter project:acme/%#p_owner",
		flags: flags([]cli.Flag{
			listFlag("object_types", "watch only resources of these `TYPES`"),
			listFlag("filter", "watch only what matches the `FILTER`, TYPE[:ID][#RELATION][@SUBJECT]"),
			stringFlag("revision", "", "start after the `ZEDTOKEN`, not now"),
			boolFlag("timestamp", "print when each change was received"),
			countFlag("limit", 0, "stop after the transaction that makes this many changes; 0 for never"),
		}, targetFlags()),
		action: a.naming(follows, a.watch),
	}
}

func watchRequest(c *cli.Context, client *authzed.Client) (*v1.WatchRequest, error) {
	req := &v1.WatchRequest{
		OptionalObjectTypes: strings.FieldsFunc(strings.Join(append(c.StringSlice("object_types"), c.Args().First()), ","), func(r rune) bool { return r == ',' }),
		OptionalStartCursor: &v1.ZedToken{Token: cmp.Or(c.String("revision"), c.Args().Get(1))},
		OptionalUpdateKinds: []v1.WatchKind{v1.WatchKind_WATCH_KIND_INCLUDE_RELATIONSHIP_UPDATES, v1.WatchKind_WATCH_KIND_INCLUDE_SCHEMA_UPDATES},
	}
	for _, text := range c.StringSlice("filter") {
		resource, subject, _ := strings.Cut(text, "@")
		resource, relation, _ := strings.Cut(resource, "#")
		filter, err := newFilter(resource, relation, subject)
		if err != nil || filter == nil {
			return nil, cmp.Or(err, usageError(c, "a --filter is empty"))
		}
		req.OptionalRelationshipFilters = append(req.OptionalRelationshipFilters, filter)
	}
	var err error
	if req.GetOptionalStartCursor().GetToken() == "" { // so that nothing after the greeting is missed
		_, req.OptionalStartCursor, err = wire.ReadSchema(c.Context, client)
	}
	return req, err
}

func (a *app) watch(c *cli.Context, client *authzed.Client) error {
	req, err := watchRequest(c, client)
	if err != nil {
		return err
	}
	through, seen := req.GetOptionalStartCursor().GetToken(), uint32(0)
	a.notef("Watching from revision %s", through)
	for resp, err := range wire.Stream(c.Context, client.Watch, req) {
		if c.Err() != nil {
			return nil
		} else if err != nil {
			a.notef("To go on from here, give --revision %s", through)
			return err
		}
		if err := cmp.Or(a.printChanges(c, resp), a.out.Flush()); err != nil {
			return err
		}
		through, seen = resp.GetChangesThrough().GetToken(), seen+uint32(len(resp.GetUpdates()))
		if limit := count(c, "limit"); limit > 0 && seen >= limit {
			break
		}
	}
	return nil
}

func (a *app) printChanges(c *cli.Context, resp *v1.WatchResponse) error {
	if c.Bool("json") {
		return a.printMessage(resp)
	}
	stamp := ""
	if c.Bool("timestamp") {
		stamp = time.Now().Format(time.RFC3339Nano) + ": "
	}
	if resp.GetSchemaUpdated() {
		a.printf("%sSCHEMA UPDATED", stamp)
	}
	verbs := map[v1.RelationshipUpdate_Operation]string{
		v1.RelationshipUpdate_OPERATION_CREATE: "CREATED", v1.RelationshipUpdate_OPERATION_TOUCH: "TOUCHED", v1.RelationshipUpdate_OPERATION_DELETE: "DELETED",
	}
	for _, update := range resp.GetUpdates() {
		line, err := tuples.Format(update.GetRelationship())
		if err != nil {
			return err
		}
		a.printf("%s%s %s", stamp, verbs[update.GetOperation()], line)
	}
	return nil
}
