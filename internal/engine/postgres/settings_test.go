package postgres_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/jackc/pgx/v5"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
)

func TestSettingsWinOverTheDatabaseAndTheURI(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	db.Set(t, db.given, "session_replication_role = replica", "idle_session_timeout = '10s'", "exit_on_error = on")
	config, err := pgx.ParseConfig(db.given)
	require.NoError(t, err)
	bare, _, _ := strings.Cut(db.given, "?")
	for _, uri := range []string{
		bare, bare + "?", db.given + "&TimeZone=Asia/Tokyo&Statement_Timeout=9000&options=-c%20DateStyle%3DSQL",
		fmt.Sprintf("host=%s port=%d user=remit password=%s dbname=%s TIMEZONE=Asia/Tokyo", config.Host, config.Port, db.Password, config.Database),
	} {
		conn, err := pgx.Connect(t.Context(), pgtest.Friendly(t, uri))
		require.NoError(t, err)
		var got string
		require.NoError(t, conn.QueryRow(t.Context(), `SELECT string_agg(split_part(current_setting(name), ',', 1), ' ') FROM unnest($1::text[]) AS name`, strings.Fields(
			`timezone datestyle statement_timeout lock_timeout idle_session_timeout transaction_isolation synchronous_commit session_replication_role exit_on_error`)).Scan(&got))
		require.Equal(t, "UTC ISO 0 0 0 read committed on origin off", got)
		require.NoError(t, conn.Close(t.Context()))
	}
	_, err = remit.Open(t.Context(), pgtest.ConfigOf(db.Bouncer(t, db.given)))
	require.ErrorContains(t, err, "session_replication_role is replica")
}

// onEveryRoute runs a test with a URI that is direct, and with one through PgBouncer.
func onEveryRoute(t *testing.T, prepare func(*database), test func(t *testing.T, db *database, uri string)) {
	for _, route := range []string{"direct", "pgbouncer"} {
		t.Run(route, func(t *testing.T) {
			t.Parallel()
			db := newDatabase(t)
			prepare(db)
			if route == "direct" {
				test(t, db, db.given)
			} else {
				test(t, db, db.Bouncer(t, db.given))
			}
		})
	}
}

// requireWorks uses each kind of statement that a node has, with and without the mirror.
func requireWorks(t *testing.T, uri string) {
	ctx, node := t.Context(), enginetest.Open(t, pgtest.ConfigOf(uri))
	enginetest.WriteSchema(t, node.Client(), appSchema)
	acme, manager := roles.Scope{Organization: "acme"}, roles.New(node.Client())
	_, err := manager.CreateOrganization(ctx, "acme", roles.User("ada"))
	require.NoError(t, err)
	var grants errgroup.Group
	for i := range 6 {
		grants.Go(func() error {
			_, err := manager.Grant(ctx, acme, roles.User(fmt.Sprint("u", i)), "o_member", time.Time{})
			return err
		})
	}
	require.NoError(t, grants.Wait())

	const caveated = `chat:1#author@user:b[from:{"allowed":"é\\😀"}][expiration:2999-01-02T03:04:05.000006Z]`
	for i, reader := range []*remit.Engine{node, enginetest.Open(t, remit.Config{Datastore: "postgres", DatastoreURI: uri, DisableFastPath: true})} {
		from := enginetest.Write(t, reader.Client(), "-"+last, "-chat:1#author@user:b")
		written := enginetest.Write(t, reader.Client(), caveated)
		enginetest.Write(t, reader.Client(), last)
		require.Equal(t, []string{caveated}, watched(t, reader, from), i)
		require.Contains(t, trailOf(t, reader), caveated, i)
		require.Contains(t, strings.Join(enginetest.Dump(t, reader.Client()), "\n"), `é\\😀`, i)
		require.True(t, enginetest.Allowed(t, reader.Client(), "organization:acme#organization_read@user:u5"), i)

		req := &v1.ReadRelationshipsRequest{
			Consistency: wire.At(written), RelationshipFilter: &v1.RelationshipFilter{ResourceType: "organization", OptionalRelation: "o_member"}, OptionalLimit: 3,
		}
		for range 2 {
			count := 0
			for resp, err := range wire.Stream(ctx, reader.Client().ReadRelationships, req.CloneVT()) {
				require.NoError(t, err, "a page at a revision that is no longer the newest")
				req.OptionalCursor, count = resp.GetAfterResultCursor(), count+1
			}
			require.Equal(t, 3, count)
		}
	}
	require.Positive(t, node.Stats().FastAnswers)
}

func TestUnfriendlySettings(t *testing.T) {
	t.Parallel()
	onEveryRoute(t, func(*database) {}, func(t *testing.T, _ *database, uri string) { requireWorks(t, uri) })
}

func TestSchemasOtherThanPublic(t *testing.T) {
	t.Parallel()
	cluster, uri := pgtest.Shared(t), pgtest.Empty(t)
	require.NoError(t, cluster.Exec(t.Context(), uri, `CREATE SCHEMA "Auth Z"; CREATE SCHEMA second; DROP SCHEMA public`))
	cluster.Set(t, uri, "search_path = second")
	for _, uri := range []string{uri + "&search_path=%22Auth%20Z%22", cluster.Bouncer(t, uri)} {
		require.NoError(t, remit.Migrate(t.Context(), pgtest.ConfigOf(uri)))
		requireWorks(t, uri) // which needs a datastore without acme
	}
}

func TestADatabaseInLatin1(t *testing.T) {
	t.Parallel()
	cluster, empty := pgtest.Shared(t), pgtest.Empty(t)
	config, err := pgx.ParseConfig(empty)
	require.NoError(t, err)
	name := config.Database + "latin"
	require.NoError(t, cluster.Exec(t.Context(), empty, "CREATE DATABASE "+name+" TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C'"))
	uri := strings.Replace(empty, config.Database, name, 1)
	require.NoError(t, remit.Migrate(t.Context(), pgtest.ConfigOf(uri)))
	requireWorks(t, uri)
}

func metric(t *testing.T, addr, name string) float64 {
	t.Helper()
	_, body := get(t, addr+"/metrics")
	_, rest, found := strings.Cut(body, "\n"+name+" ")
	require.True(t, found, name)
	value, err := strconv.ParseFloat(rest[:strings.IndexByte(rest, '\n')], 64)
	require.NoError(t, err)
	return value
}

// A trigger makes statements slow, as a large transaction does.
func TestAStatementTimeoutStopsNeitherWritesNorUpkeep(t *testing.T) {
	t.Parallel()
	onEveryRoute(t, func(db *database) {
		require.NoError(db.t, remit.Migrate(db.t.Context(), db.config()))
		db.Set(db.t, db.given, "statement_timeout = '1s'")
	}, func(t *testing.T, db *database, uri string) {
		node := enginetest.Open(t, pgtest.ConfigOf(uri))
		metrics := enginetest.Serve(t, node, remit.ServeConfig{Addresses: remit.Addresses{Metrics: "127.0.0.1:0"}}).Metrics
		db.awaitKept()
		release := db.holdPending()
		db.exec(`CREATE FUNCTION slowly() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(1.2); RETURN NULL; END';
			CREATE TRIGGER slowly AFTER INSERT OR DELETE ON relation_tuple FOR EACH ROW EXECUTE FUNCTION slowly();
			CREATE TRIGGER slowly AFTER INSERT ON remit_trail FOR EACH ROW EXECUTE FUNCTION slowly()`)
		expired := enginetest.Updates(t, "organization:acme#o_owner@user:a[expiration:2001-01-01T00:00:00Z]")
		expired.OptionalPreconditions = []*v1.Precondition{{ // which leaves the write to SpiceDB's datastore
			Operation: v1.Precondition_OPERATION_MUST_NOT_MATCH, Filter: &v1.RelationshipFilter{ResourceType: "team"},
		}}
		_, err := node.Client().WriteRelationships(t.Context(), expired)
		require.NoError(t, err)
		db.exec(`UPDATE remit_collection SET finished = now() - interval '1 hour'`)
		require.EventuallyWithT(t, func(c *assert.CollectT) {
			assert.Positive(c, metric(t, metrics, "remit_trail_backlog_transactions"))
			assert.Positive(c, metric(t, metrics, "remit_trail_backlog_age_seconds"))
			assert.InDelta(c, 3600, metric(t, metrics, "remit_gc_age_seconds"), 600)
		}, eventually, 5*tick)

		release()
		db.awaitKept()
		db.exec(`UPDATE remit_collection SET began = finished`)
		require.Eventually(t, func() bool { return metric(t, metrics, "remit_gc_age_seconds") < 600 }, eventually, 5*tick)
		require.Zero(t, db.count(`SELECT count(*) FROM relation_tuple`))
		require.Len(t, trailOf(t, node), 2)
	})
}
