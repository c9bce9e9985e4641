package postgres_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/jackc/pgx/v5"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/structpb"
)

var appSchema = schema.BuiltIn() + `
caveat from(ip string, allowed string) { ip == allowed }
/** Één chat. @remit:resource */
definition chat {
	relation project: project
	relation author: user | user with from and expiration
}
// @remit:resources
definition note {
	// @remit:resource
	relation project: project
}`

// holdPending keeps every node from copying transactions to the trail, until release is called.
func (db *database) holdPending() (release func()) {
	conn, err := pgx.Connect(db.t.Context(), db.uri)
	require.NoError(db.t, err)
	_, err = conn.Exec(db.t.Context(), `SELECT pg_advisory_lock(hashtext('remit_trail'))`)
	require.NoError(db.t, err)
	return func() { require.NoError(db.t, conn.Close(db.t.Context())) }
}

// onEveryDatastore writes once, and then checks: on PostgreSQL while the writes are pending, and
// after they have been collected.
func onEveryDatastore(t *testing.T, write, check func(*testing.T, *remit.Engine)) {
	for _, name := range []string{"embedded", "memory"} {
		t.Run(name, func(t *testing.T) {
			node := enginetest.Open(t, remit.Config{Datastore: name})
			write(t, node)
			check(t, node)
		})
	}
	t.Run("postgres", func(t *testing.T) {
		db := newDatabase(t)
		node := db.node()
		release := db.holdPending()
		write(t, node)
		check(t, node)
		release()
		db.collect()
		check(t, node)
	})
	t.Run("pgbouncer", func(t *testing.T) {
		db := newDatabase(t)
		node := enginetest.Open(t, pgtest.ConfigOf(db.Bouncer(t, db.given)))
		write(t, node)
		db.awaitKept()
		check(t, node)
	})
}

func TestTrailOfAScope(t *testing.T) {
	t.Parallel()
	const caveated = `chat:1#author@user:b[from:{"allowed":"a\tb\nc"}][expiration:2999-01-02T03:04:05Z]`
	onEveryDatastore(t, func(t *testing.T, node *remit.Engine) {
		enginetest.WriteSchema(t, node.Client(), appSchema)
		for _, lines := range [][]string{
			{"organization:acme#o_owner@user:a", "organization:acme2#o_owner@user:a", "change_guard:acme#version@change_guard:1"},
			{"team:acme/t#member@user:a", "custom_role:acme/web/pc_qa#assignee@user:a", "project:acme/web2#p_owner@user:a"},
			{"chat:1#project@project:acme/web", "chat:1#author@user:a", "note:1#project@project:acme/web", "chat:acme#author@user:a"},
			{caveated},
			{"-chat:1#project@project:acme/web", "chat:1#project@project:acme2/x", "-chat:1#author@user:a"},
			{"chat:1#author@user:c"},
			{"-chat:1#project@project:acme2/x", "-chat:1#author@user:c"},
			{"chat:1#author@user:late"},
		} {
			enginetest.Write(t, node.Client(), lines...)
		}
	}, func(t *testing.T, node *remit.Engine) {
		web := []string{"chat:1#author@user:a chat:1#project@project:acme/web", caveated, "-chat:1#author@user:a -chat:1#project@project:acme/web"}
		for scope, want := range map[string][]string{
			"acme": append([]string{
				"organization:acme#o_owner@user:a", "custom_role:acme/web/pc_qa#assignee@user:a project:acme/web2#p_owner@user:a team:acme/t#member@user:a",
			}, web...),
			"acme/web": append([]string{"custom_role:acme/web/pc_qa#assignee@user:a"}, web...),
			"acme2": {
				"organization:acme2#o_owner@user:a", "-chat:1#author@user:a chat:1#project@project:acme2/x",
				"chat:1#author@user:c", "-chat:1#author@user:c -chat:1#project@project:acme2/x",
			},
			"nobody": nil,
		} {
			require.Equal(t, append([]string{"schema", "schema"}, want...), trailOf(t, node, wire.AuditScope, scope), scope)
		}
		require.Len(t, trailOf(t, node), 10)

		all, err := audit(t.Context(), node, -1)
		require.NoError(t, err)
		require.Equal(t, "local", field(all[0], wire.TokenField))
		require.Equal(t, []string{"-chat:1#author@user:a -chat:1#project@project:acme/web chat:1#project@project:acme2/x", "chat:1#author@user:c"},
			trailOf(t, node, wire.AuditSince, field(all[3], wire.TimeField), wire.AuditUntil, field(all[2], wire.TimeField)))
		for _, bad := range [][]string{
			{wire.AuditAfter, "x"},
			{wire.AuditAfter, "1-x"},
			{wire.AuditAfter, "1-"},
			{wire.AuditSince, "today"},
			{wire.AuditScope, "a b"},
			{wire.AuditScope, "/a"},
			{wire.AuditScope, "a/b/c"},
		} {
			_, err := audit(t.Context(), node, -1, bad...)
			require.Equal(t, codes.InvalidArgument, status.Code(err), "%v: %v", bad, err)
		}
	})
}

func TestPagesOfTheTrailJoinUp(t *testing.T) {
	t.Parallel()
	var want []string
	onEveryDatastore(t, func(t *testing.T, node *remit.Engine) {
		want = nil
		stream, err := node.Client().ImportBulkRelationships(t.Context())
		require.NoError(t, err)
		for batch := range 5 {
			req := &v1.ImportBulkRelationshipsRequest{}
			for i := range 500 {
				line := fmt.Sprintf("team:acme/%s#member@user:%01000d", strings.Repeat("t", 300), batch*500+i)
				want, req.Relationships = append(want, line), append(req.Relationships, enginetest.Updates(t, line).GetUpdates()[0].GetRelationship())
			}
			require.NoError(t, stream.Send(req))
		}
		_, err = stream.CloseAndRecv()
		require.NoError(t, err)
	}, func(t *testing.T, node *remit.Engine) {
		var got []string
		for cursor := ""; ; {
			page, err := audit(t.Context(), node, 1, wire.AuditScope, "acme", wire.AuditAfter, cursor)
			require.NoError(t, err)
			if len(page) == 0 {
				break
			}
			require.Less(t, page[0].SizeVT(), 1<<20+4096)
			got, cursor = append(got, linesOf(page[0])...), field(page[0], wire.CursorField)
		}
		slices.Sort(got)
		require.True(t, slices.Equal(want, got), "got %d of %d", len(got), len(want))
	})
}

func TestTrailHasNoGapWithoutANode(t *testing.T) {
	db := newDatabase(t)
	want := []string{"organization:acme#o_owner@user:before"} // as on a database of an earlier release
	db.write(want[0])
	require.NoError(t, remit.Migrate(t.Context(), remit.Config{Datastore: "postgres", DatastoreURI: db.uri}))
	grantAndRevoke := func(round, count int) {
		for i := range count {
			grant := fmt.Sprintf("organization:acme#o_member@user:u%d-%d", round, i)
			db.write(grant)
			db.write("-" + grant)
			want = append(want, grant, "-"+grant)
		}
	}
	grantAndRevoke(0, 40)
	db.collect()
	require.EqualValues(t, 1, db.count(`SELECT count(*) FROM relation_tuple`))

	release := db.holdPending()
	grantAndRevoke(1, 150) // more than one page takes
	node := db.node()
	want = append(want, "schema")
	require.Equal(t, want, trailOf(t, node, wire.AuditScope, "acme"))
	require.Equal(t, want, trailOf(t, node))
	require.Equal(t, []string{"schema"}, trailOf(t, node, wire.AuditScope, "other"))
	release()
	db.awaitKept()
	require.Equal(t, want, trailOf(t, node, wire.AuditScope, "acme"))
}

func TestAuditReadWritesNothing(t *testing.T) {
	db := newDatabase(t)
	config := db.config()
	config.DisableFastPath, config.Lease, config.GCWindow, config.Quantization = true, 0, 10*time.Hour, time.Hour // for a slow heartbeat
	node := enginetest.Open(t, config)
	defer db.holdPending()()
	db.write("organization:acme#o_owner@user:a")
	const nextID = `SELECT pg_current_xact_id()::text::bigint`
	before := db.count(nextID)
	for range 50 {
		require.Len(t, trailOf(t, node), 2)
	}
	require.Less(t, db.count(nextID)-before, int64(10), "only autovacuum may take an ID")
}

func TestTrailTakesTheDatabasesTime(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	node, began := db.node(), time.Now()
	var want []string
	for i, clock := range []string{"2999-01-01T00:00:00Z", "1999-01-01T00:00:00Z"} {
		stamp, err := structpb.NewStruct(map[string]any{wire.TokenField: "jumpy", wire.TimeField: clock})
		require.NoError(t, err)
		want = append(want, fmt.Sprint("organization:acme#o_owner@user:u", i))
		_, err = db.plain.ReadWriteTx(t.Context(), func(ctx context.Context, tx datastore.ReadWriteTransaction) error {
			return tx.WriteRelationships(ctx, pgtest.Updates(want[i]))
		}, options.WithMetadata(stamp))
		require.NoError(t, err)
	}
	db.awaitKept()
	require.Equal(t, want, trailOf(t, node, wire.AuditSince, began.Format(time.RFC3339Nano), wire.AuditUntil, time.Now().Format(time.RFC3339Nano)))
}

// age makes the whole trail older.
func (db *database) age(by string) {
	for _, table := range []string{"remit_trail", "remit_trail_index", "remit_event"} {
		db.exec("UPDATE " + table + " SET at = at - interval '" + by + "'")
	}
}

func TestLongestRetentionCounts(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	config := db.config()
	long := enginetest.Open(t, config)
	config.AuditRetention = 48 * time.Hour
	short := enginetest.Open(t, config)
	db.write("organization:old#o_owner@user:a")
	db.awaitKept()
	db.age("3 days")
	db.write("organization:new#o_owner@user:a")
	db.awaitKept()
	require.Len(t, trailOf(t, short), 1)
	require.Len(t, trailOf(t, long), 3)

	require.NoError(t, long.Close())
	db.count(`UPDATE remit_retention SET asked = asked - interval '25 hours' WHERE keep > interval '2 days'`)
	require.Eventually(t, func() bool { return db.count(`SELECT count(*) FROM remit_trail`) == 1 }, eventually, tick)
	require.EqualValues(t, 1, db.count(`SELECT count(*) FROM remit_trail_index`))
}

func TestTrailWithAUserWhoOwnsNoTable(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	require.NoError(t, db.Exec(t.Context(), db.uri, `CREATE ROLE app LOGIN PASSWORD '`+db.Password+`';
		GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO app`))
	config := db.config()
	config.DatastoreURI = strings.Replace(db.given, "remit:", "app:", 1)
	_, err := remit.Open(t.Context(), config)
	require.ErrorContains(t, err, "run remit datastore migrate as the owner")

	require.NoError(t, remit.Migrate(t.Context(), db.config()))
	node := enginetest.Open(t, config)
	enginetest.Write(t, node.Client(), "organization:acme#o_owner@user:a")
	db.awaitKept()
	require.Equal(t, []string{"schema", "organization:acme#o_owner@user:a"}, trailOf(t, node, wire.AuditScope, "acme"))
}
