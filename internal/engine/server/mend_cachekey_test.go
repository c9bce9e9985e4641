package server

import (
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/stretchr/testify/require"
)

func TestSpiceDBGetsNoKeyByWhichToShareAnswersBetweenPermissions(t *testing.T) {
	for _, config := range []Config{{DataDir: t.TempDir()}, {Datastore: Memory}} {
		s, err := Open(t.Context(), config)
		require.NoError(t, err)
		_, err = s.Client().WriteSchema(t.Context(), &v1.WriteSchemaRequest{Schema: `
			definition user {}
			definition doc {
				relation one: user
				relation two: user
				relation three: user
				permission minus = one - (two + three)
				permission both = one & (two + three)
			}`})
		require.NoError(t, err)
		head, err := s.datastore.HeadRevision(t.Context())
		require.NoError(t, err)
		reader := s.datastore.SnapshotReader(head.Revision)
		named, _, err := reader.LegacyReadNamespaceByName(t.Context(), "doc")
		require.NoError(t, err)
		listed, err := reader.LegacyLookupNamespacesWithNames(t.Context(), []string{"doc"})
		require.NoError(t, err)
		for _, def := range []*core.NamespaceDefinition{named, listed[0].Definition} {
			require.Len(t, def.GetRelation(), 5)
			for _, rel := range def.GetRelation() {
				require.Empty(t, rel.GetCanonicalCacheKey(), "%s on %q", rel.GetName(), config.Datastore)
			}
		}
		require.NoError(t, s.Close())
	}
}
