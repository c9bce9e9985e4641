package postgres_test

import (
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/engine/postgres"
	"github.com/stretchr/testify/require"
)

// The planner is at its worst when one import has written nearly every row.
func TestTrailCostsNothingForOtherOrganizations(t *testing.T) {
	db := newDatabase(t)
	require.NoError(t, remit.Migrate(t.Context(), remit.Config{Datastore: "postgres", DatastoreURI: db.uri}))
	conn, err := pgx.Connect(t.Context(), db.uri)
	require.NoError(t, err)
	defer conn.Close(t.Context())
	const insert = `INSERT INTO relation_tuple_transaction DEFAULT VALUES;
		INSERT INTO relation_tuple (namespace, object_id, relation, userset_namespace, userset_object_id, userset_relation) SELECT 'team', `
	db.write("organization:acme#o_owner@user:first")
	for _, sql := range []string{
		`SET synchronous_commit = off; SET enable_seqscan = off`,
		insert + `'import' || i % 50, 'member', 'user', md5(i::text), '...' FROM generate_series(1, 20000) AS i`,
		`DO $$ BEGIN FOR i IN 1..5000 LOOP ` + insert + `'other' || i % 50, 'member', 'user', 'u' || i, '...'; COMMIT; END LOOP; END $$`,
		`SELECT remit_keep_trail() FROM generate_series(1, 3)`,
		`VACUUM ANALYZE`,
	} {
		_, err := conn.Exec(t.Context(), sql)
		require.NoError(t, err)
	}
	db.write("organization:acme#o_owner@user:pending")

	var explained []struct {
		Plan struct {
			Rows float64 `json:"Actual Rows"` // PostgreSQL 18 gives decimals
			Hit  int     `json:"Shared Hit Blocks"`
			Read int     `json:"Shared Read Blocks"`
		}
	}
	for range 2 { // the first also reads the catalog
		require.NoError(t, conn.QueryRow(t.Context(), `EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) `+postgres.SelectOrganizationPage,
			time.Now().Add(time.Hour), 0, 0, time.Time{}, time.Hour.Microseconds(), "acme").Scan(&explained))
	}
	plan := explained[0].Plan
	require.InDelta(t, 2, plan.Rows, 0)
	require.Less(t, plan.Hit+plan.Read, 80, "blocks")
	require.Greater(t, db.count(`SELECT relpages FROM pg_class WHERE relname = 'remit_trail'`), int64(100))
}
