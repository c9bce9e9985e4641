package store

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/trail"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"
)

func trailOf(t *testing.T, s *Store, q trail.Query) []trail.Transaction {
	t.Helper()
	var events []trail.Transaction
	for event, err := range s.Trail(q) {
		require.NoError(t, err)
		events = append(events, event)
	}
	return events
}

func firstError(s *Store, q trail.Query) error {
	for _, err := range s.Trail(q) {
		if err != nil {
			return err
		}
	}
	return nil
}

func auditOf(t *testing.T, s *Store) []trail.Transaction {
	t.Helper()
	return trailOf(t, s, trail.Query{})
}

func changesIn(events []trail.Transaction) []string {
	var lines []string
	for _, event := range events {
		if trail.ChangesSchema(event.RevisionChanges) {
			lines = append(lines, "schema")
		}
		for _, u := range event.RelationshipChanges {
			lines = append(lines, map[bool]string{true: "-"}[u.Operation == tuple.UpdateOperationDelete]+tuple.MustString(u.Relationship))
		}
	}
	return lines
}

func TestAnOrganizationsTrailHasItsResourcesAndReadsNoOthers(t *testing.T) {
	t.Parallel()
	s := open(t, Config{})
	write(t, s, "organization:acme#o_owner@user:ada", "organization:acme2#o_owner@user:eve")
	compiled, err := schema.Compile(t.Context(), "schema", "definition project {}\n// @remit:resource\ndefinition chat { relation project: project; }")
	require.NoError(t, err)
	_, err = s.ReadWriteTx(t.Context(), func(ctx context.Context, rwt datastore.ReadWriteTransaction) error {
		return rwt.LegacyWriteNamespaces(ctx, compiled.ObjectDefinitions...)
	})
	require.NoError(t, err)
	write(t, s, "chat:c#author@user:bob", "chat:c#project@project:acme/web")
	others, _ := write(t, s, "organization:other#o_owner@user:zoe").(revision)
	write(t, s, "-chat:c#author@user:bob", "-chat:c#project@project:acme/web")

	// If the other organization's entry were read, its damage would show.
	require.NoError(t, s.file.db.Update(func(tx *bbolt.Tx) error {
		log, key := tx.Bucket(logBucket), position{rev: others}.key()
		return log.Put(key, seal([]byte("another key"), nil))
	}))
	chat := []string{"-chat:c#author@user:bob", "-chat:c#project@project:acme/web", "chat:c#author@user:bob", "chat:c#project@project:acme/web", "schema"}
	require.Equal(t, chat, changesIn(trailOf(t, s, trail.Query{Scope: "acme/web"})))
	require.Equal(t, append(chat, "organization:acme#o_owner@user:ada"), changesIn(trailOf(t, s, trail.Query{Scope: "acme"})))
	require.ErrorIs(t, firstError(s, trail.Query{Scope: "other"}), errChecksum)
}

func TestATrailGoesOnFromAnyPositionAndEndsWithItsRetention(t *testing.T) {
	t.Parallel()
	var c clock
	s := open(t, c.in(Config{}))
	var lines []string
	for i := range 2*partSize + 1 {
		lines = append(lines, fmt.Sprintf("organization:acme#o_member@user:%d", i))
	}
	write(t, s, "organization:acme#o_owner@user:ada")
	write(t, s, lines...)
	write(t, s, "organization:acme#o_owner@user:bob")
	for _, scope := range []string{"", "acme"} {
		events := trailOf(t, s, trail.Query{Scope: scope})
		require.Len(t, events, 5)
		for i, event := range events {
			require.Equal(t, events[i:], trailOf(t, s, trail.Query{Scope: scope, From: event.Position}))
		}
		require.Equal(t, events[1:4], trailOf(t, s, trail.Query{Scope: scope, Since: events[2].Time, Until: events[2].Time}))
		require.Empty(t, trailOf(t, s, trail.Query{Scope: scope, Until: time.Date(1500, 1, 1, 0, 0, 0, 0, time.UTC)}))
	}
	require.ErrorIs(t, firstError(s, trail.Query{From: "nonsense"}), trail.ErrPosition)

	c.move(DefaultRetention + time.Hour)
	require.NoError(t, s.collect(t.Context()))
	require.NoError(t, s.file.db.View(func(tx *bbolt.Tx) error {
		require.Zero(t, tx.Bucket(trailBucket).Stats().KeyN)
		return nil
	}))
	require.Len(t, readAll(t, reopen(t, s)), len(lines)+2)
}
