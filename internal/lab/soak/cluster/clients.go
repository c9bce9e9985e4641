package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/wire"
)

// A register is a user who is the viewer of just one document, whose ID is its value. A write
// grants that one and revokes the others, so a read that finds none or two has seen half a write.
const (
	registers   = 3
	values      = 8
	requestTime = 20 * time.Second
)

func registerUser(r int) string { return "register" + strconv.Itoa(r) }

func registerUsers() (ids []string) {
	for r := range registers {
		ids = append(ids, registerUser(r))
	}
	return ids
}

func setting(r, value int) []tuple.RelationshipUpdate {
	updates := make([]tuple.RelationshipUpdate, values)
	for v := range updates {
		updates[v] = tuple.Delete(tuple.MustParse(fmt.Sprintf("doc:%d#viewer@user:%s", v, registerUser(r))))
	}
	updates[value].Operation = tuple.UpdateOperationTouch
	return updates
}

func write(ctx context.Context, client *authzed.Client, updates ...tuple.RelationshipUpdate) (*v1.ZedToken, error) {
	converted, err := tuple.UpdatesToV1RelationshipUpdates(updates)
	if err != nil {
		return nil, err
	}
	resp, err := client.WriteRelationships(ctx, &v1.WriteRelationshipsRequest{Updates: converted})
	return resp.GetWrittenAt(), err
}

func (c *Cluster) writePlainly(ctx context.Context, updates ...tuple.RelationshipUpdate) error {
	_, err := c.plain.ReadWriteTx(ctx, func(ctx context.Context, tx datastore.ReadWriteTransaction) error {
		return tx.WriteRelationships(ctx, updates)
	})
	return err
}

// read asks in one of several ways, of which the index answers most and SpiceDB the others.
func read(ctx context.Context, client *authzed.Client, consistency *v1.Consistency, r, way int) (ids []string, err error) {
	switch {
	case way < 5:
		return lookup(ctx, client, consistency, "view", registerUser(r))
	case way < 9:
		req := &v1.CheckBulkPermissionsRequest{Consistency: consistency, WithTracing: way == 8}
		for v := range values {
			req.Items = append(req.Items, &v1.CheckBulkPermissionsRequestItem{
				Resource: &v1.ObjectReference{ObjectType: "doc", ObjectId: strconv.Itoa(v)}, Permission: "view", Subject: user(registerUser(r)),
			})
		}
		resp, err := client.CheckBulkPermissions(ctx, req)
		for _, pair := range resp.GetPairs() {
			if pair.GetError() != nil {
				return nil, errors.New(pair.GetError().GetMessage())
			}
			if pair.GetItem().GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION {
				ids = append(ids, pair.GetRequest().GetResource().GetObjectId())
			}
		}
		return ids, err
	}
	for resp, err := range wire.Stream(ctx, client.ReadRelationships, &v1.ReadRelationshipsRequest{
		Consistency:        consistency,
		RelationshipFilter: &v1.RelationshipFilter{ResourceType: "doc", OptionalSubjectFilter: &v1.SubjectFilter{SubjectType: "user", OptionalSubjectId: registerUser(r)}},
	}) {
		if err != nil {
			return nil, err
		}
		ids = append(ids, resp.GetRelationship().GetResource().GetObjectId())
	}
	return ids, nil
}

// clients are a writer and a reader on each node.
type clients struct {
	history
	cluster *Cluster
	// With skipLeases, writers bypass the nodes, so a write counts as done as soon as it is committed.
	skipLeases bool
	token      atomic.Pointer[v1.ZedToken]
	stopped    atomic.Bool
	running    sync.WaitGroup
	// torn and failed are the first read that saw half a write, and the first that was an error.
	torn, failed atomic.Pointer[error]
}

func (cl *clients) start(ctx context.Context) error {
	c := cl.cluster
	for r := range registers {
		if err := await(ctx, "a first write", func() error {
			token, err := write(ctx, c.nodes[0].client(), setting(r, 0)...)
			cl.token.Store(token)
			return err
		}); err != nil {
			return err
		}
	}
	cl.began = time.Now()
	for i := range c.nodes {
		for _, step := range []func(context.Context, int, *rand.Rand) error{cl.write, cl.read} {
			random := rand.New(rand.NewPCG(c.random.Uint64(), 0))
			cl.running.Go(func() { cl.repeat(ctx, i, random, step) })
		}
	}
	return nil
}

// repeat waits after a failure until the node is back, since each failed write makes the search longer.
func (cl *clients) repeat(ctx context.Context, i int, random *rand.Rand, step func(context.Context, int, *rand.Rand) error) {
	var err error
	for !cl.stopped.Load() && ctx.Err() == nil {
		ctx, cancel := context.WithTimeout(ctx, requestTime)
		if err != nil {
			time.Sleep(50 * time.Millisecond)
			_, err = lookup(ctx, cl.cluster.nodes[i].client(), nil, "view", "nobody")
		} else {
			err = step(ctx, i, random)
		}
		cancel()
		time.Sleep(time.Duration(random.IntN(4000)) * time.Microsecond)
	}
}

func (cl *clients) write(ctx context.Context, i int, random *rand.Rand) (err error) {
	op, called := operation{register: random.IntN(registers), node: i, write: true, value: random.IntN(values)}, cl.now()
	var token *v1.ZedToken
	if cl.skipLeases {
		err = cl.cluster.writePlainly(ctx, setting(op.register, op.value)...)
	} else if token, err = write(ctx, cl.cluster.nodes[i].client(), setting(op.register, op.value)...); err == nil && random.IntN(4) == 0 {
		cl.token.Store(token)
	}
	cl.record(op, called, err)
	return err
}

func (cl *clients) read(ctx context.Context, i int, random *rand.Rand) error {
	consistency := []*v1.Consistency{nil, nil, nil, nil, wire.AtLeast(cl.token.Load()), wire.FullyConsistent()}[random.IntN(6)]
	op, way := operation{register: random.IntN(registers), node: i, latest: consistency.GetFullyConsistent()}, random.IntN(10)
	called := cl.now()
	ids, err := read(ctx, cl.cluster.nodes[i].client(), consistency, op.register, way)
	if ids = slices.Compact(ids); err != nil {
		cl.failed.CompareAndSwap(nil, &err)
		return err
	}
	if len(ids) != 1 {
		err = fmt.Errorf("node %d showed half a write: %v, when asked in way %d at %v", i, ids, way, consistency)
		cl.torn.CompareAndSwap(nil, &err)
		return err
	}
	op.value, err = strconv.Atoi(ids[0])
	cl.record(op, called, err)
	return err
}

// runUndisturbed lets the clients run until every node has served some of each.
func (cl *clients) runUndisturbed(ctx context.Context) error {
	readsBefore, writesBefore := cl.counts()
	time.Sleep(cl.cluster.config.Calm)
	return await(ctx, "the clients to make progress", func() error {
		reads, writes := cl.counts()
		for i := range reads {
			if reads[i] < readsBefore[i]+20 || writes[i] < writesBefore[i]+3 {
				return fmt.Errorf("node %d has served %d reads and %d writes", i, reads[i]-readsBefore[i], writes[i]-writesBefore[i])
			}
		}
		return nil
	})
}

// finish stops the clients, and checks what they saw.
func (cl *clients) finish() error {
	cl.stopped.Store(true)
	cl.running.Wait()
	return cmp.Or(*cmp.Or(cl.torn.Load(), new(error)), cl.check())
}
