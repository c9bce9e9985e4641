package server

import (
	"context"
	"testing"

	"github.com/authzed/spicedb/pkg/datastore"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/stretchr/testify/require"
)

func TestMemoryWatchGivesAMixedRevisionOnce(t *testing.T) {
	s, err := Open(t.Context(), Config{Datastore: Memory})
	require.NoError(t, err)
	defer s.Close()
	head, err := s.datastore.HeadRevision(t.Context())
	require.NoError(t, err)
	updates, _ := s.datastore.Watch(t.Context(), head.Revision, datastore.WatchOptions{Content: datastore.WatchRelationships | datastore.WatchSchema})
	for _, name := range []string{"first", "second"} {
		_, err := s.datastore.ReadWriteTx(t.Context(), func(ctx context.Context, tx datastore.ReadWriteTransaction) error {
			require.NoError(t, tx.LegacyWriteNamespaces(ctx, &core.NamespaceDefinition{Name: name}))
			return tx.WriteRelationships(ctx, []tuple.RelationshipUpdate{tuple.Touch(tuple.MustParse("team:" + name + "#member@user:a"))})
		})
		require.NoError(t, err)
		require.Equal(t, name, (<-updates).RelationshipChanges[0].Relationship.Resource.ObjectID)
	}
}
