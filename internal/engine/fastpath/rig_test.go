package fastpath_test

import (
	"context"
	"iter"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/revisionparsing"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/fastpath"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

// A rig is a Path over one state, with no server and no store.
type rig struct {
	asker
	path  *fastpath.Path
	state index.State
	err   error // for State to return
}

var parseRevision = revisionparsing.ParseRevisionStringByDatastoreEngineID["memory"]

func (r *rig) State(context.Context, index.Need) (*index.State, error) { return &r.state, r.err }
func (*rig) UniqueID(context.Context) (string, error)                  { return "the-test-rig", nil }
func (*rig) RevisionFromString(s string) (datastore.Revision, error)   { return parseRevision(s) }

func compiled(tb testing.TB, text string) *index.Schema {
	tb.Helper()
	c, err := schema.Compile(tb.Context(), "schema", text)
	require.NoError(tb, err, text)
	return &index.Schema{Definitions: c.ObjectDefinitions, Caveats: c.CaveatDefinitions}
}

func updatesOf(req *v1.WriteRelationshipsRequest) []tuple.RelationshipUpdate {
	return must(tuple.UpdatesFromV1RelationshipUpdates(req.GetUpdates()))
}

const depthLimit = 50

func newRig(tb testing.TB, schemaText string, lines ...string) *rig {
	tb.Helper()
	return rigOf(compiled(tb, schemaText), updatesOf(enginetest.Updates(tb, lines...)), depthLimit)
}

func rigOf(s *index.Schema, updates []tuple.RelationshipUpdate, depth int32) *rig {
	r := &rig{state: index.State{Revision: must(parseRevision("1")), Schema: s, Tuples: must(index.Tuples{}.Update(updates))}}
	r.path = fastpath.New(r, fastpath.Limits{Depth: depth, BulkItems: 10_000, LookupLimit: 1000, ContextSize: 4096})
	bulk := func(ctx context.Context, req *v1.CheckBulkPermissionsRequest) (*v1.CheckBulkPermissionsResponse, error) {
		return r.path.CheckBulkPermissions(ctx, req, nil) // it is asked nothing invalid
	}
	r.asker = asker{r.path.CheckPermission, bulk, pulled(r.path.LookupResources), pulled(r.path.LookupSubjects)}
	return r
}

// pulled makes a lookup that sends into one that is read.
func pulled[Req, Resp any](lookup func(context.Context, *Req, func(*Resp) error) error) func(context.Context, *Req) iter.Seq2[*Resp, error] {
	return func(ctx context.Context, req *Req) iter.Seq2[*Resp, error] {
		return func(yield func(*Resp, error) bool) {
			stopped := false
			err := lookup(ctx, req, func(resp *Resp) error {
				if stopped = !yield(resp, nil); stopped {
					return context.Canceled
				}
				return nil
			})
			if err != nil && !stopped {
				yield(nil, err)
			}
		}
	}
}
