package server

import (
	"errors"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/cursor"
	"github.com/authzed/spicedb/pkg/tuple"
	"google.golang.org/grpc"
)

// maxSentSize leaves room for the rest of a message within the 4 MiB that a gRPC client takes by default.
const maxSentSize = 3 << 20

// fitting returns how many of the first items go into one message, which is at least one.
func fitting[T any](items []T, sizeOf func(T) int) int {
	size := 0
	for i, item := range items {
		if size += sizeOf(item); size > maxSentSize && i > 0 {
			return i
		}
	}
	return len(items)
}

// An exportStream cuts an export's batches by size. SpiceDB only counts their relationships.
type exportStream struct{ grpc.ServerStream }

func (s exportStream) SendMsg(m any) error {
	switch batch := m.(type) {
	case *v1.ExportBulkRelationshipsResponse:
		return sendInParts(batch.GetRelationships(), batch.GetAfterResultCursor(), func(part []*v1.Relationship, after *v1.Cursor) error {
			return s.ServerStream.SendMsg(&v1.ExportBulkRelationshipsResponse{Relationships: part, AfterResultCursor: after})
		})
	case *v1.BulkExportRelationshipsResponse:
		return sendInParts(batch.GetRelationships(), batch.GetAfterResultCursor(), func(part []*v1.Relationship, after *v1.Cursor) error {
			return s.ServerStream.SendMsg(&v1.BulkExportRelationshipsResponse{Relationships: part, AfterResultCursor: after})
		})
	}
	return s.ServerStream.SendMsg(m)
}

// sendInParts gives each part a cursor of its own. SpiceDB's holds a revision, a type and the last
// relationship. That one's context is left out here, since it can pass the size limit of a cursor.
func sendInParts(rels []*v1.Relationship, end *v1.Cursor, send func([]*v1.Relationship, *v1.Cursor) error) error {
	place, err := cursor.Decode(end)
	if err != nil {
		return err
	}
	sections := place.GetV1().GetSections()
	if len(sections) != 2 {
		return errors.New("SpiceDB's export has a cursor of an unknown form")
	}
	for len(rels) > 0 {
		n := fitting(rels, (*v1.Relationship).SizeVT)
		sections[1] = tuple.V1StringRelationshipWithoutCaveatOrExpiration(rels[n-1])
		after, err := cursor.Encode(place)
		if err != nil {
			return err
		}
		if err := send(rels[:n], after); err != nil {
			return err
		}
		rels = rels[n:]
	}
	return nil
}
