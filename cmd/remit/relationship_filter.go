package main

import (
	"cmp"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/tuples"
	"github.com/urfave/cli/v2"
)

const (
	filterArgs    = "[TYPE[:ID]] [RELATION] [SUBJECT]"
	filterDetails = "An ID that ends in % is a prefix. SUBJECT is TYPE, TYPE:ID or TYPE:ID#RELATION. An empty argument matches anything."
)

func filterFlags(own ...cli.Flag) []cli.Flag {
	return flags(own, []cli.Flag{stringFlag("subject-filter", "", "the `SUBJECT`, in place of the third argument")}, targetFlags())
}

// newFilter returns nil when it is given nothing to filter by. A colon with no ID after it is an
// error: from a script's empty variable, it would match, and delete, everything.
func newFilter(resource, relation, subject string) (*v1.RelationshipFilter, error) {
	if resource+relation+subject == "" {
		return nil, nil
	}
	filter := &v1.RelationshipFilter{ResourceType: resource, OptionalRelation: relation}
	if strings.Contains(resource, ":") {
		text, isPrefix := strings.CutSuffix(resource, "%")
		object, err := tuples.ParseObject(text)
		if err != nil {
			return nil, err
		}
		if filter.ResourceType = object.GetObjectType(); isPrefix {
			filter.OptionalResourceIdPrefix = object.GetObjectId()
		} else {
			filter.OptionalResourceId = object.GetObjectId()
		}
	}
	if subjectType, setRelation, isSet := strings.Cut(subject, "#"); strings.Contains(subject, ":") {
		parsed, err := tuples.ParseSubject(subject)
		if err != nil {
			return nil, err
		}
		filter.OptionalSubjectFilter = &v1.SubjectFilter{
			SubjectType: parsed.GetObject().GetObjectType(), OptionalSubjectId: parsed.GetObject().GetObjectId(),
			OptionalRelation: &v1.SubjectFilter_RelationFilter{Relation: parsed.GetOptionalRelation()},
		}
	} else if subject != "" {
		if filter.OptionalSubjectFilter = (&v1.SubjectFilter{SubjectType: subjectType}); isSet {
			filter.OptionalSubjectFilter.OptionalRelation = &v1.SubjectFilter_RelationFilter{Relation: setRelation}
		}
	}
	return filter, nil
}

func filterOf(c *cli.Context) (*v1.RelationshipFilter, error) {
	if c.Args().Get(2) != "" && c.String("subject-filter") != "" {
		return nil, usageError(c, "give the subject as an argument or as --subject-filter, not both")
	}
	return newFilter(c.Args().Get(0), c.Args().Get(1), cmp.Or(c.Args().Get(2), c.String("subject-filter")))
}

func (a *app) readSpec() spec {
	return spec{
		name: "read", args: filterArgs, usage: "print relationships in three columns, which touch and delete can read",
		details: filterDetails, example: "remit relationship read project:acme/% p_owner",
		flags:  filterFlags(flags([]cli.Flag{countFlag("limit", 0, "stop after this many; 0 for all")}, pageFlags(1000), consistencyFlags())...),
		action: a.asking(a.read),
	}
}

func (a *app) printRelationship(c *cli.Context, resp *v1.ReadRelationshipsResponse) error {
	line, err := tuples.Format(resp.GetRelationship())
	if err != nil {
		return err
	}
	return a.printResult(c, resp, line)
}

func (a *app) read(c *cli.Context, q query) error {
	filter, err := filterOf(c)
	if err != nil {
		return err
	}
	if filter == nil {
		return a.readAll(c, q)
	}
	limit, printed := count(c, "limit"), uint32(0)
	req := &v1.ReadRelationshipsRequest{Consistency: q.consistency, RelationshipFilter: filter, OptionalLimit: count(c, "page-limit"), OptionalCursor: firstCursor(c)}
	if limit > 0 {
		req.OptionalLimit = min(limit, 1000)
	}
	for more := true; more; {
		before := printed
		for resp, err := range wire.Stream(c.Context, q.client.ReadRelationships, req.CloneVT()) {
			if err == nil {
				err = a.printRelationship(c, resp)
			}
			if err != nil {
				return err
			}
			if req.OptionalCursor, printed = resp.GetAfterResultCursor(), printed+1; printed == limit {
				break
			}
		}
		more = req.GetOptionalLimit() > 0 && printed-before == req.GetOptionalLimit() && printed != limit
	}
	a.showCursor(c, req.GetOptionalCursor())
	return nil
}

func (a *app) readAll(c *cli.Context, q query) error {
	if c.IsSet("cursor") || c.Bool("show-cursor") {
		return usageError(c, "cursors need a filter, such as a type")
	}
	left := int(count(c, "limit"))
	for rel, err := range wire.Export(c.Context, q.client, q.consistency, nil) {
		if err == nil {
			err = a.printRelationship(c, &v1.ReadRelationshipsResponse{Relationship: rel})
		}
		if left--; err != nil || left == 0 {
			return err
		}
	}
	return nil
}

func (a *app) countSpec() spec {
	return spec{
		name: "count", args: filterArgs, usage: "count relationships", details: filterDetails,
		example: "remit relationship count organization:acme", flags: filterFlags(consistencyFlags()...),
		action: a.asking(func(c *cli.Context, q query) error {
			filter, err := filterOf(c)
			if err != nil {
				return err
			}
			if filter != nil { // an export takes a misspelt name for one with no relationships, and a read does not
				for _, err = range wire.Stream(c.Context, q.client.ReadRelationships, &v1.ReadRelationshipsRequest{Consistency: q.consistency, RelationshipFilter: filter, OptionalLimit: 1}) {
					if err != nil {
						return err
					}
				}
			}
			total := 0
			for _, err := range wire.Export(c.Context, q.client, q.consistency, filter) {
				if total++; err != nil {
					return err
				}
			}
			if c.Bool("json") {
				return printJSON(a, map[string]int{"count": total})
			}
			a.printf("%d", total)
			return nil
		}),
	}
}

func (a *app) printDeleted(c *cli.Context, deleted int, token string) error {
	if !c.Bool("json") {
		a.notef("Deleted %s.", plural(deleted, "relationship"))
	}
	return a.printResult(c, &v1.DeleteRelationshipsResponse{
		DeletedAt: &v1.ZedToken{Token: token}, RelationshipsDeletedCount: uint64(deleted),
		DeletionProgress: v1.DeleteRelationshipsResponse_DELETION_PROGRESS_COMPLETE,
	}, token)
}

func (a *app) bulkDeleteSpec() spec {
	return spec{
		name: "bulk-delete", args: "TYPE[:ID] [RELATION] [SUBJECT]", usage: "delete the relationships that match a filter", details: filterDetails,
		example: "remit relationship bulk-delete project:acme/sales p_viewer",
		flags: filterFlags(
			countFlag("optional-limit", 1000, "delete nothing if more than this many match; 0 for no limit"),
			boolFlag("force", "delete however many match, in batches")),
		action: a.naming(writes, func(c *cli.Context, client *authzed.Client) error {
			filter, err := filterOf(c)
			if err != nil || filter == nil {
				return cmp.Or(err, usageError(c, "the filter is empty"))
			}
			if c.Bool("force") {
				deleted, token, err := tuples.DeleteMatching(c.Context, client, filter)
				if err != nil {
					return err
				}
				return a.printDeleted(c, deleted, token)
			}
			resp, err := client.DeleteRelationships(c.Context, &v1.DeleteRelationshipsRequest{RelationshipFilter: filter, OptionalLimit: count(c, "optional-limit")})
			if err != nil {
				return err
			}
			return a.printDeleted(c, int(resp.GetRelationshipsDeletedCount()), resp.GetDeletedAt().GetToken())
		}),
	}
}

func (a *app) purgeSpec() spec {
	return spec{
		name: "purge", args: "TYPE:ID", usage: "delete an object wherever it is resource or subject",
		example: "remit relationship purge user:carol", flags: targetFlags(),
		action: a.naming(writes, func(c *cli.Context, client *authzed.Client) error {
			object, err := tuples.ParseObject(c.Args().First())
			if err != nil {
				return err
			}
			filters := []*v1.RelationshipFilter{{OptionalSubjectFilter: &v1.SubjectFilter{SubjectType: object.GetObjectType(), OptionalSubjectId: object.GetObjectId()}}}
			if object.GetObjectId() != "*" {
				filters = append(filters, &v1.RelationshipFilter{ResourceType: object.GetObjectType(), OptionalResourceId: object.GetObjectId()})
			}
			deleted, token, err := tuples.DeleteMatching(c.Context, client, filters...)
			if err != nil {
				return err
			}
			return a.printDeleted(c, deleted, token)
		}),
	}
}
