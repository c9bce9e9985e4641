package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/text/when"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/tuples"
	"github.com/urfave/cli/v2"
	"google.golang.org/protobuf/types/known/timestamppb"
)

func (a *app) relationshipCommand() *cli.Command {
	return group("relationship", "read and write raw tuples, without the role rules",
		a.writeSpec("touch", "write a relationship, whether or not it exists", v1.RelationshipUpdate_OPERATION_TOUCH),
		a.writeSpec("create write", "write a relationship that must not exist yet", v1.RelationshipUpdate_OPERATION_CREATE),
		a.writeSpec("delete", "delete a relationship", v1.RelationshipUpdate_OPERATION_DELETE),
		a.readSpec(), a.countSpec(), a.bulkDeleteSpec(), a.purgeSpec(), a.watchSpec())
}

func batchFlag() cli.Flag {
	return countFlag("batch-size", wire.MaxUpdates, "relationships in each request", "b")
}

func (a *app) writeSpec(name, usage string, op v1.RelationshipUpdate_Operation) spec {
	own := []cli.Flag{batchFlag()}
	if op != v1.RelationshipUpdate_OPERATION_DELETE {
		own = append(own,
			stringFlag("caveat", "", "a caveat, as `NAME` or NAME:{\"json\":\"context\"}"),
			stringFlag("expiration-time", "", "when it expires: a `TIME` such as 2031-01-01T00:00:00Z or 72h"))
	}
	return spec{
		name: name, args: "[RESOURCE] [RELATION] [SUBJECT]", usage: usage,
		details: "Without arguments, it reads one relationship a line from stdin, and checks them all before it writes. It prints a ZedToken.",
		example: "remit relationship " + strings.Fields(name)[0] + " project:acme/sales p_viewer user:carol",
		flags:   flags(own, targetFlags()),
		action: func(c *cli.Context) error {
			var rel *v1.Relationship
			var err error
			switch args := c.Args(); {
			case c.NArg() == 0 && !isTerminal(a.stdin) || args.First() == "-":
				return a.withInput("-", func(name string, r io.ReadSeeker) error { return a.write(c, op, tuples.Text(name, r)) })
			case c.NArg() == 3 && !strings.Contains(args.Get(2), "["):
				rel, err = tuples.New(args.Get(0), args.Get(1), args.Get(2))
			case c.NArg() == 1 || c.NArg() == 3:
				rel, err = tuples.Parse(strings.Join(args.Slice(), " "))
			default:
				err = usageError(c, "give RESOURCE RELATION SUBJECT, or pipe relationships in")
			}
			if err != nil {
				return err
			}
			return a.write(c, op, tuples.List("", rel))
		},
	}
}

// withTraits gives every relationship of a source the caveat and the expiry of the flags.
func withTraits(c *cli.Context, source tuples.Source) (tuples.Source, error) {
	var caveat *v1.ContextualizedCaveat
	var expires *timestamppb.Timestamp
	if text := c.String("caveat"); c.IsSet("caveat") {
		var err error
		if caveat, err = tuples.ParseCaveat(text); err != nil {
			return source, fmt.Errorf("--caveat: %w", err)
		}
	}
	if c.IsSet("expiration-time") {
		at, err := when.After(c.String("expiration-time"), time.Now())
		if err != nil {
			return source, fmt.Errorf("--expiration-time: %w", err)
		}
		expires = timestamppb.New(at)
	}
	return tuples.Source{Name: source.Name, Records: func(yield func(tuples.Record, error) bool) {
		for record, err := range source.Records {
			if rel := record.Relationship; rel != nil {
				if caveat != nil && rel.GetOptionalCaveat() != nil || expires != nil && rel.GetOptionalExpiresAt() != nil {
					record.Fault = errors.New("the relationship has a caveat or expiry of its own, and a flag gives another")
				}
				record.Relationship = &v1.Relationship{
					Resource: rel.GetResource(), Relation: rel.GetRelation(), Subject: rel.GetSubject(),
					OptionalCaveat: cmp.Or(caveat, rel.GetOptionalCaveat()), OptionalExpiresAt: cmp.Or(expires, rel.GetOptionalExpiresAt()),
				}
			}
			if !yield(record, err) {
				return
			}
		}
	}}, nil
}

func (a *app) write(c *cli.Context, op v1.RelationshipUpdate_Operation, source tuples.Source) error {
	source, err := withTraits(c, source)
	if err != nil {
		return err
	}
	return a.naming(writes, func(c *cli.Context, client *authzed.Client) error {
		if c.NArg() == 0 || c.Args().First() == "-" {
			a.noteEncoded(c.Context, client, doubtfulIn(source))
		}
		progress := a.newMeter()
		result, err := tuples.Write(c.Context, client, op, source, tuples.Options{BatchSize: int(count(c, "batch-size")), Progress: progress.bar("writing")})
		if progress.clear(); err != nil {
			return err
		}
		return a.printResult(c, &v1.WriteRelationshipsResponse{WrittenAt: &v1.ZedToken{Token: result.Token}}, result.Token)
	})(c)
}
