package postgres_test

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datalayer"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/authzed/spicedb/pkg/zedtoken"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/engine/postgres"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// last is the tuple that ends a watch.
const last = "organization:last#o_owner@user:last"

func (db *database) token(rev datastore.Revision) *v1.ZedToken {
	token, err := zedtoken.NewFromRevision(db.t.Context(), rev, datalayer.NoSchemaHashInLegacyMode, db.plain)
	require.NoError(db.t, err)
	return token
}

func watch(ctx context.Context, node *remit.Engine, from *v1.ZedToken, kinds ...v1.WatchKind) (messages []*v1.WatchResponse, err error) {
	ctx, cancel := context.WithTimeout(ctx, eventually)
	defer cancel()
	for resp, err := range wire.Stream(ctx, node.Client().Watch, &v1.WatchRequest{OptionalStartCursor: from, OptionalUpdateKinds: kinds}) {
		if err != nil || slices.Contains(linesOf(resp), last) {
			return messages, err
		}
		messages = append(messages, resp)
	}
	return messages, nil
}

func watched(t *testing.T, node *remit.Engine, from *v1.ZedToken) (lines []string) {
	t.Helper()
	messages, err := watch(t.Context(), node, from)
	require.NoError(t, err)
	for _, resp := range messages {
		lines = append(lines, linesOf(resp)...)
	}
	return lines
}

func TestWatchGivesOverlappingWritesOnce(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	node := db.node()
	from := db.token(db.write())
	var messages []*v1.WatchResponse
	var watching, writing sync.WaitGroup
	watching.Go(func() {
		var err error
		messages, err = watch(t.Context(), node, from)
		assert.NoError(t, err)
	})
	var mu sync.Mutex
	var marks []string
	for writer := range 8 {
		writing.Go(func() {
			random := rand.New(rand.NewPCG(1, uint64(writer)))
			for i := range 40 {
				mark := fmt.Sprintf("team:marks#member@user:w%d-%d", writer, i)
				shared := fmt.Sprintf("%steam:shared#member@user:u%d", []string{"", "-"}[random.IntN(2)], random.IntN(12))
				if _, err := db.plain.ReadWriteTx(t.Context(), func(ctx context.Context, tx datastore.ReadWriteTransaction) error {
					time.Sleep(time.Duration(random.IntN(8)) * time.Millisecond)
					return tx.WriteRelationships(ctx, pgtest.Updates(mark, shared))
				}); err == nil { // some lose too many races
					mu.Lock()
					marks = append(marks, mark)
					mu.Unlock()
				}
			}
		})
	}
	writing.Wait()
	tuplesAt := func(at *v1.Consistency) (lines []string) {
		for rel, err := range wire.Export(t.Context(), node.Client(), at, nil) {
			require.NoError(t, err)
			lines = append(lines, tuple.MustV1StringRelationship(rel))
		}
		return lines
	}
	truth := tuplesAt(wire.FullyConsistent())
	db.write(last)
	watching.Wait()
	require.Greater(t, len(marks), 200)
	require.Len(t, messages, len(marks))

	state := map[string]bool{}
	for i, resp := range messages {
		for _, line := range linesOf(resp) {
			text, deleted := strings.CutPrefix(line, "-")
			require.Equal(t, deleted, state[text], "message %d repeats %s", i, line)
			if state[text] = true; deleted {
				delete(state, text)
			}
		}
		if i%40 != 0 {
			continue
		}
		require.ElementsMatch(t, slices.Collect(maps.Keys(state)), tuplesAt(wire.At(resp.GetChangesThrough())), "the token of message %d", i)
		rest, err := watch(t.Context(), node, resp.GetChangesThrough())
		require.NoError(t, err)
		require.Len(t, rest, len(messages)-i-1, "resumed after message %d", i)
	}
	require.ElementsMatch(t, truth, slices.Collect(maps.Keys(state)))
}

func TestWatchFollowsCommitsNotIDs(t *testing.T) {
	t.Parallel()
	const grant = "organization:acme#o_owner@user:a"
	db := newDatabase(t)
	node := db.node()
	from := db.write(grant)
	early, err := db.plain.ReadWriteTx(t.Context(), func(ctx context.Context, tx datastore.ReadWriteTransaction) error {
		db.write("-"+grant, "organization:acme#o_owner@user:b")
		return tx.WriteRelationships(ctx, []tuple.RelationshipUpdate{tuple.Create(tuple.MustParse(grant))})
	})
	require.NoError(t, err)
	db.write(last)
	require.Equal(t, []string{"-" + grant, "organization:acme#o_owner@user:b", grant}, watched(t, node, db.token(from)))
	require.Equal(t, []string{"organization:acme#o_owner@user:b"}, watched(t, node, db.token(early)))
}

func TestWatchFailsRatherThanSkip(t *testing.T) {
	const grant = "organization:acme#o_owner@user:a"
	db := newDatabase(t)
	node := db.node()
	old := db.write(grant)
	db.write("-" + grant)
	require.Eventually(t, func() bool { // a transaction in another database can hold the collector back
		db.collect()
		return db.count(`SELECT count(*) FROM relation_tuple`) == 0
	}, eventually, tick)
	recent := db.write()
	db.write(grant)
	db.write(last)
	require.Equal(t, []string{grant}, watched(t, node, db.token(recent)))

	future, err := postgres.Snapshot{Xmax: 1e12}.Revision(db.plain)
	require.NoError(t, err)
	lost := db.write()
	db.count(`UPDATE relation_tuple_transaction SET timestamp = timestamp + interval '1 ms'`) // as if its ID were used again
	for name, from := range map[string]datastore.Revision{"collected": old, "future": future, "lost": lost} {
		_, err := watch(t.Context(), node, db.token(from))
		require.Equal(t, codes.OutOfRange, status.Code(err), "%s: %v", name, err)
	}
}

func TestWatchOfSchemaAndLargeWrites(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	node := db.node()
	from := db.token(db.write())
	enginetest.WriteSchema(t, node.Client(), appSchema)
	const timed = `chat:1#author@user:b[from:{"allowed":"x"}][expiration:2999-01-02T03:04:05.000006Z]`
	lines := []string{timed}
	for i := range 2500 {
		lines = append(lines, fmt.Sprint("team:t#member@user:u", i))
	}
	db.write("chat:1#author@user:b")
	db.write(lines...)
	db.write(last)
	messages, err := watch(t.Context(), node, from, v1.WatchKind_WATCH_KIND_INCLUDE_RELATIONSHIP_UPDATES, v1.WatchKind_WATCH_KIND_INCLUDE_SCHEMA_UPDATES)
	require.NoError(t, err)
	require.Len(t, messages, 4)
	require.True(t, messages[0].GetSchemaUpdated())
	require.Equal(t, "local", field(messages[0], wire.TokenField))
	require.ElementsMatch(t, lines, watched(t, node, messages[2].GetChangesThrough()), "resuming within a transaction gives it again")
	require.Empty(t, watched(t, node, messages[3].GetChangesThrough()))
}

func TestWatchFromANodesOwnTokens(t *testing.T) {
	t.Parallel()
	const grant = "organization:acme#o_owner@user:b"
	node := newDatabase(t).node()
	written := enginetest.Write(t, node.Client(), "organization:acme#o_owner@user:a")
	checked, err := node.Client().CheckPermission(t.Context(), enginetest.Question(t, "organization:acme#member_manage@user:a"))
	require.NoError(t, err)
	enginetest.Write(t, node.Client(), grant)
	enginetest.Write(t, node.Client(), last)
	require.Equal(t, []string{grant}, watched(t, node, written))
	require.Equal(t, []string{grant}, watched(t, node, checked.GetCheckedAt()))
}
