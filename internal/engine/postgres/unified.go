package postgres

import (
	"context"
	"errors"
	"fmt"

	"github.com/authzed/spicedb/pkg/datastore"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/schemadsl/compiler"
	"github.com/authzed/spicedb/pkg/schemadsl/generator"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const unifiedText = "SpiceDB has written this database's schema to its unified schema storage alone " +
	"(--experimental-schema-mode=read-new-write-new). Remit reads the legacy schema tables, which are outdated, " +
	"and could allow what SpiceDB denies. Run SpiceDB with read-legacy-write-both, and write the schema through it again"

var errUnified = status.Error(codes.FailedPrecondition, unifiedText)

const (
	// never is the deleted_xid of a live row.
	never = `'9223372036854775807'::xid8`

	definitions = `(SELECT false AS is_caveat, serialized_config AS definition, created_xid, deleted_xid FROM namespace_config
		UNION ALL SELECT true, definition, created_xid, deleted_xid FROM caveat) AS definitions`

	// A unified schema that differs is no fault by itself: SpiceDB's migration makes one, which the
	// next legacy write outdates. It is the true one if no legacy write came after it, or if there
	// was no legacy schema before it: then a Remit has since filled in its built-in one.
	suspect = `FROM schema_revision AS unified WHERE name = 'current' AND deleted_xid = ` + never + ` AND (
		NOT EXISTS (SELECT FROM ` + definitions + `
			WHERE created_xid > unified.created_xid OR deleted_xid > unified.created_xid AND deleted_xid < ` + never + `)
		OR EXISTS (SELECT FROM relation_tuple_transaction WHERE xid = unified.created_xid)
			AND NOT EXISTS (SELECT FROM namespace_config WHERE created_xid <= unified.created_xid))`

	selectSuspect = `SELECT created_xid::text ` + suspect

	selectBothSchemas = `SELECT hash,
		ARRAY(SELECT definition FROM ` + definitions + ` WHERE deleted_xid = ` + never + ` AND NOT is_caveat),
		ARRAY(SELECT definition FROM ` + definitions + ` WHERE deleted_xid = ` + never + ` AND is_caveat) ` + suspect
)

// checkStorage returns an error while the legacy schema is outdated. One goroutine calls it at a time.
func (d *Datastore) checkStorage(ctx context.Context) error {
	storage := ""
	if err := d.query(ctx, shortTimeout, selectSuspect, nil, []any{&storage}, nil); err != nil {
		return err
	}
	if storage != d.storage || d.unified.Load() {
		differ := false
		var hash []byte
		var namespaces, caveats [][]byte
		err := d.query(ctx, shortTimeout, selectBothSchemas, nil, []any{&hash, &namespaces, &caveats}, func() error {
			legacy, err := hashOf(namespaces, caveats)
			differ = legacy != string(hash)
			return err
		})
		if err != nil {
			return fmt.Errorf("compare the unified schema with the legacy one: %w", err)
		}
		d.storage = storage
		d.unified.Store(differ)
	}
	if d.unified.Load() {
		return errors.New(unifiedText)
	}
	return nil
}

func hashOf(namespaces, caveats [][]byte) (string, error) {
	all := make([]compiler.SchemaDefinition, 0, len(namespaces)+len(caveats))
	for i, encoded := range append(namespaces, caveats...) {
		def, err := decodeDefinition(i >= len(namespaces), encoded)
		if err != nil {
			return "", err
		}
		all = append(all, def)
	}
	return generator.ComputeSchemaHash(all)
}

type definition interface {
	compiler.SchemaDefinition
	datastore.SchemaDefinition
}

func decodeDefinition(isCaveat bool, encoded []byte) (definition, error) {
	if isCaveat {
		caveat := &core.CaveatDefinition{}
		return caveat, caveat.UnmarshalVT(encoded)
	}
	namespace := &core.NamespaceDefinition{}
	return namespace, namespace.UnmarshalVT(encoded)
}
