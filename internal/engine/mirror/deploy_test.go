package mirror_test

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/authzed/spicedb/pkg/datastore/queryshape"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/engine/mirror"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// requireWorks writes through one engine, and reads through another in every way.
func requireWorks(t *testing.T, writer, reader *remit.Engine) {
	t.Helper()
	enginetest.WriteSchema(t, writer.Client(), docSchema)
	for i := range 6 {
		enginetest.Write(t, writer.Client(), []string{"", "-"}[i%2]+grant)
		for name, read := range reads(t, reader.Client(), nil) {
			got, err := read()
			require.NoError(t, err, name)
			require.Equal(t, i%2 == 0, got, name)
		}
	}
	require.Positive(t, reader.Stats().FastAnswers)
}

func TestBehindPgBouncerInTransactionMode(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	config := pgtest.ConfigOf(db.Bouncer(t, pgtest.Empty(t)))
	for range 2 {
		require.NoError(t, remit.Migrate(t.Context(), config))
	}
	requireWorks(t, db.engine(config), db.engine(config))
}

const dropAdditions = "DROP FUNCTION remit_note_collected CASCADE; DROP TABLE remit_lease, remit_collected, remit_epoch"

func TestNodesThatStartTogetherAddTheTablesThatADatabaseLacks(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	db.exec(dropAdditions)
	engines := make([]*remit.Engine, 3)
	var starting sync.WaitGroup
	for i := range engines {
		starting.Go(func() {
			var err error
			if engines[i], err = remit.Open(t.Context(), remit.Config{Datastore: "postgres", DatastoreURI: db.given}); assert.NoError(t, err) {
				t.Cleanup(func() { assert.NoError(t, engines[i].Close()) })
			}
		})
	}
	starting.Wait()
	require.NotContains(t, engines, (*remit.Engine)(nil))
	requireWorks(t, engines[0], db.engine(remit.Config{}))
}

func TestAUserWhoOwnsNothingIsToldToMigrateAndThenWorks(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	user := fmt.Sprint("app", time.Now().UnixNano())
	db.exec(fmt.Sprintf("%s; CREATE ROLE %[2]s LOGIN PASSWORD '%[3]s'; GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO %[2]s",
		dropAdditions, user, db.Password))
	config := remit.Config{Datastore: "postgres", DatastoreURI: strings.Replace(db.given, "//remit:", "//"+user+":", 1)}
	_, err := remit.Open(t.Context(), config)
	require.ErrorContains(t, err, "remit datastore migrate")
	require.NoError(t, remit.Migrate(t.Context(), remit.Config{Datastore: "postgres", DatastoreURI: db.given}))
	requireWorks(t, db.engine(config), db.engine(config))
}

func TestABusyNodeKeepsToItsConnections(t *testing.T) {
	t.Parallel()
	const own = 5 // for the mirror, Watch and the audit trail
	for _, c := range []struct {
		config remit.Config
		most   int
	}{{remit.Config{}, 4 + 7 + own}, {remit.Config{ReadConnections: 2, WriteConnections: 2}, 2 + 2 + own}} {
		db := newDatabase(t)
		c.config.DatastoreURI = db.given + "&application_name=counted"
		client := db.engine(c.config).Client()
		enginetest.WriteSchema(t, client, docSchema)
		var clients sync.WaitGroup
		for i := range 24 {
			clients.Go(func() {
				_, err := client.WriteRelationships(t.Context(), enginetest.Updates(t, fmt.Sprintf("doc:%d#viewer@user:ada", i)))
				if err != nil {
					t.Errorf("write: %v", err)
					return
				}
				for name, read := range reads(t, client, nil) {
					_, err := read()
					assert.NoError(t, err, name)
				}
			})
		}
		clients.Wait()
		var open int
		require.NoError(t, db.connect().QueryRow(t.Context(),
			"SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'counted'").Scan(&open))
		require.LessOrEqual(t, open, c.most)
		require.Greater(t, open, 3)
	}
}

func TestRowsThatAreBeingFollowedHoldNoConnection(t *testing.T) {
	t.Parallel()
	const queries = 12 // more than the pool has connections
	db := newDatabase(t)
	rev := write(t, db.plain, grant, "doc:2#viewer@user:ada")
	for _, lease := range []time.Duration{0, mirror.DefaultLease} {
		reader, found := db.node(withLease(lease)).Datastore().SnapshotReader(rev), make(chan error, queries)
		following, finish := context.WithCancel(t.Context())
		for range queries {
			go func() {
				rows, err := reader.QueryRelationships(t.Context(), datastore.RelationshipsFilter{}, options.WithQueryShape(queryshape.Varying))
				if err != nil {
					found <- err
					return
				}
				for _, err := range rows {
					found <- err
					<-following.Done()
					break
				}
			}()
		}
		for i := range queries {
			select {
			case err := <-found:
				require.NoError(t, err)
			case <-time.After(eventually):
				finish()
				t.Fatalf("only %d queries got a connection", i)
			}
		}
		finish()
	}
}

func TestSettingsOutOfRangeAreRefused(t *testing.T) {
	for want, config := range map[string]remit.Config{
		"--lease is -1s; use 1ms to 5s":      {Datastore: "postgres", Lease: -time.Second},
		"--lease is 1m0s":                    {Datastore: "postgres", Lease: time.Minute},
		"--mirror-max-tuples is -1":          {Datastore: "postgres", MirrorMaxTuples: -1},
		"--datastore-read-connections is 1":  {Datastore: "postgres", ReadConnections: 1},
		"--datastore-write-connections is -": {Datastore: "cockroachdb", WriteConnections: -3},
		"postgres, not cockroachdb":          {Datastore: "cockroachdb", Lease: time.Second},
		"cockroachdb, not memory":            {Datastore: "memory", ReadConnections: 8},
	} {
		if config.Datastore != "memory" {
			config.DatastoreURI = "postgres://remit@/remit?host=" + t.TempDir()
		}
		_, err := remit.Open(t.Context(), config)
		assert.ErrorContains(t, err, want)
	}
}
