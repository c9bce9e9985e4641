package fastpath_test

import (
	"flag"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/authzed/spicedb/pkg/validationfile"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/types/known/structpb"
)

var corpusQuestions = flag.Int("corpus-questions", 16, "how many random questions to ask of each of SpiceDB's validation files")

// The corpus is read from the SpiceDB module, so an upgrade brings its new cases along.
func TestSpiceDBValidationFilesAgree(t *testing.T) {
	module, err := exec.CommandContext(t.Context(), "go", "list", "-m", "-f", "{{.Dir}}", "github.com/authzed/spicedb").Output()
	require.NoError(t, err)
	paths, err := filepath.Glob(filepath.Join(strings.TrimSpace(string(module)), "internal/services/integrationtesting/testconfigs/*.yaml"))
	require.NoError(t, err)
	require.Greater(t, len(paths), 50)
	c := counts{}
	p := newPair(t, c)
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			p.t = t
			p.clear()
			replay(t, path, p)
		})
	}
	t.Log(c)
	require.Greater(t, c["allows"], 500)
}

// clear removes all relationships and caveats, which costs less than starting another pair.
func (p *pair) clear() {
	for rels := range slices.Chunk(slices.Collect(maps.Values(p.head().tuples)), 500) {
		req := &v1.WriteRelationshipsRequest{}
		for _, rel := range rels {
			req.Updates = append(req.Updates, tuple.MustUpdateToV1RelationshipUpdate(tuple.Delete(rel)))
		}
		require.True(p.t, p.writeTuples(req))
	}
	require.True(p.t, p.writeSchema("definition user {}"))
}

func replay(t *testing.T, path string, p *pair) {
	t.Helper()
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	file, err := validationfile.DecodeValidationFile(data)
	require.NoError(t, err)
	require.True(t, p.writeSchema(file.Schema.Schema))
	var objects []tuple.ObjectAndRelation
	for rels := range slices.Chunk(file.Relationships.Relationships, 500) {
		req := &v1.WriteRelationshipsRequest{}
		for _, rel := range rels {
			req.Updates = append(req.Updates, tuple.MustUpdateToV1RelationshipUpdate(tuple.Touch(rel)))
			objects = append(objects, rel.Resource, rel.Subject)
		}
		require.True(t, p.writeTuples(req))
	}

	ask := func(rel tuple.Relationship, context *structpb.Struct) *v1.CheckPermissionRequest {
		asked := tuple.ToV1Relationship(rel)
		q := &v1.CheckPermissionRequest{Resource: asked.GetResource(), Permission: asked.GetRelation(), Subject: asked.GetSubject(), Context: context}
		p.check(q, p.full())
		return q
	}
	for _, assertion := range slices.Concat(file.Assertions.AssertTrue, file.Assertions.AssertFalse, file.Assertions.AssertCaveated) {
		context, err := structpb.NewStruct(assertion.CaveatContext)
		require.NoError(t, err)
		p.lookups(ask(assertion.Relationship, context), 0, p.full())
	}

	// Beyond the file's own assertions: its objects against each other, in every relation and permission.
	compiled, err := schema.Compile(t.Context(), path, file.Schema.Schema)
	require.NoError(t, err)
	names := map[string][]string{}
	for _, def := range compiled.ObjectDefinitions {
		for _, rel := range def.GetRelation() {
			names[def.GetName()] = append(names[def.GetName()], rel.GetName())
		}
	}
	rng := rand.New(rand.NewPCG(4, 4))
	for i := range min(*corpusQuestions, 4*len(objects)) {
		resource, subject := objects[2*rng.IntN(len(objects)/2)], objects[rng.IntN(len(objects))]
		resource.Relation = names[resource.ObjectType][rng.IntN(len(names[resource.ObjectType]))]
		q := ask(tuple.Relationship{RelationshipReference: tuple.RelationshipReference{Resource: resource, Subject: subject}}, nil)
		p.lookups(q, i%2*100, p.full())
	}
}
