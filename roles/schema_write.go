package roles

import (
	"context"
	"errors"
	"fmt"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/migrate"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/schema"
	"github.com/remit-authz/remit/tuples"
	"google.golang.org/grpc/status"
)

// A SchemaChange is what WriteSchema or UpgradeSchema did, or in a preview would do.
type SchemaChange struct {
	Changed     bool                `json:"changed"`
	Differences []schema.Difference `json:"differences"`
	// Moved counts the tuples that renames change.
	Moved    int      `json:"moved"`
	Warnings []string `json:"warnings"`
	// Token is a ZedToken at which the change can be seen.
	Token string `json:"token"`
}

// WriteSchema replaces the live schema, unless that would strand tuples. It is for the operator
// only, and works on any schema.
//
// Each rename first moves a relation's tuples, with their expiry and caveats, under a schema that
// reads both names. Every permission gives its old answers until the last step, and a call that is
// interrupted can be made again. Role changes may go on meanwhile. A raw write under the old name
// can miss a tuple that has just moved, so apps should pause those.
func (m *Manager) WriteSchema(ctx context.Context, text string, renames ...schema.Rename) (SchemaChange, error) {
	live, _, err := m.liveSchema(ctx)
	if err != nil {
		return SchemaChange{}, err
	}
	return m.replaceSchema(ctx, live, text, renames)
}

// UpgradeSchema adds to the live schema what this release's features need. It keeps all that is
// there, and changes no answer. It is for the operator only.
func (m *Manager) UpgradeSchema(ctx context.Context) (SchemaChange, error) {
	live, at, err := m.liveSchema(ctx)
	if err != nil {
		return SchemaChange{}, err
	}
	text, warnings, err := schema.Upgrade(ctx, live)
	if err != nil {
		return SchemaChange{}, invalidSchema(ctx, err)
	}
	change := SchemaChange{Differences: []schema.Difference{}, Warnings: []string{}, Token: at.GetToken()}
	if text != live {
		change, err = m.replaceSchema(ctx, live, text, nil)
	}
	change.Warnings = append(change.Warnings, warnings...)
	return change, err
}

func (m *Manager) liveSchema(ctx context.Context) (string, *v1.ZedToken, error) {
	if err := m.caller.OperatorOnly("change the schema"); err != nil {
		return "", nil, err
	}
	return wire.ReadSchema(ctx, m.client)
}

// invalidSchema makes a refusal of any error that is not the server's.
func invalidSchema(ctx context.Context, err error) error {
	if _, remote := status.FromError(err); remote || ctx.Err() != nil {
		return err
	}
	return refusal.Invalid.Errorf("%v", err)
}

func (m *Manager) replaceSchema(ctx context.Context, live, text string, renames []schema.Rename) (SchemaChange, error) {
	change, migration, err := m.planSchema(ctx, live, text, renames)
	if err != nil {
		return SchemaChange{}, invalidSchema(ctx, err)
	}
	if m.preview {
		return change, nil
	}
	if migration != nil {
		change.Token, err = migration.Run(ctx, text)
		if err != nil {
			return SchemaChange{}, fmt.Errorf("the rename is not complete; permissions are as before, and it can be run again: %w", err)
		}
		return change, nil
	}
	resp, err := m.client.WriteSchema(ctx, &v1.WriteSchemaRequest{Schema: text})
	if err != nil {
		return SchemaChange{}, err
	}
	change.Token = resp.GetWrittenAt().GetToken()
	return change, nil
}

// planSchema returns no migration when no tuple has to move.
func (m *Manager) planSchema(ctx context.Context, live, text string, renames []schema.Rename) (change SchemaChange, migration *migrate.Migration, err error) {
	compiled, err := schema.Compile(ctx, "schema", text)
	if err != nil {
		return change, nil, err
	}
	// A server wraps long comments anew, which is no difference.
	stored, err := schema.Format(ctx, compiled)
	if err != nil {
		return change, nil, err
	}
	if len(stored) > schema.MaxSize {
		stored = text
	}
	if change.Differences, err = schema.Diff(ctx, live, stored); err != nil {
		return change, nil, err
	}
	if stored == "" {
		return change, nil, errors.New("the schema has no definitions, so it was not written")
	}
	if change.Warnings, err = schema.Warnings(ctx, live, text); err != nil {
		return change, nil, err
	}
	var moves []schema.Move
	if len(renames) > 0 {
		var bridge string
		if bridge, moves, err = schema.Bridge(ctx, live, text, renames); err != nil {
			return change, nil, err
		}
		if len(moves) > 0 {
			if migration, err = migrate.New(ctx, m.client, bridge, moves); err != nil {
				return change, nil, err
			}
		}
	}
	change.Changed, change.Moved, err = tuples.CheckSchemaMoves(ctx, m.client, text, moves)
	return change, migration, err
}
