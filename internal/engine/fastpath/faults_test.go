package fastpath_test

import (
	"slices"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/caveats/types"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/schemadsl/generator"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/stretchr/testify/require"
)

// The reasons for which SpiceDB may differ.
const (
	onCycle       = "differs: SpiceDB fails on a cycle or a depth that does not decide"
	onCaveat      = "differs: SpiceDB fails on a caveat that does not decide"
	onWildcard    = "differs: SpiceDB lets a wildcard stand for a subject set"
	onBulk        = "differs: SpiceDB's bulk check contradicts its single one"
	onAll         = "differs: SpiceDB mixes up the caveats under all()"
	onSelf        = "differs: SpiceDB lists self whatever the type of subject"
	onListing     = "differs: SpiceDB lists the same subjects in another form"
	onWrongLookup = "differs: SpiceDB's lookup contradicts its own checks"
)

func (m model) hasWildcardFor(subject tuple.ObjectAndRelation) bool {
	for ref := range m.tuples {
		if subject.Relation == tuple.Ellipsis || ref.Subject == tuple.ONR(subject.ObjectType, tuple.PublicWildcard, tuple.Ellipsis) {
			return subject.Relation != tuple.Ellipsis
		}
	}
	return false
}

func mentions(def *core.NamespaceDefinition, text string) bool {
	source, _, _ := generator.GenerateSource(def, types.Default.TypeSet)
	return strings.Contains(source, text)
}

func (m model) usesSelf() bool {
	return slices.ContainsFunc(m.schema.Definitions, func(def *core.NamespaceDefinition) bool { return mentions(def, "self") })
}

// hasCaveatUnderAll reports whether all() follows a relation whose objects can have a caveat.
func (m model) hasCaveatUnderAll() bool {
	return slices.ContainsFunc(m.schema.Definitions, func(def *core.NamespaceDefinition) bool {
		return slices.ContainsFunc(def.GetRelation(), func(rel *core.Relation) bool {
			return slices.ContainsFunc(rel.GetTypeInformation().GetAllowedDirectRelations(), func(allowed *core.AllowedRelation) bool {
				return allowed.GetRequiredCaveat() != nil && allowed.GetNamespace() != "user" && mentions(def, rel.GetName()+".all(")
			})
		})
	})
}

// hasWildResource is a fault that SpiceDB refuses only in a single check.
func hasWildResource(q *v1.CheckPermissionRequest) bool {
	return q.GetResource().GetObjectId() == tuple.PublicWildcard
}

func excuse(theirs verdict, q *v1.CheckPermissionRequest, m model) string {
	switch {
	case theirs == open || theirs == late:
		return onCycle
	case theirs == broken:
		return onCaveat
	case m.hasWildcardFor(subjectOf(q)):
		return onWildcard
	case m.hasCaveatUnderAll():
		return onAll
	}
	return ""
}

// Each case pins SpiceDB's wrong answer too, so that an upgrade which mends one takes its excuse away.
func TestSpiceDBsFaultsAreNotOurs(t *testing.T) {
	p := newPair(t, counts{})
	require.True(t, p.writeSchema(`use self
		caveat flag(on bool) { on }
		definition user {}
		definition team { relation member: user; }
		definition doc {
			relation team: team | team with flag | user
			relation viewer: user | team:*
			permission everyone = team.all(member)
			permission outside = viewer - everyone
			permission itself = self
		}`))
	require.True(t, p.writeTuples(enginetest.Updates(t, "team:t#member@user:ada", "doc:1#team@team:t", `doc:2#team@team:t[flag:{"on":false}]`,
		"doc:1#viewer@user:ada", "doc:2#viewer@user:ada", "doc:1#viewer@team:*", "doc:3#team@team:t", "doc:3#team@user:bob")))
	ours, theirs := askerOf(p.clients[0]), askerOf(p.clients[1])
	question := func(line string) *v1.CheckPermissionRequest {
		q := enginetest.Question(t, line)
		q.Consistency = p.full().consistency[0]
		return q
	}

	both := []*v1.CheckPermissionRequest{question("doc:1#outside@user:ada"), question("doc:2#outside@user:ada")}
	require.Equal(t, []verdict{no, yes}, ours.many(t.Context(), both[0].GetConsistency(), both))
	require.Equal(t, []verdict{yes, yes}, theirs.many(t.Context(), both[0].GetConsistency(), both), onAll)
	beside := ours.many(t.Context(), both[0].GetConsistency(), append(both, question("doc:1#misspelt@user:ada")))
	require.Equal(t, []verdict{no, yes, "refused: FailedPrecondition"}, beside, "an invalid item must not hand the others over")

	q := question("doc:1#viewer@team:t#member")
	require.Equal(t, no, ours.one(t.Context(), q))
	require.Equal(t, yes, theirs.one(t.Context(), q), onWildcard)

	q = question("doc:1#itself@user:1")
	require.Empty(t, ours.allSubjects(t.Context(), subjectsOf(q, 0)).order)
	require.Equal(t, []string{"1"}, theirs.allSubjects(t.Context(), subjectsOf(q, 0)).order, onSelf)

	q = question("doc:3#everyone@user:ada")
	require.Equal(t, no, theirs.one(t.Context(), q))
	require.Empty(t, ours.allSubjects(t.Context(), subjectsOf(q, 0)).order)
	require.Equal(t, []string{"ada"}, theirs.allSubjects(t.Context(), subjectsOf(q, 0)).order, onWrongLookup)
}
