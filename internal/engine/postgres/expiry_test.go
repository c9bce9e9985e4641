package postgres_test

import (
	"context"
	"testing"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
)

func TestAStoredExpiryPastTheYear9999ReadsAsItsLastSecond(t *testing.T) {
	t.Parallel()
	const grant, clamped = "organization:acme#o_owner@user:a", "[expiration:9999-12-31T23:59:59Z]"
	db := newDatabase(t)
	node := db.node()
	from, want := db.token(db.write()), []string{}
	for _, far := range []time.Time{time.Date(9999, 12, 31, 23, 59, 59, 0, time.FixedZone("", -5*3600)), time.Unix(1_800_000_000_000, 0)} {
		updates := pgtest.Updates(grant)
		updates[0].Relationship.OptionalExpiration = &far
		_, err := db.plain.ReadWriteTx(t.Context(), func(ctx context.Context, tx datastore.ReadWriteTransaction) error {
			return tx.WriteRelationships(ctx, updates)
		})
		require.NoError(t, err)
		require.True(t, enginetest.Allowed(t, node.Client(), grant))
		for rel, err := range wire.Export(t.Context(), node.Client(), wire.FullyConsistent(), nil) {
			require.NoError(t, err)
			require.Equal(t, "9999-12-31T23:59:59Z", rel.GetOptionalExpiresAt().AsTime().Format(time.RFC3339))
		}
		db.write("-" + grant)
		want = append(want, grant+clamped, "-"+grant)
	}
	db.write(last)
	require.Equal(t, want, watched(t, node, from))
	db.awaitKept()
	require.Equal(t, append([]string{"schema"}, want...), trailOf(t, node, wire.AuditScope, "acme"))
}
