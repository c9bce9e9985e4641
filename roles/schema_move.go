package roles

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
)

// A mover renames tuples under a bridge, which gives the same answers whichever name a tuple has.
// A transaction deletes and creates each of its tuples, on the condition that it is still there.
// It also replaces the guards of their organizations: otherwise a removal that was planned a
// moment before would delete the old name, and leave the new one.
type mover struct {
	client *authzed.Client
	bridge string
	moves  []schema.Move
	// guarded says that the schema has guards, and inProject which types have a relation project.
	guarded   bool
	inProject map[string]bool
}

const (
	// moveBatch leaves room for the guards of two organizations for each tuple.
	moveBatch = wire.MaxUpdates / 8
	// maxMovedAtOnce is for the tuples of one resource.
	maxMovedAtOnce = wire.MaxUpdates * 2 / 5
)

func newMover(ctx context.Context, client *authzed.Client, bridge string, moves []schema.Move) (*mover, error) {
	compiled, err := schema.Compile(ctx, "the schema with both names", bridge)
	if err != nil {
		return nil, err
	}
	m := &mover{client: client, bridge: bridge, moves: moves, inProject: map[string]bool{}}
	for _, def := range compiled.ObjectDefinitions {
		for _, rel := range def.GetRelation() {
			m.guarded = m.guarded || def.GetName() == typeGuard && rel.GetName() == relVersion
			m.inProject[def.GetName()] = m.inProject[def.GetName()] || rel.GetName() == typeProject && rel.GetUsersetRewrite() == nil
		}
	}
	for _, move := range moves {
		if move.ByResource {
			err = cmp.Or(err, m.batches(ctx, wire.FullyConsistent(), move, func([]*v1.Relationship) error { return nil }))
		}
	}
	return m, err
}

// run writes the bridge, makes the moves, and writes the final schema.
func (m *mover) run(ctx context.Context, final string) (token string, err error) {
	if _, err := m.client.WriteSchema(ctx, &v1.WriteSchemaRequest{Schema: m.bridge}); err != nil {
		return "", err
	}
	for attempt := 0; attempt < maxAttempts; attempt++ {
		moved, err := m.pass(ctx)
		if err == nil && moved == 0 {
			var resp *v1.WriteSchemaResponse
			if resp, err = m.client.WriteSchema(ctx, &v1.WriteSchemaRequest{Schema: final}); err == nil {
				return resp.GetWrittenAt().GetToken(), nil
			}
			// The server refuses it when the old name has been written again meanwhile.
			if moved, _ = m.pass(ctx); moved > 0 {
				err = nil
			}
		}
		if err != nil && !errors.Is(err, errStale) {
			return m.finishedElsewhere(ctx, final, err)
		}
		if err != nil && moved > 0 {
			attempt = 0
		}
		select {
		case <-ctx.Done():
			return "", ctx.Err()
		case <-time.After(rand.N(time.Millisecond << min(attempt, 8))):
		}
	}
	return "", refuse(ErrConflict, "the tuples kept changing during %d attempts; pause what writes the old name", maxAttempts)
}

// finishedElsewhere returns cause, unless the same rename in another process has written final.
func (m *mover) finishedElsewhere(ctx context.Context, final string, cause error) (string, error) {
	live, at, err := wire.ReadSchema(ctx, m.client)
	if same, _ := schema.Equal(ctx, live, final); err != nil || !same { // what does not compile is not final
		return "", cause
	}
	return at.GetToken(), nil
}

// pass makes each move from a new snapshot. It ends with errStale when another change came first.
func (m *mover) pass(ctx context.Context) (moved int, err error) {
	for _, move := range m.moves {
		_, at, err := wire.ReadSchema(ctx, m.client)
		if err != nil {
			return moved, err
		}
		s := &moveSnapshot{m, ctx, wire.At(at), move, map[string][]fact{}}
		if err := m.batches(ctx, s.at, move, func(batch []*v1.Relationship) error {
			err := s.write(batch)
			if err == nil {
				moved += len(batch)
			}
			return err
		}); err != nil {
			return moved, err
		}
	}
	return moved, nil
}

// batches relies on an export being in the order of resources.
func (m *mover) batches(ctx context.Context, at *v1.Consistency, move schema.Move, visit func([]*v1.Relationship) error) error {
	const maxBytes = 1 << 20
	filter := &v1.RelationshipFilter{ResourceType: move.Type, OptionalRelation: move.Old}
	if move.OfSubjects {
		filter = &v1.RelationshipFilter{OptionalSubjectFilter: &v1.SubjectFilter{SubjectType: move.Type, OptionalRelation: &v1.SubjectFilter_RelationFilter{Relation: move.Old}}}
	}
	var batch, group []*v1.Relationship // a group must stay together
	bytes := 0
	closeGroup := func() (err error) {
		if len(batch) > 0 && (len(batch)+len(group) > moveBatch || bytes > maxBytes) {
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
		if group, bytes = append(group, rel), bytes+rel.SizeVT(); len(group) > maxMovedAtOnce {
			return fmt.Errorf("%s: all() reads the relation, so the tuples of %s must move at once, and it has more than the limit of %d",
				move.Rename, tuple.V1StringObjectRef(rel.GetResource()), maxMovedAtOnce)
		}
	}
	if err := closeGroup(); err != nil || len(batch) == 0 {
		return err
	}
	return visit(batch)
}
