package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	toxiproxy "github.com/Shopify/toxiproxy/v2"
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/authzed/spicedb/pkg/datastore/queryshape"
	"github.com/remit-authz/remit/internal/load/child"
	"github.com/remit-authz/remit/internal/wire"
)

// A node is a server, which may be replaced, and its proxy to the database.
type node struct {
	server atomic.Pointer[child.Server]
	proxy  *toxiproxy.Proxy
}

func (n *node) client() *authzed.Client { return n.server.Load().Client }

func (n *node) metric(ctx context.Context, name string) (float64, error) {
	return n.server.Load().Metric(ctx, name)
}

func schemaWith(view string) string {
	return `use expiration

definition user {}

definition doc {
	relation viewer: user | user with expiration
	relation editor: user
	permission view = ` + view + `
}`
}

func user(id string) *v1.SubjectReference {
	return &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: "user", ObjectId: id}}
}

func lookup(ctx context.Context, client *authzed.Client, consistency *v1.Consistency, permission, userID string) (ids []string, err error) {
	for resp, err := range wire.Stream(ctx, client.LookupResources, &v1.LookupResourcesRequest{
		Consistency: consistency, ResourceObjectType: "doc", Permission: permission, Subject: user(userID),
	}) {
		if err != nil {
			return nil, err
		}
		ids = append(ids, resp.GetResourceObjectId())
	}
	return ids, nil
}

type holding struct{ permission, user string }

// export asks the database, bypassing all nodes, which documents each user holds.
func (c *Cluster) export(ctx context.Context, users []string) (map[holding][]string, error) {
	head, err := c.plain.HeadRevision(ctx)
	if err != nil {
		return nil, err
	}
	reader := c.plain.SnapshotReader(head.Revision)
	doc, _, err := reader.LegacyReadNamespaceByName(ctx, "doc")
	if err != nil {
		return nil, err
	}
	editorsView := strings.Contains(doc.GetRelation()[2].GetUsersetRewrite().String(), "editor")
	rels, err := reader.QueryRelationships(ctx, datastore.RelationshipsFilter{}, options.WithQueryShape(queryshape.Varying))
	if err != nil {
		return nil, err
	}
	held := map[holding][]string{}
	for _, id := range users {
		held[holding{"view", id}], held[holding{"viewer", id}], held[holding{"editor", id}] = nil, nil, nil
	}
	for rel, err := range rels {
		if err != nil {
			return nil, err
		}
		direct, view := holding{rel.Resource.Relation, rel.Subject.ObjectID}, holding{"view", rel.Subject.ObjectID}
		if held[direct] = append(held[direct], rel.Resource.ObjectID); direct.permission == "viewer" || editorsView {
			held[view] = append(held[view], rel.Resource.ObjectID)
		}
	}
	for key, ids := range held {
		slices.Sort(ids)
		held[key] = slices.Compact(ids)
	}
	return held, nil
}

var errDiffers = errors.New("the index differs from an export")

// compareIndexes needs the writes to have ended. It reads each index whole, with a lookup for
// every user, and goes by the node's own count to know that the index gave the answers.
func (c *Cluster) compareIndexes(ctx context.Context) error {
	users := slices.Concat(registerUsers(), churnUsers())
	for i := range c.nodes {
		var difference error
		err := await(ctx, fmt.Sprint("the index of node ", i), func() error {
			want, err := c.export(ctx, users)
			if err != nil {
				return err
			}
			if err = c.nodes[i].compare(ctx, want); !errors.Is(err, errDiffers) {
				return err
			}
			// A write whose client gave up can still commit.
			if again, err := c.export(ctx, users); err != nil || fmt.Sprint(again) != fmt.Sprint(want) {
				return errors.Join(err, errors.New("the database is still changing"))
			}
			difference = fmt.Errorf("node %d: %w", i, err)
			return nil
		})
		if err := errors.Join(err, difference); err != nil {
			return err
		}
	}
	return nil
}

func (n *node) compare(ctx context.Context, want map[holding][]string) error {
	const answers = "remit_fast_path_answers_total"
	if loaded, err := n.metric(ctx, "remit_mirror_loaded"); err != nil || loaded == 0 {
		return errors.Join(err, errors.New("it is not loaded"))
	}
	before, err := n.metric(ctx, answers)
	if err != nil {
		return err
	}
	for key, ids := range want {
		got, err := lookup(ctx, n.client(), wire.FullyConsistent(), key.permission, key.user)
		if err != nil {
			return err
		}
		if slices.Sort(got); !slices.Equal(slices.Compact(got), ids) {
			return fmt.Errorf("%w for %v: it has %.300s, and the database %.300s", errDiffers, key, fmt.Sprint(got), fmt.Sprint(ids))
		}
	}
	after, err := n.metric(ctx, answers)
	if err == nil && int(after-before) < len(want) {
		return errors.New("some answers were SpiceDB's")
	}
	return err
}
