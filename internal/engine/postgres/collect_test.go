package postgres_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
)

func TestCollectionRemovesWhatIsOlderThanTheWindowAndNoMore(t *testing.T) {
	db := newDatabase(t)
	config := db.config()
	config.GCWindow = time.Hour
	node := enginetest.Open(t, config)
	enginetest.WriteSchema(t, node.Client(), appSchema)
	var many []string
	for i := range 1100 { // more than a batch
		many = append(many, fmt.Sprint("team:acme/t#member@user:", i))
	}
	ended := func(user string, ago time.Duration) string {
		return "organization:acme#o_viewer@user:" + user + "[expiration:" + time.Now().Add(-ago).UTC().Format(time.RFC3339) + "]"
	}
	const live, recent = "organization:acme#o_owner@user:live", "organization:acme#o_owner@user:recent"
	db.write(append(many, live, recent, ended("long", 2*time.Hour), ended("just", time.Minute))...)
	db.exec(`INSERT INTO relation_tuple_transaction DEFAULT VALUES; UPDATE relation_tuple SET deleted_xid = pg_current_xact_id() WHERE namespace = 'team'`)
	db.write()
	db.exec(`UPDATE relation_tuple_transaction SET timestamp = timestamp - interval '2 hours'`)
	before := db.write()
	db.write("-" + recent)
	trail := trailOf(t, node)

	db.exec(`UPDATE remit_collection SET began = now() - interval '1 day', finished = now() - interval '1 day'`)
	require.Eventually(t, func() bool {
		return db.count(`SELECT count(*) FROM remit_collection WHERE finished >= began AND began > now() - interval '1 hour'`) == 1
	}, eventually, tick)
	require.EqualValues(t, 3, db.count(`SELECT count(*) FROM relation_tuple`))
	require.EqualValues(t, 3, db.count(`SELECT count(*) FROM relation_tuple WHERE userset_object_id IN ('live', 'recent', 'just')`))
	require.Less(t, db.count(`SELECT count(*) FROM relation_tuple_transaction WHERE timestamp < now() - interval '1 hour'`), int64(3))
	q := enginetest.Question(t, recent)
	q.Consistency = wire.At(db.token(before))
	resp, err := node.Client().CheckPermission(t.Context(), q)
	require.NoError(t, err)
	require.Equal(t, "PERMISSIONSHIP_HAS_PERMISSION", resp.GetPermissionship().String())
	require.Equal(t, trail, trailOf(t, node))
}
