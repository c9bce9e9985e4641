package loadtest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/load/dataset"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
	"github.com/remit-authz/remit/tuples"
)

var errReplayed = errors.New("a file of checks brings no data, and can be sent only as check and bulk-check")

// Populate writes the generated data. It gives the model's schema to a server that has none, and
// never replaces one.
func (w *Workload) Populate(ctx context.Context, client *authzed.Client, progress func(sent, total int)) error {
	if w.set == nil {
		return errReplayed
	}
	live, _, err := wire.ReadSchema(ctx, client)
	if err != nil {
		return err
	}
	if live == "" {
		_, err = client.WriteSchema(ctx, &v1.WriteSchemaRequest{Schema: w.set.Schema})
	} else {
		err = w.fits(ctx, live)
	}
	if err != nil {
		return err
	}
	if _, ok := client.PermissionsServiceClient.(overHTTP); ok {
		return w.writeInBatches(ctx, client, progress)
	}
	_, err = tuples.Import(ctx, client, w.set.Source(), tuples.Options{Progress: progress})
	return err
}

func (w *Workload) fits(ctx context.Context, live string) error {
	const never = "the load tester never replaces a schema"
	types := w.set.Types
	if w.set.HasRoles() {
		if _, err := schema.Parse(ctx, live); err != nil {
			return fmt.Errorf("%w; %s, so replay your own checks with --checks", err, never)
		}
		types = nil
	}
	if w.model == Rows {
		types = []string{dataset.RowType}
	}
	for _, name := range types {
		if !strings.Contains("\n"+live, "\ndefinition "+name+" ") {
			return fmt.Errorf("the server's schema has no %s; %s, so give it the one that remit loadtest --model %s --print-schema prints", name, never, w.model)
		}
	}
	return nil
}

// writeInBatches stands in for an import, which over HTTP would be one body above the server's limit.
func (w *Workload) writeInBatches(ctx context.Context, client *authzed.Client, progress func(sent, total int)) error {
	req, sent := &v1.WriteRelationshipsRequest{}, 0
	for rel, err := range w.set.Source().Relationships() {
		if err != nil {
			return err
		}
		req.Updates = append(req.Updates, &v1.RelationshipUpdate{Operation: v1.RelationshipUpdate_OPERATION_TOUCH, Relationship: rel})
		if sent++; sent%wire.MaxUpdates != 0 && sent < w.set.Len {
			continue
		}
		if _, err := client.WriteRelationships(ctx, req); err != nil {
			return err
		}
		if req.Updates = nil; progress != nil {
			progress(sent, w.set.Len)
		}
	}
	return nil
}

// Remove deletes what Populate and Run wrote for this workload, and returns how many tuples that was.
func (w *Workload) Remove(ctx context.Context, client *authzed.Client) (int, error) {
	if w.set == nil {
		return 0, errReplayed
	}
	types := w.set.Types
	if w.set.HasRoles() {
		types = slices.Concat(types, []string{layout.Guard})
	}
	total := 0
	for _, objectType := range types {
		count, err := w.removeType(ctx, client, objectType)
		if total += count; err != nil {
			return total, err
		}
	}
	return total, nil
}

// removeType has to read all tuples of the type when no prefix finds the workload's own.
func (w *Workload) removeType(ctx context.Context, client *authzed.Client, objectType string) (count int, err error) {
	filter := &v1.RelationshipFilter{ResourceType: objectType}
	if !w.set.UUIDs {
		filter.OptionalResourceIdPrefix = w.set.Prefix
		count, _, err = tuples.DeleteMatching(ctx, client, filter)
		return count, err
	}
	var deletes []*v1.RelationshipUpdate
	for rel, err := range wire.Export(ctx, client, wire.FullyConsistent(), filter) {
		if err != nil {
			return 0, err
		}
		if w.set.Owns(rel.GetResource().GetObjectId()) {
			rel.OptionalCaveat, rel.OptionalExpiresAt = nil, nil
			deletes = append(deletes, &v1.RelationshipUpdate{Operation: v1.RelationshipUpdate_OPERATION_DELETE, Relationship: rel})
		}
	}
	for batch := range slices.Chunk(deletes, wire.MaxUpdates) {
		if _, err := client.WriteRelationships(ctx, &v1.WriteRelationshipsRequest{Updates: batch}); err != nil {
			return count, err
		}
		count += len(batch)
	}
	return count, nil
}
