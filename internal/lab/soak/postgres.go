package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/remit-authz/remit/internal/lab/soak/cluster"
)

// soakPostgres repeats the cluster's trials for about the duration, and at least once. The servers
// complain of every fault, so their log is shown only after a failure.
func soakPostgres(ctx context.Context, binary string, seed uint64, duration time.Duration) (err error) {
	log, err := os.CreateTemp("", "remit-soak-*.log")
	if err != nil {
		return err
	}
	defer func() {
		if err != nil {
			err = fmt.Errorf("%w\nthe seed is %d, and the servers' log is in %s", err, seed, log.Name())
		} else {
			err = errors.Join(log.Close(), os.Remove(log.Name()))
		}
	}()
	c, err := cluster.Start(ctx, cluster.Config{Binary: binary, Seed: seed, Calm: 2 * time.Second, ImportSize: 30_000, Log: log})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, c.Close()) }()
	rounds, operations := 0, 0
	for end := time.Now().Add(duration); rounds == 0 || time.Now().Before(end); rounds++ {
		for _, trial := range cluster.Trials {
			checked, err := trial.Run(c, ctx)
			if err != nil {
				return fmt.Errorf("%s, in round %d: %w", trial.Name, rounds+1, err)
			}
			operations += checked
			fmt.Printf("%s: %d operations\n", trial.Name, checked)
		}
	}
	fmt.Printf("%d operations on PostgreSQL in %d rounds of faults, with no stale read and every index equal to an export\n", operations, rounds)
	return nil
}
