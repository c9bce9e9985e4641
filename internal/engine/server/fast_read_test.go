package server_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/tuples"
	"github.com/stretchr/testify/require"
)

const readSchema = `use expiration
definition user {}
caveat over(n int) { n > 1 }
definition team { relation member: user | team#member | team | user with over | user with expiration; }
definition doc { relation member: user | user:* | team#member | team | user with over | user with expiration; permission view = member; }`

// readBothWays returns what a read and an export give, errors included, and whether the index answered.
func readBothWays(ctx context.Context, t *testing.T, client *authzed.Client, at *v1.ZedToken, filter *v1.RelationshipFilter) (lines []string, indexed bool) {
	t.Helper()
	note := func(way string, rel *v1.Relationship, cursor *v1.Cursor) {
		line, err := tuples.Format(rel)
		require.NoError(t, err)
		lines, indexed = append(lines, way+line), cursor == nil
	}
	for _, limit := range []uint32{0, 2} {
		count := 0
		for resp, err := range wire.Stream(ctx, client.ReadRelationships, &v1.ReadRelationshipsRequest{Consistency: wire.At(at), RelationshipFilter: filter, OptionalLimit: limit}) {
			if count++; err != nil {
				lines = append(lines, err.Error())
			} else if limit == 0 { // which ones fit in a limit depends on the order
				note("read ", resp.GetRelationship(), resp.GetAfterResultCursor())
			}
		}
		lines = append(lines, fmt.Sprint(count, " with the limit ", limit))
	}
	for batch, err := range wire.Stream(ctx, client.ExportBulkRelationships, &v1.ExportBulkRelationshipsRequest{Consistency: wire.At(at), OptionalRelationshipFilter: filter, OptionalLimit: 7}) {
		if err != nil {
			lines = append(lines, err.Error())
		}
		require.LessOrEqual(t, len(batch.GetRelationships()), 7)
		for _, rel := range batch.GetRelationships() {
			note("export ", rel, batch.GetAfterResultCursor())
		}
	}
	slices.Sort(lines)
	return lines, indexed
}

func TestTheIndexReadsWhatSpiceDBReads(t *testing.T) {
	for name, config := range map[string]func(testing.TB) remit.Config{"embedded": func(testing.TB) remit.Config { return remit.Config{} }, "postgres": pgtest.Config} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			client, random := enginetest.Open(t, config(t)).Client(), rand.New(rand.NewPCG(1, 2))
			pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
			enginetest.WriteSchema(t, client, readSchema)
			var snapshots []*v1.ZedToken
			for range 4 {
				updates := map[string]string{}
				for range 40 {
					subject := pick("user:a", "user:B", "user:a_b", "user:*", "team:a", "team:a#member")
					kind := pick("doc", "team")
					if subject == "user:*" {
						kind = "doc"
					}
					key, trait := kind+":"+pick("a", "a/b", "a_b", "aXb", "B")+"#member@"+subject, ""
					if subject[0] == 'u' && subject != "user:*" {
						trait = pick("", `[over:{"n":2}]`, "[expiration:2099-01-01T00:00:00Z]", "[expiration:2001-01-01T00:00:00Z]")
					}
					updates[key] = pick(key+trait, key+trait, "-"+key)
				}
				var lines []string
				for _, line := range updates {
					lines = append(lines, line)
				}
				enginetest.Write(t, client, lines...)
				_, at, err := wire.ReadSchema(t.Context(), client)
				require.NoError(t, err)
				snapshots = append(snapshots, at)
			}
			fromIndex := 0
			for i := range 150 {
				filter := &v1.RelationshipFilter{
					ResourceType: pick("doc", "doc", "team", "team", "", "nothing"), OptionalRelation: pick("", "", "member", "member", "view"),
					OptionalResourceId: pick("", "", "", "", "a", "a_b", "*"), OptionalResourceIdPrefix: pick("", "", "", "", "a", "a_", "a/"),
				}
				if kind := pick("", "", "user", "team"); kind != "" {
					filter.OptionalSubjectFilter = &v1.SubjectFilter{SubjectType: kind, OptionalSubjectId: pick("", "", "a", "*")}
					if relation := pick("none", "none", "", "member"); relation != "none" {
						filter.OptionalSubjectFilter.OptionalRelation = &v1.SubjectFilter_RelationFilter{Relation: relation}
					}
				}
				at := snapshots[i%len(snapshots)]
				want, indexed := readBothWays(t.Context(), t, client, at, filter)
				require.False(t, indexed)
				got, indexed := readBothWays(wire.WithoutCursors(t.Context()), t, client, at, filter)
				require.Equal(t, want, got, "%v", filter)
				if indexed {
					fromIndex++
				}
			}
			require.Greater(t, fromIndex, 20)
		})
	}
}
