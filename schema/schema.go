// Package schema holds Remit's built-in SpiceDB schema, and reads the role model out of it or
// out of any schema that extends it.
package schema

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/authzed/spicedb/pkg/schemadsl/compiler"
	"github.com/authzed/spicedb/pkg/schemadsl/generator"
	"github.com/authzed/spicedb/pkg/schemadsl/input"
	"github.com/authzed/spicedb/pkg/schemautil"
	"github.com/authzed/spicedb/pkg/spiceerrors"
	"github.com/remit-authz/remit/internal/text/textfile"
)

// MaxSize is the largest schema, in bytes, that Remit stores.
const MaxSize = 1 << 20

// maxFileSize allows for UTF-32, which takes four bytes for each.
const maxFileSize = 4 * MaxSize

//go:embed schema.zed
var builtIn string

// BuiltIn returns the text of schema.zed, which every new store gets.
func BuiltIn() string { return builtIn }

// Compile parses and type-checks a schema as a server would, so it takes no imports. It holds the
// text to the limits of GuardStored. An error begins with the name and, where it is known, the line.
func Compile(ctx context.Context, name, text string) (*compiler.CompiledSchema, error) {
	if err := GuardStored(name, text); err != nil {
		return nil, err
	}
	compiled, err := compile(ctx, name, text, compiler.DisallowImportFlag())
	if err != nil {
		return nil, locate(name, err)
	}
	return compiled, nil
}

// compile needs a text that has been measured.
func compile(ctx context.Context, name, text string, imports compiler.Option) (*compiler.CompiledSchema, error) {
	compiled, err := compiler.Compile(compiler.InputSchema{Source: input.Source(name), SchemaString: text}, compiler.AllowUnprefixedObjectType(), imports)
	if err == nil {
		_, err = schemautil.ValidateSchemaChanges(ctx, compiled, false, text)
	}
	return compiled, err
}

// locate puts a file's name, and the line if it is known, before an error of compile.
func locate(name string, err error) error {
	if syntax, ok := errors.AsType[compiler.WithContextError](err); ok {
		if line, _, lineErr := syntax.SourceRange.Start().LineAndColumn(); lineErr == nil {
			return fmt.Errorf("%s:%d: %s", name, line+1, syntax.BaseMessage)
		}
	}
	if source, ok := spiceerrors.AsWithSourceError(err); ok && source.LineNumber > 0 {
		return fmt.Errorf("%s:%d: %w", name, source.LineNumber, err)
	}
	return fmt.Errorf("%s: %w", name, err)
}

// ReadFile returns the schema in a file, once it has compiled, as Resolve does.
func ReadFile(ctx context.Context, path string) (string, error) {
	text, _, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return "", err
	}
	return Resolve(ctx, path, text)
}

// Equal reports whether two schemas differ in nothing but layout and the order of definitions.
func Equal(ctx context.Context, a, b string) (bool, error) {
	var normal [2]string
	for i, text := range []string{a, b} {
		compiled, err := Compile(ctx, "schema", text)
		if err != nil {
			return false, err
		}
		definitions := compiled.OrderedDefinitions
		slices.SortFunc(definitions, func(a, b compiler.SchemaDefinition) int { return strings.Compare(a.GetName(), b.GetName()) })
		if normal[i], _, err = generator.GenerateSchema(ctx, definitions); err != nil {
			return false, err
		}
	}
	return normal[0] == normal[1], nil
}
