package pgtest

import (
	"context"
	"errors"
	"path/filepath"

	"github.com/jackc/pgx/v5"
)

// Standby starts a cluster that streams from this one. Down makes it miss what is written next.
func (c *Cluster) Standby(ctx context.Context) (*Cluster, error) {
	standby, err := newCluster(ctx, c.bin, c.Password, c.settings)
	if err != nil {
		return nil, err
	}
	err = c.copyTo(ctx, standby)
	if err == nil {
		err = standby.Up(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, standby.Remove())
	}
	return standby, nil
}

// copyTo makes a base backup by hand, since not every build of PostgreSQL has pg_basebackup.
func (c *Cluster) copyTo(ctx context.Context, standby *Cluster) error {
	conn, err := pgx.Connect(ctx, c.uri("postgres"))
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	if _, err := conn.Exec(ctx, "SELECT pg_backup_start('standby', true)"); err != nil {
		return err
	}
	_ = standby.command(ctx, "cp", "-a", filepath.Join(c.dir, "data"), "data").Run() // files may vanish meanwhile; Up fails if one is needed
	var label string
	if err := conn.QueryRow(ctx, "SELECT labelfile FROM pg_backup_stop(false)").Scan(&label); err != nil {
		return err
	}
	const script = `cd data && rm -f postmaster.pid && printf %s "$0" > backup_label && touch standby.signal && echo "primary_conninfo = '$1'" >> postgresql.auto.conf`
	return standby.command(ctx, "sh", "-c", script, label, c.uri("postgres")).Run()
}

// FailOver crashes the cluster, and promotes in its place, at its address, a standby that is down.
// The standby must not be used again.
func (c *Cluster) FailOver(ctx context.Context, standby *Cluster) error {
	if err := c.Close(); err != nil {
		return err
	}
	c.dir, c.cleanup = standby.dir, standby.cleanup
	if err := c.Up(ctx); err != nil {
		return err
	}
	return c.run(ctx, "pg_ctl", "promote", "--pgdata=data", "--wait")
}
