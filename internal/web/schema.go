package web

import (
	"context"

	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
)

type (
	// OnSchema is a change to the schema.
	OnSchema struct {
		Acting
		Changing
	}

	schemaText struct {
		Schema string `json:"schema"`
	}
	newSchema struct {
		Schema  string   `json:"schema" minLength:"1"`
		Renames []string `json:"renames,omitempty" doc:"Each is TYPE#OLD=NEW, and gives that relation's tuples the new name."`
	}
	schemaRequest struct {
		OnSchema
		Body newSchema
	}
)

func (s *site) schemaRoutes() {
	get(s, "/schema", "get-schema", "Read the live schema. For the operator", func(ctx context.Context, c *caller, _ *Acting) (schemaText, error) {
		if c.acting() {
			return schemaText{}, forbidden("only the operator can read the schema; /model has its roles")
		}
		text, _, err := wire.ReadSchema(ctx, s.client)
		return schemaText{text}, err
	})
	get(s, "/schema/builtin", "get-builtin-schema", "Read the schema that a new store gets", func(context.Context, *caller, *Acting) (schemaText, error) {
		return schemaText{schema.BuiltIn()}, nil
	})
	register(s, "PUT /schema", "put-schema", "Replace the schema, unless that would strand tuples. For the operator", putSchema)
	register(s, "POST /schema/upgrade", "upgrade-schema", "Add to the live schema what this release needs. For the operator",
		func(ctx context.Context, c *caller, in *OnSchema) (*response[roles.SchemaChange], error) {
			change, err := in.manager(c).UpgradeSchema(ctx)
			return &response[roles.SchemaChange]{change}, err
		})
}

func putSchema(ctx context.Context, c *caller, in *schemaRequest) (*response[roles.SchemaChange], error) {
	renames := make([]schema.Rename, len(in.Body.Renames))
	for i, text := range in.Body.Renames {
		var err error
		if renames[i], err = schema.ParseRename(text); err != nil {
			return nil, invalid("renames: " + err.Error())
		}
	}
	if err := schema.Guard("schema", in.Body.Schema); err != nil {
		return nil, invalid(err.Error())
	}
	change, err := in.manager(c).WriteSchema(ctx, in.Body.Schema, renames...)
	return &response[roles.SchemaChange]{change}, err
}
