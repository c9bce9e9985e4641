package pgtest

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
)

// Old returns a cluster to dump from, whose transaction counter has wrapped around that many times.
// It is the machine's own version, so with REMIT_TEST_POSTGRES a dump of it is a major upgrade.
func Old(tb testing.TB, epoch int) *Cluster {
	tb.Helper()
	bin, err := installedBinaries()
	c, err := create(tb.Context(), need(tb, bin, err), Volatile)
	require.NoError(tb, err)
	tb.Cleanup(func() { require.NoError(tb, c.Close()) })
	require.NoError(tb, c.run(tb.Context(), "pg_resetwal", "--epoch="+strconv.Itoa(epoch), "--pgdata=data"))
	require.NoError(tb, c.Up(tb.Context()))
	return c
}

// DumpInto copies the database at uri into a new cluster, where it has the same name and password.
func (c *Cluster) DumpInto(tb testing.TB, uri string) *Cluster {
	tb.Helper()
	ctx, to := tb.Context(), Own(tb)
	require.NoError(tb, to.Exec(ctx, to.uri("postgres"), "ALTER ROLE remit PASSWORD '"+c.Password+"'"))
	to.Password = c.Password
	require.NoError(tb, c.run(ctx, "pg_dump", "--format=custom", "--file=dump", "--no-sync", "--dbname="+uri))
	require.NoError(tb, c.run(ctx, "pg_restore", "--create", "--exit-on-error", "--dbname="+to.uri("postgres"), "dump"))
	return to
}
