package schema

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/authzed/spicedb/pkg/namespace"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/schemadsl/compiler"
	"github.com/authzed/spicedb/pkg/schemadsl/generator"
	"github.com/authzed/spicedb/pkg/spiceerrors"
	"github.com/remit-authz/remit/internal/text/textfile"
)

const maxImports = 256

// Resolve compiles the text of the file at path, and returns a schema that a server takes: the
// same text if it imports nothing, and otherwise one with all the definitions. An import is
// relative to the file that has it, and stays within that file's folder. An error begins with the
// file and, where it is known, the line.
func Resolve(ctx context.Context, path, text string) (string, error) {
	source, err := Load(ctx, path, text)
	if err != nil {
		return "", err
	}
	return source.Text, nil
}

// Load is Resolve for a caller that will point to places in the files.
func Load(ctx context.Context, path, text string) (*Source, error) {
	if err := Guard(path, text); err != nil {
		return nil, err
	}
	files := &importer{names: []string{path}, texts: []string{text}}
	compiled, err := compile(ctx, path, text, compiler.SourceFS(files))
	source := &Source{Text: text, names: files.names, texts: files.texts}
	switch {
	case files.fault != nil:
		return nil, files.fault
	case err != nil:
		return nil, locate(files.blame(err), err)
	case len(files.names) == 1:
		// A server refuses "use import" even where nothing is imported.
		if _, err := Compile(ctx, path, text); err == nil {
			return source, nil
		}
	}
	source.Rewritten = true
	if source.Text, err = Format(ctx, compiled); err != nil {
		return nil, err
	}
	return source, Guard(path+" with its imports", source.Text)
}

// An importer is the file system that the compiler reads imports from. It decodes and measures each
// file first. The root file is the first of its lists.
type importer struct {
	names, texts []string
	fault        error // of a file that was found; the compiler would bury its place
}

func (*importer) Open(string) (fs.File, error) { return nil, errors.ErrUnsupported }

func (m *importer) ReadFile(name string) ([]byte, error) {
	path := textfile.Beside(m.names[0], name)
	text, _, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	m.names, m.texts = append(m.names, path), append(m.texts, text)
	m.fault = m.measure(path, text)
	return []byte(text), m.fault
}

func (m *importer) measure(path, text string) error {
	if err := Guard(path, text); err != nil {
		return err
	}
	// Partials multiply across files, so only the whole shows what they expand to.
	switch all := strings.Join(m.texts, "\n"); {
	case len(m.names) > 1+maxImports:
		return fmt.Errorf("%s imports more than the limit of %d files", m.names[0], maxImports)
	case len(all) > MaxSize || strings.Contains(text, "partial") || strings.Contains(text, "..."):
		return Guard(m.names[0]+" with its imports", "use partial; "+all)
	}
	return nil
}

// blame returns the file that an error of compile is in.
func (m *importer) blame(err error) string {
	if syntax, ok := errors.AsType[compiler.WithContextError](err); ok && string(syntax.Source) != m.names[0] {
		return textfile.Beside(m.names[0], filepath.FromSlash(string(syntax.Source)))
	}
	// A type error has a line and the words at fault, but no file.
	if source, ok := spiceerrors.AsWithSourceError(err); ok && source.LineNumber > 0 {
		for i, text := range m.texts {
			lines := strings.Split(text, "\n")
			if source.LineNumber <= uint64(len(lines)) && strings.Contains(lines[source.LineNumber-1], source.SourceCodeString) {
				return m.names[i]
			}
		}
	}
	return m.names[0]
}

// Format prints a compiled schema as one file, without imports and partials. Unlike a server, it
// keeps the type annotations.
func Format(ctx context.Context, compiled *compiler.CompiledSchema) (string, error) {
	text, _, err := generator.GenerateSchema(ctx, compiled.OrderedDefinitions)
	if err != nil || !annotated(compiled) {
		return text, err
	}
	lines := strings.Split(text, "\n")
	var within *core.NamespaceDefinition
	for i, line := range lines {
		if name, ok := strings.CutPrefix(line, "definition "); ok {
			within = definitionIn(compiled, strings.Fields(name)[0])
		} else if rest, ok := strings.CutPrefix(line, "\tpermission "); ok {
			name, expression, _ := strings.Cut(rest, " = ")
			if types := annotations(relationIn(within, name)); len(types) > 0 {
				lines[i] = fmt.Sprintf("\tpermission %s: %s = %s", name, strings.Join(types, " | "), expression)
			}
		}
	}
	return "use typechecking\n\n" + strings.Join(lines, "\n"), nil
}

func annotations(rel *core.Relation) []string {
	if rel == nil {
		return nil
	}
	return namespace.GetTypeAnnotations(rel)
}

func annotated(compiled *compiler.CompiledSchema) bool {
	return slices.ContainsFunc(compiled.ObjectDefinitions, func(def *core.NamespaceDefinition) bool {
		return slices.ContainsFunc(def.GetRelation(), func(rel *core.Relation) bool { return len(annotations(rel)) > 0 })
	})
}

// definitionIn and relationIn return nil for a name that is not there.
func definitionIn(compiled *compiler.CompiledSchema, name string) *core.NamespaceDefinition {
	for _, def := range compiled.ObjectDefinitions {
		if def.GetName() == name {
			return def
		}
	}
	return nil
}

func relationIn(def *core.NamespaceDefinition, name string) *core.Relation {
	for _, rel := range def.GetRelation() {
		if rel.GetName() == name {
			return rel
		}
	}
	return nil
}
