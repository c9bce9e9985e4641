package authzen

import (
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/engine/server"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
)

// If the two could not be told apart, every page would cost the whole search.
func TestOnlyTheFastPathsCursorsAreSorted(t *testing.T) {
	for _, fast := range []bool{true, false} {
		s, err := server.Open(t.Context(), server.Config{DataDir: t.TempDir(), DisableFastPath: !fast})
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, s.Close()) })
		acme, ada := (&entity{Type: "organization", ID: "acme"}).object(), (&entity{Type: "user", ID: "ada"}).subject()
		_, err = s.Client().WriteRelationships(t.Context(), &v1.WriteRelationshipsRequest{Updates: []*v1.RelationshipUpdate{{
			Operation: v1.RelationshipUpdate_OPERATION_TOUCH, Relationship: &v1.Relationship{Resource: acme, Relation: "o_owner", Subject: ada},
		}}})
		require.NoError(t, err)
		var sorted []bool
		for resp, err := range wire.Stream(t.Context(), s.Client().LookupResources, &v1.LookupResourcesRequest{
			ResourceObjectType: "organization", Permission: "member_read", Subject: ada, OptionalLimit: 2,
		}) {
			require.NoError(t, err)
			sorted = append(sorted, isSorted(resp.GetAfterResultCursor().GetToken()))
		}
		for resp, err := range wire.Stream(t.Context(), s.Client().LookupSubjects, &v1.LookupSubjectsRequest{
			Resource: acme, Permission: "member_read", SubjectObjectType: "user", OptionalConcreteLimit: 2,
		}) {
			require.NoError(t, err)
			sorted = append(sorted, isSorted(resp.GetAfterResultCursor().GetToken()))
		}
		require.Equal(t, []bool{fast, true}, sorted)
	}
}
