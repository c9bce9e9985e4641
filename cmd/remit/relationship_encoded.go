package main

import (
	"context"
	"regexp"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/tuples"
	"github.com/urfave/cli/v2"
)

// A name such as bots/ci is also a legal ID, so the commands for tuples take it as it is, while
// the role commands store it encoded. A doubt is an ID that can be read both ways.
type doubt struct{ kind, typed, encoded string }

// maxDoubts bounds the reads that one command spends on them.
const maxDoubts = 20

// addDoubt adds an ID to the list if it is one. Only a user's name may hold a slash.
func addDoubt(doubts []doubt, kind, id string) []doubt {
	if !strings.Contains(id, "=") && (kind != "user" || !strings.Contains(id, "/")) {
		return doubts
	}
	d := doubt{kind, id, tuples.EncodeName(id)}
	if kind != "user" {
		d.encoded = strings.ReplaceAll(d.encoded, "=2F", "/")
	}
	if !tuples.IsID(id) || !tuples.IsID(d.encoded) || len(doubts) == maxDoubts || slices.Contains(doubts, d) {
		return doubts
	}
	return append(doubts, d)
}

var typedObject = regexp.MustCompile(`(?:^|[@\s])([a-z][a-z0-9_/]*):([^#\s\[]+)`)

// naming is connected for a command whose arguments name objects by their IDs.
func (a *app) naming(need intent, action clientAction) cli.ActionFunc {
	return a.connected(need, func(c *cli.Context, client *authzed.Client) error {
		var doubts []doubt
		for _, arg := range slices.Concat(c.Args().Slice(), []string{c.String("subject-filter")}, c.StringSlice("filter")) {
			for _, object := range typedObject.FindAllStringSubmatch(arg, -1) {
				doubts = addDoubt(doubts, object[1], object[2])
			}
		}
		a.noteEncoded(c.Context, client, doubts)
		return action(c, client)
	})
}

// doubtfulIn passes over the IDs that are encoded already, as all the addresses in an export are.
func doubtfulIn(source tuples.Source) (doubts []doubt) {
	for record, err := range source.Records {
		if err != nil {
			break // the write reports it
		}
		for _, o := range []*v1.ObjectReference{record.Relationship.GetResource(), record.Relationship.GetSubject().GetObject()} {
			if id := o.GetObjectId(); tuples.DecodeName(id) == id {
				doubts = addDoubt(doubts, o.GetObjectType(), id)
			}
		}
	}
	return doubts
}

// noteEncoded says so where only the encoded ID has relationships. A read that fails is left for
// the command itself to report.
func (a *app) noteEncoded(ctx context.Context, client *authzed.Client, doubts []doubt) {
	stored := func(kind, id string) bool {
		for _, filter := range []*v1.RelationshipFilter{
			{OptionalSubjectFilter: &v1.SubjectFilter{SubjectType: kind, OptionalSubjectId: id}}, {ResourceType: kind, OptionalResourceId: id},
		} {
			req := &v1.ReadRelationshipsRequest{Consistency: wire.FullyConsistent(), RelationshipFilter: filter, OptionalLimit: 1}
			for _, err := range wire.Stream(ctx, client.ReadRelationships, req) {
				return err == nil
			}
		}
		return false
	}
	for _, d := range doubts {
		if stored(d.kind, d.encoded) && !stored(d.kind, d.typed) {
			a.notef("warning: %s:%s is taken as a stored ID, and has no relationships; the name %[2]s is stored as %[1]s:%[3]s, which has some", d.kind, d.typed, d.encoded)
		}
	}
}
