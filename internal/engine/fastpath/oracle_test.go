package fastpath_test

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
)

// A pair is Remit and a plain SpiceDB that have had the same writes.
type pair struct {
	t       *testing.T
	engine  *remit.Engine
	clients [2]*authzed.Client
	tokens  [][2]*v1.ZedToken
	// fastAllows counts the allows that came from the fast path: the answers that matter most.
	fastAllows int
}

func newPair(t *testing.T) *pair {
	t.Helper()
	engine := enginetest.Open(t, remit.Config{})
	return &pair{t: t, engine: engine, clients: [2]*authzed.Client{engine.Client(), enginetest.Dial(t, enginetest.Plain(t), enginetest.Token)}}
}

// write reports whether both sides took the write. They must agree on that.
func (p *pair) write(call func(*authzed.Client) (*v1.ZedToken, error)) bool {
	ours, ourErr := call(p.clients[0])
	theirs, theirErr := call(p.clients[1])
	require.Equal(p.t, status.Code(theirErr), status.Code(ourErr), "Remit: %v; SpiceDB: %v", ourErr, theirErr)
	if ourErr == nil {
		p.tokens = append(p.tokens, [2]*v1.ZedToken{ours, theirs})
	}
	return ourErr == nil
}

func (p *pair) writeSchema(text string) bool {
	return p.write(func(c *authzed.Client) (*v1.ZedToken, error) {
		resp, err := c.WriteSchema(p.t.Context(), &v1.WriteSchemaRequest{Schema: text})
		return resp.GetWrittenAt(), err
	})
}

func (p *pair) writeTuples(req *v1.WriteRelationshipsRequest) bool {
	return p.write(func(c *authzed.Client) (*v1.ZedToken, error) {
		resp, err := c.WriteRelationships(p.t.Context(), req)
		return resp.GetWrittenAt(), err
	})
}

// A mode gives each side its own form of one consistency.
type mode func(side int) *v1.Consistency

func full(int) *v1.Consistency { return wire.FullyConsistent() }

const tooDeep = "too deep"

func outcome(err error) string {
	if status.Code(err) == codes.DeadlineExceeded || wire.HasReason(err, v1.ErrorReason_ERROR_REASON_MAXIMUM_DEPTH_EXCEEDED) {
		return tooDeep
	}
	return status.Code(err).String()
}

// agree asks both sides, and requires the same answer.
func (p *pair) agree(req proto.Message, ask func(ctx context.Context, side int) string) {
	p.t.Helper()
	within := func(limit time.Duration, side int) string {
		ctx, cancel := context.WithTimeout(p.t.Context(), limit)
		defer cancel()
		return ask(ctx, side)
	}
	before := p.engine.Stats().HandOvers
	ours := within(3*time.Second, 0)
	if p.engine.Stats().HandOvers > before {
		// Both answers are SpiceDB's. On a cycle its branches race: the error of one may or may not
		// beat the answer of another, and now and then two wait for each other until the deadline.
		if theirs := within(3*time.Second, 1); !strings.Contains(ours+theirs, tooDeep) {
			require.Equal(p.t, theirs, ours, "handed over: %v", req)
		}
		return
	}
	if ours == tooDeep { // the machine stalled, since the fast path has no such error
		ours = within(time.Minute, 0)
	}
	require.Equal(p.t, within(time.Minute, 1), ours, "on the fast path: %v", req)
	p.fastAllows += strings.Count(ours, "_HAS_PERMISSION")
}

func (p *pair) check(req *v1.CheckPermissionRequest, m mode) {
	p.t.Helper()
	p.agree(req, func(ctx context.Context, side int) string {
		req.Consistency = m(side)
		resp, err := p.clients[side].CheckPermission(ctx, req)
		return fmt.Sprint(outcome(err), " ", resp.GetPermissionship())
	})
}

func (p *pair) bulk(req *v1.CheckBulkPermissionsRequest, m mode) {
	p.t.Helper()
	p.agree(req, func(ctx context.Context, side int) string {
		req.Consistency = m(side)
		resp, err := p.clients[side].CheckBulkPermissions(ctx, req)
		answer := outcome(err)
		for _, item := range resp.GetPairs() {
			answer += fmt.Sprint("\n", item.GetRequest().GetResource().GetObjectId(), " ", outcome(status.ErrorProto(item.GetError())), " ", item.GetItem().GetPermissionship())
		}
		return answer
	})
}

// lookup compares the results as sets. It follows the fast path's cursors to the end. SpiceDB is
// asked for all results at once, because on a recursive schema its pages may never end.
func (p *pair) lookup(asked *v1.LookupResourcesRequest, m mode) {
	p.t.Helper()
	p.agree(asked, func(ctx context.Context, side int) string {
		req := asked.CloneVT()
		if req.Consistency = m(side); side == 1 && req.GetOptionalLimit() <= 1000 {
			req.OptionalLimit = 0
		}
		before := p.engine.Stats().FastAnswers
		var order []string
		found := map[string]v1.LookupPermissionship{}
		for more := true; more; {
			count := len(order)
			for resp, err := range wire.Stream(ctx, p.clients[side].LookupResources, req) {
				if err != nil {
					return outcome(err)
				}
				if id := resp.GetResourceObjectId(); found[id] != v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION {
					found[id] = resp.GetPermissionship()
				}
				order, req.OptionalCursor = append(order, resp.GetResourceObjectId()), resp.GetAfterResultCursor()
			}
			more = req.GetOptionalLimit() > 0 && len(order) > count
			if more && p.engine.Stats().FastAnswers == before {
				req.OptionalLimit, req.OptionalCursor = 0, nil
			}
		}
		if p.engine.Stats().FastAnswers > before {
			require.Equal(p.t, slices.Sorted(maps.Keys(found)), order, "results must be sorted and distinct")
		}
		return fmt.Sprint(found)
	})
}

func lookupOf(q *v1.CheckPermissionRequest, limit uint32) *v1.LookupResourcesRequest {
	return &v1.LookupResourcesRequest{
		ResourceObjectType: q.GetResource().GetObjectType(), Permission: q.GetPermission(), Subject: q.GetSubject(),
		Context: q.GetContext(), OptionalLimit: limit,
	}
}

func itemOf(q *v1.CheckPermissionRequest) *v1.CheckBulkPermissionsRequestItem {
	return &v1.CheckBulkPermissionsRequestItem{Resource: q.GetResource(), Permission: q.GetPermission(), Subject: q.GetSubject(), Context: q.GetContext()}
}
