package tuples

import (
	"context"
	"fmt"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

func (w *writer) inBatches(ctx context.Context, op v1.RelationshipUpdate_Operation) (Result, error) {
	sent := 0
	for batch, err := range w.source.batches(w.BatchSize) {
		if err == nil {
			err = w.write(ctx, op, batch)
		}
		if err != nil && sent > 0 {
			err = fmt.Errorf("stopped after %d of %d relationships, and can be run again: %w", sent, w.total, err)
		}
		if err != nil {
			return w.result, err
		}
		sent += len(batch)
		w.Progress(sent, w.total)
	}
	return w.finish(), nil
}

func (w *writer) write(ctx context.Context, op v1.RelationshipUpdate_Operation, batch []*v1.Relationship) error {
	// A request may name a relationship only once.
	req := &v1.WriteRelationshipsRequest{}
	places := make(map[string]*v1.RelationshipUpdate, len(batch))
	for _, rel := range batch {
		if op == v1.RelationshipUpdate_OPERATION_DELETE {
			rel = &v1.Relationship{Resource: rel.GetResource(), Relation: rel.GetRelation(), Subject: rel.GetSubject()}
		}
		key := tuple.V1StringRelationshipWithoutCaveatOrExpiration(rel)
		if update := places[key]; update == nil {
			places[key] = &v1.RelationshipUpdate{Operation: op, Relationship: rel}
			req.Updates = append(req.Updates, places[key])
		} else if w.OnConflict != Skip {
			update.Relationship = rel
		}
	}
	resp, err := w.client.WriteRelationships(ctx, req)
	pastALimit := w.source.stored && status.Code(err) == codes.InvalidArgument
	switch {
	case err == nil:
		w.result.Token = resp.GetWrittenAt().GetToken()
		w.result.Written += len(req.GetUpdates())
		return nil
	case pastALimit && len(batch) == 1:
		return w.restoreAlone(ctx, batch[0])
	case pastALimit:
	case status.Code(err) != codes.AlreadyExists || w.OnConflict != Skip:
		return err
	case len(batch) == 1:
		return nil
	}
	// Halving finds the relationships that are in the way, so that the others are written.
	if err := w.write(ctx, op, batch[:len(batch)/2]); err != nil {
		return err
	}
	return w.write(ctx, op, batch[len(batch)/2:])
}

// restoreAlone brings back a relationship that a write refuses, and that only an import takes. An
// import cannot overwrite on every server, so one that exists and differs is deleted first.
func (w *writer) restoreAlone(ctx context.Context, rel *v1.Relationship) error {
	subject := rel.GetSubject()
	filter := &v1.RelationshipFilter{
		ResourceType: rel.GetResource().GetObjectType(), OptionalResourceId: rel.GetResource().GetObjectId(), OptionalRelation: rel.GetRelation(),
		OptionalSubjectFilter: &v1.SubjectFilter{
			SubjectType: subject.GetObject().GetObjectType(), OptionalSubjectId: subject.GetObject().GetObjectId(),
			OptionalRelation: &v1.SubjectFilter_RelationFilter{Relation: subject.GetOptionalRelation()},
		},
	}
	for existing, err := range wire.Export(ctx, w.client, wire.FullyConsistent(), filter) {
		switch {
		case err != nil || w.OnConflict == Skip:
			return err
		case existing.EqualVT(rel):
			w.result.Written++
			return nil
		}
	}
	if _, _, err := DeleteMatching(ctx, w.client, filter); err != nil {
		return err
	}
	alone := writer{Options: w.Options, client: w.client, source: List("", rel), total: 1}
	alone.source.stored, alone.Progress = true, func(int, int) {}
	if err := alone.stream(ctx); err != nil {
		return err
	}
	_, token, err := wire.ReadSchema(ctx, w.client)
	w.result.Written, w.result.Token = w.result.Written+1, token.GetToken()
	return err
}
