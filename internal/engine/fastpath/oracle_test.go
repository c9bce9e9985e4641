package fastpath_test

import (
	"context"
	"encoding/json"
	"slices"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/status"
)

// A pair is Remit and a plain SpiceDB that have had the same writes. Every valid question must get a
// fast answer. Where that is not SpiceDB's, it must be the naive evaluator's, for a known reason.
type pair struct {
	t       *testing.T
	engine  *remit.Engine
	clients [2]*authzed.Client
	past    []revision
	counts  counts
	// patience is how long SpiceDB gets. On a cycle, two of its branches can wait for each other for good.
	patience time.Duration
}

type revision struct {
	tokens [2]*v1.ZedToken
	model  model
}

// counts holds how many questions, allows and differences of each kind there have been.
type counts map[string]int

func newPair(t *testing.T, c counts) *pair {
	t.Helper()
	engine := enginetest.Open(t, remit.Config{})
	return &pair{
		t: t, engine: engine, counts: c, patience: time.Hour, past: []revision{{}},
		clients: [2]*authzed.Client{engine.Client(), enginetest.Dial(t, enginetest.Plain(t), enginetest.Token)},
	}
}

func (p *pair) head() model { return p.past[len(p.past)-1].model }

// write reports whether both sides took the write. They must agree on that.
func (p *pair) write(next func() model, call func(*authzed.Client) (*v1.ZedToken, error)) bool {
	ours, ourErr := call(p.clients[0])
	theirs, theirErr := call(p.clients[1])
	require.Equal(p.t, status.Code(theirErr), status.Code(ourErr), "Remit: %v; SpiceDB: %v", ourErr, theirErr)
	if ourErr == nil {
		p.past = append(p.past, revision{[2]*v1.ZedToken{ours, theirs}, next()})
	}
	return ourErr == nil
}

func (p *pair) writeSchema(text string) bool {
	return p.write(func() model { return model{compiled(p.t, text), p.head().tuples} }, func(c *authzed.Client) (*v1.ZedToken, error) {
		resp, err := c.WriteSchema(p.t.Context(), &v1.WriteSchemaRequest{Schema: text})
		return resp.GetWrittenAt(), err
	})
}

func (p *pair) writeTuples(req *v1.WriteRelationshipsRequest) bool {
	return p.write(func() model { return p.head().after(updatesOf(req)...) }, func(c *authzed.Client) (*v1.ZedToken, error) {
		resp, err := c.WriteRelationships(p.t.Context(), req)
		return resp.GetWrittenAt(), err
	})
}

// A mode is one consistency in each side's own form, with the data that it reads.
type mode struct {
	consistency [2]*v1.Consistency
	model       model
}

func (p *pair) same(c *v1.Consistency) mode { return mode{[2]*v1.Consistency{c, c}, p.head()} }
func (p *pair) full() mode                  { return p.same(wire.FullyConsistent()) }

// askBoth asks Remit and then SpiceDB, and reports whether Remit handed nothing over.
func askBoth[T any](p *pair, q *v1.CheckPermissionRequest, m mode, ask func(ctx context.Context, a asker, side int) T) (ours, theirs T, fast bool) {
	ctx, cancel := context.WithTimeout(p.t.Context(), time.Hour)
	defer cancel()
	before := p.engine.Stats().HandOvers
	q.Consistency = m.consistency[0]
	ours = ask(ctx, askerOf(p.clients[0]), 0)
	ctx, cancel = context.WithTimeout(ctx, p.patience)
	defer cancel()
	q.Consistency = m.consistency[1]
	return ours, ask(ctx, askerOf(p.clients[1]), 1), p.engine.Stats().HandOvers == before
}

// compare takes the answers to one check, and the naive one in case they differ.
func (p *pair) compare(q *v1.CheckPermissionRequest, m model, ours, theirs verdict, naive func() verdict) {
	p.t.Helper()
	if p.counts["checks"]++; ours == yes {
		p.counts["allows"]++
	}
	if ours != theirs {
		require.False(p.t, ours.isRefusal() || theirs.isRefusal(), "%v: Remit: %s; SpiceDB: %s", q, ours, theirs)
		require.Equal(p.t, naive(), ours, "%v: SpiceDB: %s", q, theirs)
		reason := excuse(theirs, q, m)
		if reason == "" {
			reason = "differs for no known reason"
			p.t.Errorf("%v: Remit and the naive evaluator: %s; SpiceDB: %s", q, ours, theirs)
		}
		p.counts[reason]++
	}
}

func (p *pair) check(q *v1.CheckPermissionRequest, m mode) {
	p.t.Helper()
	ours, theirs, fast := askBoth(p, q, m, func(ctx context.Context, a asker, _ int) verdict { return a.one(ctx, q) })
	require.Equal(p.t, !theirs.isRefusal(), fast, "whether it is fast: %v", q)
	p.compare(q, m.model, ours, theirs, func() verdict { return m.model.naive(q.GetContext()).check(resourceOf(q), subjectOf(q)).verdict })
}

func (p *pair) bulk(questions []*v1.CheckPermissionRequest, m mode) {
	p.t.Helper()
	ours, theirs, fast := askBoth(p, &v1.CheckPermissionRequest{}, m, func(ctx context.Context, a asker, side int) []verdict {
		return a.many(ctx, m.consistency[side], questions)
	})
	if len(questions) > 0 && !slices.ContainsFunc(questions, hasWildResource) {
		require.Equal(p.t, !slices.ContainsFunc(theirs, verdict.isRefusal), fast, "whether it is fast: %v", theirs)
	}
	require.Len(p.t, ours, len(theirs))
	naives := map[string]*naive{}
	for i, q := range questions {
		if q.Consistency = m.consistency[1]; ours[i] != theirs[i] && excuse(theirs[i], q, m.model) == "" {
			alone := askerOf(p.clients[1]).one(p.t.Context(), q)
			p.t.Logf("%s: %v: in bulk: %s; alone: %s", onBulk, q, theirs[i], alone)
			theirs[i] = alone
			p.counts[onBulk]++
		}
		p.compare(q, m.model, ours[i], theirs[i], func() verdict {
			key := string(must(json.Marshal(q.GetContext().AsMap())))
			if naives[key] == nil {
				naives[key] = m.model.naive(q.GetContext())
			}
			return naives[key].check(resourceOf(q), subjectOf(q)).verdict
		})
	}
}

// lookups follows the fast path's cursors to the end. SpiceDB is asked for all results at once,
// because on a recursive schema its pages may never end.
func (p *pair) lookups(q *v1.CheckPermissionRequest, limit int, m mode) {
	p.t.Helper()
	limits := [2]int{limit, 0}
	if limit > 1000 {
		limits[1] = limit
	}
	ours, theirs, fast := askBoth(p, q, m, func(ctx context.Context, a asker, side int) list {
		return a.allResources(ctx, resourcesOf(q, limits[side]))
	})
	p.compareLists("LookupResources", q, m, ours, theirs, fast, m.model.resources, withResource)
	limits[1] = 0
	ours, theirs, fast = askBoth(p, q, m, func(ctx context.Context, a asker, side int) list {
		return a.allSubjects(ctx, subjectsOf(q, limits[side]))
	})
	p.compareLists("LookupSubjects", q, m, ours, theirs, fast, m.model.subjects, withSubject)
}

func (p *pair) compareLists(method string, q *v1.CheckPermissionRequest, m mode, ours, theirs list, fast bool,
	naive func(*v1.CheckPermissionRequest) map[string]fact, about func(*v1.CheckPermissionRequest, string) *v1.CheckPermissionRequest,
) {
	p.t.Helper()
	p.counts[method]++
	valid := !theirs.failure.isRefusal() && (method != "LookupSubjects" || !hasWildResource(q))
	require.Equal(p.t, valid, fast, "whether %s is fast: %v: %v", method, q, theirs)
	if fast {
		ours.requireOrder(p.t)
	}
	if ours.String() == theirs.String() {
		return
	}
	require.True(p.t, fast, "%s %v: Remit: %v; SpiceDB: %v", method, q, ours, theirs)
	q = withSubject(withResource(q, anyID(q.GetResource().GetObjectId())), anyID(q.GetSubject().GetObject().GetObjectId()))
	facts := naive(q)
	requireList(p.t, ours, facts, q)
	reason := excuse(theirs.failure, q, m.model)
	if reason == "" {
		reason = onListing
		for id, f := range facts {
			if said := theirs.says(id); said[:2] != f.verdict[:2] && (f.verdict != open || said != no) {
				reason = onWrongLookup
				p.check(about(q, id), m)
			}
		}
		if method == "LookupSubjects" && reason == onWrongLookup && m.model.usesSelf() {
			reason = onSelf
		} else {
			p.t.Logf("%s %s: %v: Remit: %v; SpiceDB: %v", method, reason, q, ours, theirs)
		}
	}
	p.counts[method+" "+reason]++
}

// anyID replaces an ID that a lookup does not use, if that is not valid.
func anyID(id string) string {
	if tuple.ValidateResourceID(id) != nil {
		return stranger
	}
	return id
}
