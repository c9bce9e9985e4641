package server_test

import (
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/server"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

func TestAFaultLateInAnImportIsRefusedAsItIsAtTheStart(t *testing.T) {
	s, err := server.Open(t.Context(), server.Config{DataDir: t.TempDir()})
	require.NoError(t, err)
	defer s.Close()
	good := func(user string) *v1.Relationship {
		return tuple.ToV1Relationship(tuple.MustParse("organization:acme#o_admin@user:" + user))
	}
	send := func(batches ...[]*v1.Relationship) error {
		stream, err := s.Client().ImportBulkRelationships(t.Context())
		require.NoError(t, err)
		for _, batch := range batches {
			require.NoError(t, stream.Send(&v1.ImportBulkRelationshipsRequest{Relationships: batch}))
		}
		_, err = stream.CloseAndRecv()
		return err
	}
	for name, spoil := range map[string]func(*v1.Relationship){
		"space in an ID":    func(r *v1.Relationship) { r.Subject.Object.ObjectId = "a b" },
		"ID ends in a star": func(r *v1.Relationship) { r.Subject.Object.ObjectId = "a*" },
		"empty ID":          func(r *v1.Relationship) { r.Resource.ObjectId = "" },
		"long ID":           func(r *v1.Relationship) { r.Resource.ObjectId = strings.Repeat("a", 1025) },
		"bad relation":      func(r *v1.Relationship) { r.Relation = "O" },
		"ellipsis":          func(r *v1.Relationship) { r.Subject.OptionalRelation = tuple.Ellipsis },
		"no subject":        func(r *v1.Relationship) { r.Subject = nil },
		"no resource":       func(r *v1.Relationship) { r.Resource = nil },
		"nameless caveat":   func(r *v1.Relationship) { r.OptionalCaveat = &v1.ContextualizedCaveat{} },
	} {
		batch := []*v1.Relationship{good("bob"), good("eve")}
		spoil(batch[1])
		early, late := send(batch), send([]*v1.Relationship{good("ada")}, batch)
		require.Equal(t, codes.InvalidArgument, status.Code(late), name)
		require.EqualError(t, late, early.Error(), name)
		require.ErrorContains(t, late, "relationships[1]", name)
	}
	for rel, err := range wire.Export(t.Context(), s.Client(), wire.FullyConsistent(), nil) {
		require.NoError(t, err)
		require.Fail(t, "a refused import wrote something", "%v", rel)
	}
}
