package mirror_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/authzed/spicedb/pkg/datalayer"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/zedtoken"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/plainspicedb"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/status"
)

const (
	docSchema = `use expiration
definition user {}
definition filler {
	relation holder: user
}
definition doc {
	relation viewer: user | user with expiration
	permission view = viewer
}`
	grant    = "doc:1#viewer@user:ada"
	question = "doc:1#view@user:ada"
	allowed  = v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION
)

func yields[T any](results func(func(T, error) bool)) (found bool, err error) {
	for _, err := range results {
		if err != nil {
			return false, err
		}
		found = true
	}
	return found, nil
}

// reads are all the ways to ask whether the grant is there.
func reads(tb testing.TB, client *authzed.Client, consistency *v1.Consistency) map[string]func() (bool, error) {
	ctx, q, docs := tb.Context(), enginetest.Question(tb, question), &v1.RelationshipFilter{ResourceType: "doc"}
	check := func(traced bool) (bool, error) {
		req := q.CloneVT()
		req.Consistency, req.WithTracing = consistency, traced
		resp, err := client.CheckPermission(ctx, req)
		return resp.GetPermissionship() == allowed, err
	}
	return map[string]func() (bool, error){
		"check":        func() (bool, error) { return check(false) },
		"traced check": func() (bool, error) { return check(true) },
		"bulk check": func() (bool, error) {
			resp, err := client.CheckBulkPermissions(ctx, &v1.CheckBulkPermissionsRequest{
				Consistency: consistency, Items: []*v1.CheckBulkPermissionsRequestItem{{Resource: q.GetResource(), Permission: "view", Subject: q.GetSubject()}},
			})
			if err != nil {
				return false, err
			}
			return resp.GetPairs()[0].GetItem().GetPermissionship() == allowed, status.ErrorProto(resp.GetPairs()[0].GetError())
		},
		"resources": func() (bool, error) {
			return yields(wire.Stream(ctx, client.LookupResources, &v1.LookupResourcesRequest{
				Consistency: consistency, ResourceObjectType: "doc", Permission: "view", Subject: q.GetSubject(),
			}))
		},
		"subjects": func() (bool, error) {
			return yields(wire.Stream(ctx, client.LookupSubjects, &v1.LookupSubjectsRequest{
				Consistency: consistency, Resource: q.GetResource(), Permission: "view", SubjectObjectType: "user",
			}))
		},
		"relationships": func() (bool, error) {
			return yields(wire.Stream(ctx, client.ReadRelationships, &v1.ReadRelationshipsRequest{Consistency: consistency, RelationshipFilter: docs}))
		},
		"export": func() (bool, error) { return yields(wire.Export(ctx, client, consistency, docs)) },
		"expand": func() (bool, error) {
			resp, err := client.ExpandPermissionTree(ctx, &v1.ExpandPermissionTreeRequest{Consistency: consistency, Resource: q.GetResource(), Permission: "viewer"})
			return strings.Contains(resp.String(), "ada"), err
		},
	}
}

// A fleet has a node of each kind that makes the promise, and writers of each kind that must keep it.
type fleet struct {
	readers map[string]*remit.Engine
	writers []*authzed.Client
}

func newFleet(t *testing.T) fleet {
	db := newDatabase(t)
	f := fleet{writers: []*authzed.Client{
		db.engine(remit.Config{Lease: time.Millisecond}).Client(), db.engine(remit.Config{DisableFastPath: true}).Client(),
	}}
	enginetest.WriteSchema(t, f.writers[0], docSchema)
	enginetest.Write(t, f.writers[0], "filler:1#holder@user:x", "filler:2#holder@user:x")
	f.readers = map[string]*remit.Engine{
		"with an index":  db.engine(remit.Config{Lease: 200 * time.Millisecond}),
		"past the limit": db.engine(remit.Config{Lease: 200 * time.Millisecond, MirrorMaxTuples: 1}),
	}
	return f
}

func (f fleet) requireSees(t *testing.T, want bool, consistencies ...*v1.Consistency) {
	t.Helper()
	for node, engine := range f.readers {
		got, err := engine.Check(t.Context(), "doc:1", "view", "user:ada")
		require.NoError(t, err)
		assert.Equal(t, want, got, "the library's check, %s", node)
		for _, consistency := range consistencies {
			for name, read := range reads(t, engine.Client(), consistency) {
				got, err := read()
				require.NoError(t, err, name)
				assert.Equal(t, want, got, "%s, %s, at %v", name, node, consistency)
			}
		}
	}
}

func TestEveryReadSeesEveryKindOfWrite(t *testing.T) {
	t.Parallel()
	ctx, f := t.Context(), newFleet(t)
	oldToken := enginetest.Write(t, f.writers[0], "filler:3#holder@user:x")
	for _, writer := range f.writers {
		for i, change := range []func(){
			func() { enginetest.Write(t, writer, grant) },
			func() { enginetest.Write(t, writer, "-"+grant) },
			func() {
				stream, err := writer.ImportBulkRelationships(ctx)
				require.NoError(t, err)
				rel := enginetest.Updates(t, grant).GetUpdates()[0].GetRelationship()
				require.NoError(t, stream.Send(&v1.ImportBulkRelationshipsRequest{Relationships: []*v1.Relationship{rel}}))
				_, err = stream.CloseAndRecv()
				require.NoError(t, err)
			},
			func() {
				_, err := writer.DeleteRelationships(ctx, &v1.DeleteRelationshipsRequest{RelationshipFilter: &v1.RelationshipFilter{ResourceType: "doc"}})
				require.NoError(t, err)
			},
		} {
			change()
			f.requireSees(t, i%2 == 0, nil, wire.AtLeast(oldToken), wire.FullyConsistent())
		}
	}
	require.Positive(t, f.readers["with an index"].Stats().FastAnswers)
	require.Zero(t, f.readers["past the limit"].Stats().FastAnswers)

	enginetest.Write(t, f.writers[0], grant)
	for i, expression := range []string{"nil", "viewer"} {
		enginetest.WriteSchema(t, f.writers[i], strings.Replace(docSchema, "= viewer", "= "+expression, 1))
		for node, engine := range f.readers {
			for _, name := range []string{"check", "traced check", "resources", "subjects"} {
				got, err := reads(t, engine.Client(), nil)[name]()
				require.NoError(t, err)
				assert.Equal(t, expression == "viewer", got, "%s, %s", name, node)
			}
			text, err := engine.Client().ReadSchema(ctx, &v1.ReadSchemaRequest{})
			require.NoError(t, err)
			assert.Contains(t, text.GetSchemaText(), "view = "+expression, node)
			reflected, err := engine.Client().DependentRelations(ctx, &v1.DependentRelationsRequest{DefinitionName: "doc", PermissionName: "view"})
			require.NoError(t, err)
			assert.Len(t, reflected.GetRelations(), i, node)
		}
	}
}

func (db *database) plainSpiceDB() *authzed.Client {
	addr, err := plainspicedb.FreeAddr(db.tb.Context())
	require.NoError(db.tb, err)
	ctx, cancel := context.WithCancel(context.Background())
	wait, err := plainspicedb.Start(ctx, plainspicedb.Config{Addr: addr, Token: enginetest.Token, PostgresURI: db.uri, Quantization: time.Second})
	require.NoError(db.tb, err)
	db.tb.Cleanup(func() {
		cancel()
		require.NoError(db.tb, wait())
	})
	return enginetest.Dial(db.tb, addr, enginetest.Token)
}

func exactly(token *v1.ZedToken) *v1.Consistency {
	return &v1.Consistency{Requirement: &v1.Consistency_AtExactSnapshot{AtExactSnapshot: token}}
}

func TestZedTokensWorkBothWaysWithPlainSpiceDB(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	engine, plain := db.engine(remit.Config{Lease: 200 * time.Millisecond}), db.plainSpiceDB()
	enginetest.WriteSchema(t, plain, docSchema)
	ask := func(client *authzed.Client, consistency *v1.Consistency, want bool) *v1.ZedToken {
		q := enginetest.Question(t, question)
		q.Consistency = consistency
		resp, err := client.CheckPermission(t.Context(), q)
		require.NoError(t, err)
		require.Equal(t, want, resp.GetPermissionship() == allowed)
		return resp.GetCheckedAt()
	}
	for _, pair := range [][2]*authzed.Client{{plain, engine.Client()}, {engine.Client(), plain}} {
		writer, reader := pair[0], pair[1]
		granted := enginetest.Write(t, writer, grant)
		checked := ask(reader, wire.AtLeast(granted), true)
		ask(writer, wire.AtLeast(checked), true)
		enginetest.Write(t, writer, "-"+grant)
		ask(reader, wire.FullyConsistent(), false)
		ask(reader, exactly(granted), true)
		ask(writer, exactly(checked), true)
	}
	require.Zero(t, engine.Stats().HandOvers)
}

// A long transaction's token lacks what was written meanwhile. SpiceDB would read at just that token.
func TestATokenDoesNotHideAnAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	engine := db.engine(remit.Config{Lease: 300 * time.Millisecond})
	enginetest.WriteSchema(t, engine.Client(), docSchema)
	enginetest.Write(t, engine.Client(), grant)
	rev, err := db.plain.ReadWriteTx(t.Context(), func(context.Context, datastore.ReadWriteTransaction) error {
		enginetest.Write(t, engine.Client(), "-"+grant)
		return nil
	})
	require.NoError(t, err)
	token, err := zedtoken.NewFromRevision(t.Context(), rev, datalayer.NoSchemaHashInLegacyMode, db.plain)
	require.NoError(t, err)
	for name, read := range reads(t, engine.Client(), wire.AtLeast(token)) {
		got, err := read()
		require.NoError(t, err)
		assert.False(t, got, name)
	}
}

func TestARevisionThatAnotherNodeHasCollectedIsAnError(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	client := db.engine(remit.Config{}).Client()
	enginetest.WriteSchema(t, client, docSchema)
	old := enginetest.Write(t, client, grant)
	enginetest.Write(t, client, "-"+grant)
	time.Sleep(time.Second)
	// This node's own window, by which SpiceDB judges, still covers the revision.
	db.exec("DELETE FROM relation_tuple WHERE deleted_xid < pg_current_xact_id()")
	for name, read := range reads(t, client, exactly(old)) {
		got, err := read()
		assert.True(t, got || err != nil, "%s found no grant, and gave no error", name)
	}
}

func TestTheSchemaThatANodeRemembersIsSpiceDBs(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	node, plain := db.engine(remit.Config{}).Client(), db.engine(remit.Config{DisableFastPath: true}).Client()
	const caveat = "\ncaveat open(n int) { n > %d }"
	for _, text := range []string{docSchema, docSchema + fmt.Sprintf(caveat, 1), docSchema + fmt.Sprintf(caveat, 2), docSchema + "\ndefinition added {}", docSchema} {
		enginetest.WriteSchema(t, plain, text)
		want, _, err := wire.ReadSchema(t.Context(), plain)
		require.NoError(t, err)
		for _, line := range []string{grant, "-" + grant} {
			got, _, err := wire.ReadSchema(t.Context(), node)
			require.NoError(t, err)
			require.Equal(t, want, got)
			enginetest.Write(t, plain, line)
		}
	}
}
