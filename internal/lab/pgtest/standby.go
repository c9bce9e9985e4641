package pgtest

import (
	"context"
	"errors"
)

// Standby starts a cluster that streams from this one. Down makes it miss what is written next.
func (c *Cluster) Standby(ctx context.Context) (*Cluster, error) {
	standby, err := newCluster(ctx, c.bin, c.Password, c.settings)
	if err != nil {
		return nil, err
	}
	err = standby.run(ctx, "pg_basebackup", "--dbname="+c.uri("postgres"), "--pgdata=data", "--write-recovery-conf", "--checkpoint=fast", "--no-sync")
	if err == nil {
		err = standby.Up(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, standby.Remove())
	}
	return standby, nil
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
