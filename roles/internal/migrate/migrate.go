// Package migrate gives the tuples of a live schema the new names of their relations.
package migrate

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/commit"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
	"github.com/remit-authz/remit/schema"
)

// A Migration renames tuples under a bridge, which gives the same answers whichever name a tuple has.
// A transaction deletes and creates each of its tuples, on the condition that it is still there.
// It also replaces the guards of their organizations: otherwise a removal that was planned a
// moment before would delete the old name, and leave the new one.
type Migration struct {
	client *authzed.Client
	bridge string
	moves  []schema.Move
	// guarded says that the schema has guards, and inProject which types have a relation project.
	guarded   bool
	inProject map[string]bool
}

const (
	// batchSize leaves room for the guards of two organizations for each tuple.
	batchSize = wire.MaxUpdates / 8
	// maxGroupSize is for the tuples of one resource.
	maxGroupSize = wire.MaxUpdates * 2 / 5
)

// New takes the schema that has both names. It refuses what could not be finished.
func New(ctx context.Context, client *authzed.Client, bridge string, moves []schema.Move) (*Migration, error) {
	compiled, err := schema.Compile(ctx, "the schema with both names", bridge)
	if err != nil {
		return nil, err
	}
	m := &Migration{client: client, bridge: bridge, moves: moves, inProject: map[string]bool{}}
	for _, def := range compiled.ObjectDefinitions {
		for _, rel := range def.GetRelation() {
			m.guarded = m.guarded || def.GetName() == layout.Guard && rel.GetName() == layout.RelVersion
			m.inProject[def.GetName()] = m.inProject[def.GetName()] || rel.GetName() == layout.RelProject && rel.GetUsersetRewrite() == nil
		}
	}
	for _, move := range moves {
		if move.ByResource {
			err = cmp.Or(err, m.batches(ctx, wire.FullyConsistent(), move, func([]*v1.Relationship) error { return nil }))
		}
	}
	return m, err
}

// Run writes the bridge, renames the tuples, and writes the final schema.
func (m *Migration) Run(ctx context.Context, final string) (token string, err error) {
	if _, err := m.client.WriteSchema(ctx, &v1.WriteSchemaRequest{Schema: m.bridge}); err != nil {
		return "", err
	}
	err = commit.Retry(ctx, func() error {
		for {
			renamed, err := m.pass(ctx)
			if renamed > 0 && (err == nil || errors.Is(err, commit.ErrStale)) {
				continue // only attempts that get nowhere count
			} else if err != nil {
				return err
			}
			resp, err := m.client.WriteSchema(ctx, &v1.WriteSchemaRequest{Schema: final})
			token = resp.GetWrittenAt().GetToken()
			if err == nil {
				return nil
			}
			// The server refuses it when the old name has been written again meanwhile.
			if renamed, _ := m.pass(ctx); renamed > 0 {
				return commit.ErrStale
			}
			return err
		}
	})
	switch {
	case errors.Is(err, commit.ErrStale):
		return "", refusal.Conflict.Errorf("the tuples kept changing during %d attempts; pause what writes the old name", commit.MaxAttempts)
	case err != nil:
		return m.finishedElsewhere(ctx, final, err)
	}
	return token, nil
}

// finishedElsewhere returns cause, unless the same rename in another process has written final.
func (m *Migration) finishedElsewhere(ctx context.Context, final string, cause error) (string, error) {
	live, at, err := wire.ReadSchema(ctx, m.client)
	if same, _ := schema.Equal(ctx, live, final); err != nil || !same { // what does not compile is not final
		return "", cause
	}
	return at.GetToken(), nil
}

// pass renames each relation from a new snapshot. It ends with commit.ErrStale when another change came first.
func (m *Migration) pass(ctx context.Context) (renamed int, err error) {
	for _, move := range m.moves {
		_, at, err := wire.ReadSchema(ctx, m.client)
		if err != nil {
			return renamed, err
		}
		w := &commit.Writer{Snapshot: &state.Snapshot{Ctx: ctx, Client: m.client, At: at}}
		if err := m.batches(ctx, wire.At(at), move, func(batch []*v1.Relationship) error {
			err := m.write(w, move, batch)
			if err == nil {
				renamed += len(batch)
			}
			return err
		}); err != nil {
			return renamed, err
		}
	}
	return renamed, nil
}

// batches relies on an export being in the order of resources.
func (m *Migration) batches(ctx context.Context, at *v1.Consistency, move schema.Move, visit func([]*v1.Relationship) error) error {
	const maxBytes = 1 << 20
	filter := &v1.RelationshipFilter{ResourceType: move.Type, OptionalRelation: move.Old}
	if move.OfSubjects {
		filter = &v1.RelationshipFilter{OptionalSubjectFilter: &v1.SubjectFilter{SubjectType: move.Type, OptionalRelation: &v1.SubjectFilter_RelationFilter{Relation: move.Old}}}
	}
	var batch, group []*v1.Relationship // a group must stay together
	bytes := 0
	closeGroup := func() (err error) {
		if len(batch) > 0 && (len(batch)+len(group) > batchSize || bytes > maxBytes) {
			err, batch, bytes = visit(batch), nil, 0
		}
		batch, group = append(batch, group...), nil
		return err
	}
	for rel, err := range wire.Export(ctx, m.client, at, filter) {
		if err == nil && len(group) > 0 && (!move.ByResource || !rel.GetResource().EqualVT(group[0].GetResource())) {
			err = closeGroup()
		}
		if err != nil {
			return err
		}
		if group, bytes = append(group, rel), bytes+rel.SizeVT(); len(group) > maxGroupSize {
			return fmt.Errorf("%s: all() reads the relation, so the tuples of %s must move at once, and it has more than the limit of %d",
				move.Rename, tuple.V1StringObjectRef(rel.GetResource()), maxGroupSize)
		}
	}
	if err := closeGroup(); err != nil || len(batch) == 0 {
		return err
	}
	return visit(batch)
}
