package cluster

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/lab/pgtest"
)

// A Trial is one thing that happens to a cluster.
type Trial struct {
	Name string
	// Run returns how many operations it checked.
	Run func(*Cluster, context.Context) (operations int, err error)
}

// Trials may be run in any order, and any number of times.
var Trials = []Trial{
	{"writes, imports, rollbacks, schema changes and GC", under((*Cluster).churn, noErrors)},
	{"writes that wait for no lease are caught", (*Cluster).catchSkippedLeases},
	{"a node killed", under((*Cluster).kill, nil)},
	{"a node paused past the GC window", under((*Cluster).pause, nil)},
	{"connections delayed, stalled and cut", under((*Cluster).disturbNetwork, nil)},
	{"a database restart", under((*Cluster).restart, nil)},
	{"promotion of a standby that lacks writes", (*Cluster).failOver},
}

func noErrors(cl *clients) error {
	if failed := cl.failed.Load(); failed != nil {
		return fmt.Errorf("a read failed with nothing broken: %w", *failed)
	}
	return nil
}

// under runs clients before, during and after a fault.
func under(fault func(*Cluster, context.Context) error, also func(*clients) error) func(*Cluster, context.Context) (int, error) {
	return func(c *Cluster, ctx context.Context) (int, error) {
		cl := &clients{cluster: c}
		err := c.observe(ctx, cl, fault)
		if err == nil && also != nil {
			err = also(cl)
		}
		if err == nil {
			err = c.compareIndexes(ctx)
		}
		return len(cl.all), err
	}
}

func (c *Cluster) observe(ctx context.Context, cl *clients, fault func(*Cluster, context.Context) error) error {
	c.trials++
	if err := cl.start(ctx); err != nil {
		return err
	}
	err := cl.runUndisturbed(ctx)
	if err == nil && fault != nil {
		if err = fault(c, ctx); err == nil {
			err = cl.runUndisturbed(ctx)
		}
	}
	return errors.Join(err, cl.finish())
}

// catchSkippedLeases shows that the check can fail, and that it is the wait which keeps it from failing.
func (c *Cluster) catchSkippedLeases(ctx context.Context) (operations int, err error) {
	for range 50 {
		cl := &clients{cluster: c, skipLeases: true}
		err := c.observe(ctx, cl, nil)
		if operations += len(cl.all); errors.Is(err, errNotLinearizable) {
			return operations, nil
		} else if err != nil {
			return operations, err
		}
	}
	return operations, errors.New("the check passed although no write waited")
}

func (c *Cluster) victim() int { return c.random.IntN(len(c.nodes)) }

func (c *Cluster) kill(ctx context.Context) error {
	i := c.victim()
	c.nodes[i].server.Load().Kill()
	return c.startNode(ctx, i)
}

// pause tries until a node has had to reload. One that is paused inside a write holds garbage
// collection back, and has no need to.
func (c *Cluster) pause(ctx context.Context) error {
	const reloads = "remit_mirror_reloads_total"
	return await(ctx, "a paused node to reload", func() error {
		n := &c.nodes[c.victim()]
		before, err := n.metric(ctx, reloads)
		if err != nil {
			return err
		}
		err = paused(n.server.Load().Process, func() error {
			time.Sleep(gcWindow * 3 / 2)
			return pgtest.Collect(ctx, c.plain, gcWindow)
		})
		if err != nil {
			return err
		}
		if _, err := lookup(ctx, n.client(), nil, "view", "nobody"); err != nil {
			return err
		}
		if after, err := n.metric(ctx, reloads); err != nil || after == before {
			return errors.Join(err, errors.New("it did not"))
		}
		return nil
	})
}

func (c *Cluster) disturbNetwork(ctx context.Context) error {
	const moment = 300 * time.Millisecond
	for _, toxic := range []string{
		`{"type": "latency", "stream": "downstream", "attributes": {"latency": 70, "jitter": 60}}`,
		`{"type": "latency", "stream": "upstream", "attributes": {"latency": 30, "jitter": 25}}`,
		`{"type": "timeout", "stream": "downstream", "attributes": {"timeout": 0}}`,
	} {
		proxy := c.nodes[c.victim()].proxy
		if _, err := proxy.Toxics.AddToxicJson(strings.NewReader(toxic)); err != nil {
			return err
		}
		time.Sleep(moment + c.config.Calm)
		proxy.Toxics.ResetToxics(ctx)
	}
	proxy := c.nodes[c.victim()].proxy
	proxy.Stop()
	time.Sleep(moment)
	return proxy.Start()
}

func (c *Cluster) restart(ctx context.Context) error {
	if err := c.postgres.Down(ctx); err != nil {
		return err
	}
	return c.postgres.Up(ctx)
}

// failOver loses acknowledged writes, so no one history can span it. The nodes are kept away until
// the new primary has used the lost transaction IDs again, and its snapshot looks like a later one.
func (c *Cluster) failOver(ctx context.Context) (int, error) {
	standby, err := c.postgres.Standby(ctx)
	if err != nil {
		return 0, err
	}
	err = standby.Down(ctx)
	before := &clients{cluster: c}
	if err == nil {
		err = c.observe(ctx, before, nil)
	}
	if err == nil {
		_, err = write(ctx, c.nodes[0].client(), tuple.Touch(tuple.MustParse(fmt.Sprintf("doc:lost%d#editor@user:u0", c.trials))))
	}
	if err == nil {
		err = c.compareIndexes(ctx)
	}
	lost, headErr := c.plain.HeadRevision(ctx)
	if err := errors.Join(err, headErr); err != nil {
		return 0, errors.Join(err, standby.Remove())
	}

	for i := range c.nodes {
		c.nodes[i].proxy.Stop()
	}
	if err := c.postgres.FailOver(ctx, standby); err != nil {
		return 0, err
	}
	err = await(ctx, "the new primary to pass the old", func() error {
		for n := 0; ; n++ {
			if err := c.writePlainly(ctx, tuple.Touch(tuple.MustParse(fmt.Sprintf("doc:new%d-%d#editor@user:u1", c.trials, n)))); err != nil {
				return err
			}
			if head, err := c.plain.HeadRevision(ctx); err != nil || head.Revision.GreaterThan(lost.Revision) {
				return err
			}
		}
	})
	for i := range c.nodes {
		err = errors.Join(err, c.nodes[i].proxy.Start())
	}
	if err == nil {
		err = c.compareIndexes(ctx)
	}
	if err != nil {
		return 0, err
	}
	after, err := under(nil, nil)(c, ctx)
	return len(before.all) + after, err
}
