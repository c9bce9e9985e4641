package main

import (
	"maps"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/tuples"
	"github.com/urfave/cli/v2"
	"google.golang.org/protobuf/proto"
)

func pageFlags(pageLimit uint) []cli.Flag {
	return []cli.Flag{
		countFlag("page-limit", pageLimit, "results to ask for at a time; 0 for all at once"),
		stringFlag("cursor", "", "start after the `CURSOR` of an earlier run"),
		boolFlag("show-cursor", "print the last cursor to stderr"),
	}
}

func firstCursor(c *cli.Context) *v1.Cursor {
	if c.String("cursor") == "" {
		return nil
	}
	return &v1.Cursor{Token: c.String("cursor")}
}

func (a *app) showCursor(c *cli.Context, cursor *v1.Cursor) {
	if c.Bool("show-cursor") && cursor != nil {
		a.notef("Last cursor: %s", cursor.GetToken())
	}
}

// printResult prints one of a stream of results: its message with --json, and otherwise its text.
func (a *app) printResult(c *cli.Context, message proto.Message, text string) error {
	if c.Bool("json") {
		return a.printMessage(message)
	}
	a.printBlock(text)
	return nil
}

// once prints each result one time. SpiceDB may send one twice, and as caveated before it sends it
// as certain, so the caveated ones wait until the end.
type once struct {
	printed  map[string]bool
	caveated map[string]func() error
}

func newOnce() once { return once{map[string]bool{}, map[string]func() error{}} }

func (o once) add(id string, permissionship v1.LookupPermissionship, show func() error) error {
	switch {
	case o.printed[id]:
	case permissionship == v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION:
		o.printed[id] = true
		delete(o.caveated, id)
		return show()
	default:
		o.caveated[id] = show
	}
	return nil
}

func (o once) finish() error {
	for _, id := range slices.Sorted(maps.Keys(o.caveated)) {
		if err := o.caveated[id](); err != nil {
			return err
		}
	}
	return nil
}

func (a *app) lookupResourcesSpec() spec {
	return spec{
		name: "lookup-resources", args: "TYPE PERMISSION SUBJECT", usage: "list the IDs of the resources on which a subject has a permission",
		example: "remit permission lookup-resources project conversation_read user:erin",
		flags:   queryFlags(pageFlags(0)...), action: a.asking(a.lookupResources),
	}
}

func (a *app) lookupResources(c *cli.Context, q query) error {
	subject, err := tuples.ParseSubject(c.Args().Get(2))
	if err != nil {
		return err
	}
	req := &v1.LookupResourcesRequest{
		Consistency: q.consistency, Context: q.context, OptionalLimit: count(c, "page-limit"), OptionalCursor: firstCursor(c),
		ResourceObjectType: c.Args().Get(0), Permission: c.Args().Get(1), Subject: subject,
	}
	results := newOnce()
	// Only an empty page is sure to be the last.
	for more := true; more; {
		more = false
		for resp, err := range wire.Stream(c.Context, q.client.LookupResources, req.CloneVT()) {
			if err == nil {
				err = results.add(resp.GetResourceObjectId(), resp.GetPermissionship(), func() error {
					return a.printResult(c, resp, resp.GetResourceObjectId()+missingContext(resp.GetPartialCaveatInfo()))
				})
			}
			if err != nil {
				return err
			}
			req.OptionalCursor = resp.GetAfterResultCursor()
			more = req.GetOptionalLimit() > 0 && req.GetOptionalCursor() != nil
		}
	}
	err = results.finish()
	a.showCursor(c, req.GetOptionalCursor())
	return err
}

func (a *app) lookupSubjectsSpec() spec {
	return spec{
		name: "lookup-subjects", args: "RESOURCE PERMISSION TYPE[#RELATION]", usage: "list the subjects that have a permission on a resource",
		example: "remit permission lookup-subjects project:acme/support evaluation_run user",
		flags:   queryFlags(), action: a.asking(a.lookupSubjects),
	}
}

func (a *app) lookupSubjects(c *cli.Context, q query) error {
	resource, err := tuples.ParseObject(c.Args().Get(0))
	if err != nil {
		return err
	}
	subjectType, relation, _ := strings.Cut(c.Args().Get(2), "#")
	results := newOnce()
	for resp, err := range wire.Stream(c.Context, q.client.LookupSubjects, &v1.LookupSubjectsRequest{
		Consistency: q.consistency, Context: q.context,
		Resource: resource, Permission: c.Args().Get(1), SubjectObjectType: subjectType, OptionalSubjectRelation: relation,
	}) {
		if err != nil {
			return err
		}
		subject := resp.GetSubject()
		var text strings.Builder
		text.WriteString(subjectType + ":" + subject.GetSubjectObjectId() + missingContext(subject.GetPartialCaveatInfo()))
		if excluded := resp.GetExcludedSubjects(); len(excluded) > 0 {
			text.WriteString(" - {\n")
			for _, other := range excluded {
				text.WriteString("\t" + other.GetSubjectObjectId() + missingContext(other.GetPartialCaveatInfo()) + "\n")
			}
			text.WriteString("}")
		}
		if err := results.add(subject.GetSubjectObjectId(), subject.GetPermissionship(), func() error { return a.printResult(c, resp, text.String()) }); err != nil {
			return err
		}
	}
	return results.finish()
}
