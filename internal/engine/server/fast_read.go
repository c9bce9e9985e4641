package server

import (
	"context"
	"iter"
	"slices"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/authzed/spicedb/pkg/zedtoken"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/tuples"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
)

// The index answers a read or an export only for a client that wants no cursors. It sorts by bytes
// and PostgreSQL by its collation, so a cursor from one would skip relationships in the other.

func (s *Server) readsFromIndex(ctx context.Context, m *method) bool {
	return s.source != nil && m.kind == scanKind && header(ctx, wire.NoCursors) != "" &&
		(m.name == v1.PermissionsService_ReadRelationships_FullMethodName || m.name == v1.PermissionsService_ExportBulkRelationships_FullMethodName)
}

// fastRead answers a valid request for an exact snapshot that the index holds, or sends nothing.
func (s *Server) fastRead(req proto.Message, stream grpc.ServerStream) (answered bool, err error) {
	switch req := req.(type) {
	case *v1.ReadRelationshipsRequest:
		if limit := req.GetOptionalLimit(); req.GetOptionalCursor() == nil && limit <= maxLookupLimit {
			if rels := s.query(stream.Context(), req.GetConsistency(), req.GetRelationshipFilter(), options.ChooseEfficient); rels != nil {
				return true, sendEach(stream, rels, req.GetConsistency().GetAtExactSnapshot(), limit)
			}
		}
	case *v1.ExportBulkRelationshipsRequest:
		if size := req.GetOptionalLimit(); req.GetOptionalCursor() == nil && 0 < size && size <= maxLookupLimit {
			if rels := s.query(stream.Context(), req.GetConsistency(), req.GetOptionalRelationshipFilter(), options.ByResource); rels != nil {
				return true, sendBatches(stream, rels, int(size))
			}
		}
	}
	return false, nil
}

// maxClockLag is how early a relationship may look expired. The index's query goes by this machine's
// clock, which the database's can be behind.
const maxClockLag = 100 * time.Millisecond

// query returns nil if SpiceDB must answer.
func (s *Server) query(ctx context.Context, at *v1.Consistency, public *v1.RelationshipFilter, order options.SortOrder) iter.Seq2[*v1.Relationship, error] {
	if at.GetAtExactSnapshot() == nil || public == nil {
		return nil
	}
	token, err := zedtoken.DecodeRevision(at.GetAtExactSnapshot(), s.source)
	if err != nil || token.Status != zedtoken.StatusValid {
		return nil
	}
	st, err := s.source.State(ctx, index.Need{At: token.Revision})
	if err != nil || st.Ahead < -maxClockLag || !validFilter(st.Schema, public) {
		return nil
	}
	filter, err := datastore.RelationshipsFilterFromPublicFilter(public)
	if err != nil {
		return nil
	}
	rels, err := st.Tuples.Query(ctx, filter, &options.QueryOptions{Sort: order})
	if err != nil {
		return nil
	}
	return func(yield func(*v1.Relationship, error) bool) {
		now := time.Now().Add(st.Ahead)
		for rel, err := range rels {
			if err != nil {
				yield(nil, err)
				return
			}
			if (rel.OptionalExpiration == nil || rel.OptionalExpiration.After(now)) && !yield(tuple.ToV1Relationship(rel), nil) {
				return
			}
		}
	}
}

// validFilter may refuse what SpiceDB takes, and never takes what SpiceDB refuses.
func validFilter(schema *index.Schema, f *v1.RelationshipFilter) bool {
	defined := func(objectType, relation string) bool {
		isRelation := func(r *core.Relation) bool { return r.GetName() == relation && r.GetUsersetRewrite() == nil }
		return slices.ContainsFunc(schema.Definitions, func(def *core.NamespaceDefinition) bool {
			return def.GetName() == objectType && (relation == "" || slices.ContainsFunc(def.GetRelation(), isRelation))
		})
	}
	optionalID := func(id string) bool { return id == "" || tuples.IsID(id) }
	subject := f.GetOptionalSubjectFilter()
	return (defined(f.GetResourceType(), f.GetOptionalRelation()) || f.GetResourceType() == "" && f.GetOptionalRelation() == "" && subject != nil) &&
		optionalID(f.GetOptionalResourceId()) && optionalID(f.GetOptionalResourceIdPrefix()) &&
		(f.GetOptionalResourceId() == "" || f.GetOptionalResourceIdPrefix() == "") &&
		(subject == nil || defined(subject.GetSubjectType(), subject.GetOptionalRelation().GetRelation()) && optionalID(subject.GetOptionalSubjectId()))
}

func sendEach(stream grpc.ServerStream, rels iter.Seq2[*v1.Relationship, error], at *v1.ZedToken, limit uint32) error {
	var sent uint32
	for rel, err := range rels {
		if err == nil {
			err = stream.SendMsg(&v1.ReadRelationshipsResponse{ReadAt: at, Relationship: rel})
		}
		if sent++; err != nil || sent == limit {
			return err
		}
	}
	return nil
}

func sendBatches(stream grpc.ServerStream, rels iter.Seq2[*v1.Relationship, error], most int) error {
	batch, size := &v1.ExportBulkRelationshipsResponse{}, 0
	for rel, err := range rels {
		if err != nil {
			return err
		}
		batch.Relationships, size = append(batch.Relationships, rel), size+rel.SizeVT()
		if len(batch.GetRelationships()) == most || size >= maxSentSize {
			if err := stream.SendMsg(batch); err != nil {
				return err
			}
			batch, size = &v1.ExportBulkRelationshipsResponse{}, 0
		}
	}
	if size == 0 {
		return nil
	}
	return stream.SendMsg(batch)
}
