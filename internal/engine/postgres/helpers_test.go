package postgres_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/jackc/pgx/v5"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/metadata"
)

const (
	eventually = 2 * time.Minute
	tick       = 20 * time.Millisecond
)

// A database has only SpiceDB's tables until a node opens it.
type database struct {
	*pgtest.Cluster
	t *testing.T
	// given is the URI for nodes, and uri the same with Remit's settings.
	given, uri string
	plain      datastore.Datastore
}

func newDatabase(t *testing.T) *database {
	t.Helper()
	return openDatabase(t, pgtest.Shared(t), pgtest.SpiceDB(t))
}

func openDatabase(t *testing.T, cluster *pgtest.Cluster, given string) *database {
	t.Helper()
	uri := pgtest.Friendly(t, given)
	plain, err := pgtest.Datastore(context.Background(), uri)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, plain.Close()) })
	return &database{cluster, t, given, uri, plain}
}

func (db *database) config() remit.Config { return pgtest.ConfigOf(db.given) }

func (db *database) node() *remit.Engine { return enginetest.Open(db.t, db.config()) }

// count runs a statement that gives one number, or none.
func (db *database) count(sql string) (n int64) {
	db.t.Helper()
	conn, err := pgx.Connect(db.t.Context(), db.uri)
	require.NoError(db.t, err)
	defer conn.Close(db.t.Context())
	if err := conn.QueryRow(db.t.Context(), sql).Scan(&n); !errors.Is(err, pgx.ErrNoRows) {
		require.NoError(db.t, err)
	}
	return n
}

func (db *database) exec(statements string) {
	db.t.Helper()
	require.NoError(db.t, db.Exec(db.t.Context(), db.uri, statements))
}

func (db *database) awaitKept() {
	require.Eventually(db.t, func() bool { return db.count(`SELECT count(*) FROM remit_commit WHERE pending`) == 0 }, eventually, tick)
}

// write is a write by a plain SpiceDB.
func (db *database) write(lines ...string) datastore.Revision {
	db.t.Helper()
	rev, err := db.plain.ReadWriteTx(db.t.Context(), func(ctx context.Context, tx datastore.ReadWriteTransaction) error {
		return tx.WriteRelationships(ctx, pgtest.Updates(lines...))
	})
	require.NoError(db.t, err)
	return rev
}

// collect has a plain SpiceDB collect all garbage so far.
func (db *database) collect() {
	db.write()
	require.NoError(db.t, pgtest.Collect(db.t.Context(), db.plain, 0))
}

func linesOf(resp *v1.WatchResponse) (lines []string) {
	for _, update := range resp.GetUpdates() {
		if update.GetOperation() == v1.RelationshipUpdate_OPERATION_DELETE {
			lines = append(lines, "-"+tuple.V1StringRelationshipWithoutCaveatOrExpiration(update.GetRelationship()))
		} else {
			lines = append(lines, tuple.MustV1StringRelationship(update.GetRelationship()))
		}
	}
	return lines
}

func audit(ctx context.Context, node *remit.Engine, most int, headers ...string) (messages []*v1.WatchResponse, err error) {
	ctx = metadata.AppendToOutgoingContext(ctx, append(headers, wire.Audit, "1")...)
	for resp, err := range wire.Stream(ctx, node.Client().Watch, &v1.WatchRequest{}) {
		if err != nil {
			return nil, err
		}
		if messages = append(messages, resp); len(messages) == most {
			break
		}
	}
	return messages, nil
}

// trailOf gives a line for each message, oldest first.
func trailOf(t *testing.T, node *remit.Engine, headers ...string) (lines []string) {
	t.Helper()
	messages, err := audit(t.Context(), node, -1, headers...)
	require.NoError(t, err)
	for _, resp := range slices.Backward(messages) {
		changes := slices.Sorted(slices.Values(linesOf(resp)))
		if resp.GetSchemaUpdated() {
			changes = append(changes, "schema")
		}
		lines = append(lines, strings.Join(changes, " "))
	}
	return lines
}

func field(resp *v1.WatchResponse, name string) string {
	return resp.GetOptionalTransactionMetadata().GetFields()[name].GetStringValue()
}
