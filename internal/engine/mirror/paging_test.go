package mirror_test

import (
	"fmt"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
)

func TestAPagedLookupGoesOnAtItsSnapshotOnAnyNode(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	first := db.engine(remit.Config{})
	enginetest.WriteSchema(t, first.Client(), docSchema)
	var want []string
	for i := range 10 {
		want = append(want, fmt.Sprint("d", i))
		enginetest.Write(t, first.Client(), "doc:"+want[i]+"#viewer@user:ada")
	}
	req := &v1.LookupResourcesRequest{ResourceObjectType: "doc", Permission: "view", Subject: enginetest.Question(t, question).GetSubject(), OptionalLimit: 2}
	var got []string
	for i, config := range []remit.Config{{}, {}, {MirrorMaxTuples: 1}, {DisableFastPath: true}, {}} {
		engine := first
		if i > 0 {
			enginetest.Write(t, first.Client(), "-doc:"+want[10-i]+"#viewer@user:ada", fmt.Sprintf("doc:d%dx#viewer@user:ada", 2*i))
			engine = db.engine(config)
		}
		for resp, err := range wire.Stream(t.Context(), engine.Client().LookupResources, req.CloneVT()) {
			require.NoError(t, err, "page %d", i)
			got, req.OptionalCursor = append(got, resp.GetResourceObjectId()), resp.GetAfterResultCursor()
		}
		if config == (remit.Config{}) {
			require.Equal(t, remit.Stats{FastAnswers: 1}, engine.Stats(), "page %d", i)
		}
	}
	require.Equal(t, want, got)
}
