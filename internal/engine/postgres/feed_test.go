package postgres_test

import (
	"context"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/engine/postgres"
	"github.com/remit-authz/remit/internal/engine/trail"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/stretchr/testify/require"
)

// bare opens this package's datastore with nothing in front of it.
func (db *database) bare() *postgres.Datastore {
	inner, err := pgtest.Datastore(context.Background(), db.uri)
	require.NoError(db.t, err)
	d, err := postgres.Open(db.t.Context(), inner, postgres.Config{
		URI: db.uri, Heartbeat: time.Hour, Retention: 24 * time.Hour, GCWindow: time.Hour, Logger: slog.New(slog.DiscardHandler),
	})
	require.NoError(db.t, err)
	db.t.Cleanup(func() { require.NoError(db.t, d.Close()) })
	return d
}

// feedUntil reads on until it has the users of that many changes, since a read waits only so long for the trail's copy.
func feedUntil(t *testing.T, d *postgres.Datastore, organization, after string, count int) (users, end string) {
	t.Helper()
	var all []string
	for deadline := time.Now().Add(eventually); end == "" || len(all) < count && time.Now().Before(deadline); after = end {
		for part, err := range d.Feed(t.Context(), organization, after) {
			require.NoError(t, err)
			end = part.Position
			for _, change := range part.RelationshipChanges {
				all = append(all, change.Relationship.Subject.ObjectID)
			}
		}
	}
	return strings.Join(all, " "), end
}

func feedError(t *testing.T, d *postgres.Datastore, after string) (err error) {
	for _, err = range d.Feed(t.Context(), "", after) {
		continue
	}
	return err
}

func TestTheFeedPassesNoCommitThatIsNotVisibleYet(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	d := db.bare()
	slow, err := pgx.Connect(t.Context(), db.uri)
	require.NoError(t, err)
	defer slow.Close(t.Context())
	// The trigger gives it its time and its place in the trail now, as at the start of a slow commit.
	_, err = slow.Exec(t.Context(), `BEGIN; INSERT INTO relation_tuple_transaction DEFAULT VALUES;
		INSERT INTO relation_tuple (namespace, object_id, relation, userset_namespace, userset_object_id, userset_relation)
		VALUES ('organization', 'acme', 'o_owner', 'user', 'slow', '...'); SET CONSTRAINTS ALL IMMEDIATE`)
	require.NoError(t, err)
	db.write("organization:acme#o_owner@user:quick")
	users, cursor := feedUntil(t, d, "acme", trail.FeedStart, 1)
	require.Equal(t, "quick", users)
	_, err = slow.Exec(t.Context(), "COMMIT")
	require.NoError(t, err)
	users, _ = feedUntil(t, d, "acme", cursor, 1)
	require.Equal(t, "slow", users)
}

func TestTheFeedHasTheTrailOfAnEarlierReleaseAndEndsWithIt(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	require.NoError(t, remit.Migrate(t.Context(), db.config()))
	db.exec(`DROP FUNCTION remit_number_events, remit_trim_events, remit_use_settings CASCADE;
		DROP TABLE remit_event, remit_feed, remit_webhook, remit_collection; DROP INDEX remit_commit_order`)
	var want []string
	for i := range 140 { // more than a page of one organization
		user := strings.Repeat("u", i+1)
		db.write("member_invitation:" + []string{"acme", "other"}[i%2] + "/x#inviter@user:" + user)
		if i%2 == 0 {
			want = append(want, user)
		}
	}
	db.exec(`SELECT remit_keep_trail()`)
	d := db.bare()
	db.write("organization:acme#o_owner@user:new")
	users, cursor := feedUntil(t, d, "acme", trail.FeedStart, len(want)+1)
	require.Equal(t, strings.Join(want, " ")+" new", users)

	db.write("organization:acme#o_owner@user:missed")
	_, last := feedUntil(t, d, "", cursor, 1)
	db.age("1 second") // as if a failover had given the number to another transaction
	require.ErrorIs(t, feedError(t, d, last), trail.ErrPosition)
	db.age("2 days")
	require.Eventually(t, func() bool { return db.count(`SELECT count(*) FROM remit_event`) == 0 }, eventually, tick)
	require.ErrorIs(t, feedError(t, d, cursor), trail.ErrTrimmed)
	db.write("organization:acme#o_owner@user:later")
	for _, after := range []string{last, trail.FeedStart} {
		users, _ = feedUntil(t, d, "", after, 1)
		require.Equal(t, "later", users)
	}
	start, err := d.TrailStart(t.Context())
	require.NoError(t, err)
	require.WithinDuration(t, time.Now().Add(-24*time.Hour), start, time.Hour)
}
