package cluster

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strconv"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"golang.org/x/sync/errgroup"
)

const churnUserCount = 5

func churnUsers() (ids []string) {
	for u := range churnUserCount {
		ids = append(ids, "u"+strconv.Itoa(u))
	}
	return ids
}

// churn makes every kind of change at once, through all nodes.
func (c *Cluster) churn(ctx context.Context) error {
	prefix := fmt.Sprintf("import%d-", c.trials)
	jobs := []func(*authzed.Client, *rand.Rand, int) error{
		func(client *authzed.Client, random *rand.Rand, _ int) error {
			return writeAtRandom(ctx, client, random)
		},
		func(client *authzed.Client, random *rand.Rand, round int) error {
			size := max(c.config.ImportSize>>(3*round), 1)
			return importSlowly(ctx, client, fmt.Sprint(prefix, round, "-"), size, round == 1 || round > 2 && random.IntN(2) == 0)
		},
		func(client *authzed.Client, random *rand.Rand, _ int) error {
			_, err := client.WriteSchema(ctx, &v1.WriteSchemaRequest{Schema: schemaWith([]string{"viewer", "viewer + editor"}[random.IntN(2)])})
			return err
		},
		func(client *authzed.Client, _ *rand.Rand, round int) error {
			// The previous trial's imports, so that the data does not grow.
			old := &v1.RelationshipFilter{ResourceType: "doc", OptionalResourceIdPrefix: c.lastImport + strconv.Itoa(round) + "-"}
			_, err := client.DeleteRelationships(ctx, &v1.DeleteRelationshipsRequest{RelationshipFilter: old})
			return err
		},
		func(*authzed.Client, *rand.Rand, int) error {
			time.Sleep(gcWindow / 3)
			return pgtest.Collect(ctx, c.plain, gcWindow)
		},
	}
	var running errgroup.Group
	for _, job := range jobs {
		random := rand.New(rand.NewPCG(c.random.Uint64(), 0))
		running.Go(func() (err error) {
			for round := 0; round < 4 && err == nil; round++ {
				// Serializable transactions may fail each other.
				err = await(ctx, "a change", func() error { return job(c.nodes[random.IntN(len(c.nodes))].client(), random, round) })
			}
			return err
		})
	}
	defer func() { c.lastImport = prefix }()
	return running.Wait()
}

func writeAtRandom(ctx context.Context, client *authzed.Client, random *rand.Rand) error {
	for range 5 {
		var updates []tuple.RelationshipUpdate
		for _, doc := range random.Perm(12)[:6] {
			grant := []string{"editor@user:u%d", "viewer@user:u%d", "viewer@user:u%d[expiration:2999-01-01T00:00:00Z]", "viewer@user:u%d[expiration:2001-01-01T00:00:00Z]"}
			update := tuple.Touch(tuple.MustParse(fmt.Sprintf("doc:d%d#"+grant[random.IntN(len(grant))], doc, random.IntN(churnUserCount))))
			if random.IntN(3) == 0 {
				update.Operation, update.Relationship.OptionalExpiration = tuple.UpdateOperationDelete, nil
			}
			updates = append(updates, update)
		}
		if _, err := write(ctx, client, updates...); err != nil {
			return err
		}
	}
	return nil
}

// importSlowly keeps its transaction open while others come and go, and may hang up before the end.
func importSlowly(ctx context.Context, client *authzed.Client, prefix string, size int, rollBack bool) error {
	const batches = 5
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := client.ImportBulkRelationships(ctx)
	if err != nil {
		return err
	}
	for batch := range batches {
		req := &v1.ImportBulkRelationshipsRequest{}
		for n := batch; n < size; n += batches {
			req.Relationships = append(req.Relationships, &v1.Relationship{
				Resource: &v1.ObjectReference{ObjectType: "doc", ObjectId: prefix + strconv.Itoa(n)}, Relation: "editor", Subject: user("u" + strconv.Itoa(n%churnUserCount)),
			})
		}
		if len(req.GetRelationships()) == 0 || stream.Send(req) != nil { // the stream's end has the error
			break
		}
		time.Sleep(40 * time.Millisecond)
	}
	if !rollBack {
		_, err = stream.CloseAndRecv()
	}
	return err
}
