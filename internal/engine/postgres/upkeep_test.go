package postgres_test

import (
	"context"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/caveats/types"
	"github.com/authzed/spicedb/pkg/datalayer"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

func TestExpiredGrantIsDeniedWithoutTheFastPath(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	node := enginetest.Open(t, remit.Config{
		Datastore: "postgres", DatastoreURI: db.uri, DisableFastPath: true, GCWindow: 10 * time.Hour, Quantization: time.Hour,
	})
	const question = "organization:acme#organization_read@user:a"
	expiry := time.Now().Add(3 * time.Second).UTC()
	token := enginetest.Write(t, node.Client(), "organization:acme#o_owner@user:a[expiration:"+expiry.Format(time.RFC3339Nano)+"]")
	for done := false; !done; time.Sleep(100 * time.Millisecond) {
		done = time.Now().After(expiry)
		for _, consistency := range []*v1.Consistency{wire.FullyConsistent(), wire.AtLeast(token), wire.At(token)} {
			q := enginetest.Question(t, question)
			q.Consistency = consistency
			resp, err := node.Client().CheckPermission(t.Context(), q)
			require.NoError(t, err)
			if allowed := resp.GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION; done || time.Now().Before(expiry) {
				require.Equal(t, !done, allowed, consistency)
			}
		}
	}
}

func TestHeartbeatOutlivesConnectionsAndNodes(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	config := db.config()
	config.Quantization = time.Second
	first := enginetest.Open(t, config)
	enginetest.Open(t, config)
	db.count(`SELECT count(pg_terminate_backend(pid)) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()`)
	require.NoError(t, first.Close())
	const revisions = `SELECT count(*) FROM relation_tuple_transaction`
	before := db.count(revisions)
	require.Eventually(t, func() bool { return db.count(revisions) >= before+2 }, eventually, 10*tick)
}

func (db *database) writeSchema(mode datalayer.SchemaMode, viewers string) {
	db.t.Helper()
	text := "caveat odd(n int) { n % 2 == 1 }\ndefinition user {}\n/** A page. */\ndefinition doc {\nrelation owner: user with odd\nrelation guest: user\npermission view = " + viewers + "\n}"
	compiled, err := schema.Compile(db.t.Context(), "schema", text)
	require.NoError(db.t, err)
	var definitions []datastore.SchemaDefinition
	for _, def := range compiled.OrderedDefinitions {
		definitions = append(definitions, def.(datastore.SchemaDefinition))
	}
	_, err = datalayer.NewDataLayer(db.plain, datalayer.WithSchemaMode(mode)).ReadWriteTx(db.t.Context(), func(ctx context.Context, tx datalayer.ReadWriteTransaction) error {
		_, err := tx.WriteSchema(ctx, definitions, text, types.Default.TypeSet)
		return err
	})
	require.NoError(db.t, err)
}

func TestUnifiedSchemaStorage(t *testing.T) {
	t.Parallel()
	const legacy, both, unified = datalayer.SchemaModeReadLegacyWriteLegacy, datalayer.SchemaModeReadLegacyWriteBoth, datalayer.SchemaModeReadNewWriteNew
	db := newDatabase(t)
	for i, step := range []struct {
		mode    datalayer.SchemaMode
		viewers string
		opens   bool
	}{
		{unified, "owner", false},
		{legacy, "owner + guest", false}, // as an earlier release fills in its schema
		{both, "owner", true},
		{unified, "owner", true},
		{unified, "guest", false},
		{both, "guest", true},
		{legacy, "owner + guest", true},
	} {
		db.writeSchema(step.mode, step.viewers)
		node, err := remit.Open(t.Context(), db.config())
		if step.opens {
			require.NoError(t, err, "step %d", i)
			require.NoError(t, node.Close())
		} else {
			require.ErrorContains(t, err, "unified schema storage", "step %d", i)
		}
	}

	node := db.node()
	db.write("doc:1#guest@user:a")
	ask := func() error {
		_, err := node.Client().CheckPermission(t.Context(), enginetest.Question(t, "doc:1#view@user:a"))
		return err
	}
	require.NoError(t, ask())
	db.writeSchema(unified, "owner")
	require.Eventually(t, func() bool { return ask() != nil }, eventually, tick)
	require.ErrorContains(t, ask(), "unified schema storage")
	db.writeSchema(both, "owner")
	require.Eventually(t, func() bool { return ask() == nil }, eventually, tick)
}
