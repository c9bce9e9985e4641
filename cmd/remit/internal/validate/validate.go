// Package validate runs a SpiceDB validation file, or checks a schema, with no server.
package validate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/authzed/spicedb/pkg/development"
	devinterface "github.com/authzed/spicedb/pkg/proto/developer/v1"
	"github.com/authzed/spicedb/pkg/spiceerrors"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/authzed/spicedb/pkg/validationfile"
	"github.com/authzed/spicedb/pkg/validationfile/blocks"
	"github.com/remit-authz/remit/internal/text/textfile"
	"github.com/remit-authz/remit/internal/text/yamlfile"
	"github.com/remit-authz/remit/schema"
	"github.com/remit-authz/remit/tuples"
	"go.yaml.in/yaml/v3"
)

// A Report is the outcome for one file. Failures and warnings begin with file:line where it is known.
type Report struct {
	File              string   `json:"file"`
	Failures          []string `json:"failures"`
	Warnings          []string `json:"warnings"`
	Relationships     int      `json:"relationships"`
	Assertions        int      `json:"assertions"`
	ExpectedRelations int      `json:"expected_relations"`
}

// File validates a file of the kind "zed" or "yaml", or by its extension when kind is empty. What
// is wrong in the file is a failure in the report; an error means that it could not be read.
func File(ctx context.Context, path, kind string) (Report, error) {
	r := Report{File: path, Failures: []string{}, Warnings: []string{}}
	text, _, err := textfile.Read(path, yamlfile.MaxSize)
	if err != nil {
		return r, err
	}
	file := &validationfile.ValidationFile{}
	var source *schema.Source
	if kind == "zed" || kind == "" && strings.EqualFold(filepath.Ext(path), ".zed") {
		source, err = schema.Load(ctx, path, text)
	} else if file, err = load(ctx, path, text); err == nil {
		source, err = sourceOf(ctx, path, text)
	}
	if err != nil {
		r.Failures = strings.Split(err.Error(), "\n")
		return r, ctx.Err()
	}
	file.Schema.Schema, r.Warnings = cmp.Or(file.Schema.Schema, source.Text), append(r.Warnings, source.Warnings()...)
	return r, r.run(ctx, file, source)
}

// sourceOf returns the schema of a validation file that has been loaded, with its places.
func sourceOf(ctx context.Context, path, text string) (*schema.Source, error) {
	root, err := yamlfile.Parse(path, text)
	if err != nil {
		return nil, err
	}
	for pair := range slices.Chunk(root.Content, 2) {
		switch key, value := pair[0].Value, pair[1]; {
		case yamlfile.IsEmpty(value):
		case key == "schemaFile":
			path = textfile.Beside(path, value.Value)
			if text, _, err = textfile.Read(path, yamlfile.MaxSize); err != nil {
				return nil, err
			}
			return schema.Load(ctx, path, text)
		case key == "schema":
			above := value.Line - 1
			if value.Style&(yaml.LiteralStyle|yaml.FoldedStyle) != 0 {
				above++
			}
			return schema.Load(ctx, path, strings.Repeat("\n", min(above, schema.MaxSize/2))+value.Value)
		}
	}
	return nil, fmt.Errorf("%s:1: the file has no schema or schemaFile", path)
}

// load reads the schema and the relationships as import does, for the same lines in its errors,
// and leaves the assertions to SpiceDB's parser.
func load(ctx context.Context, path, text string) (*validationfile.ValidationFile, error) {
	root, err := yamlfile.Parse(path, text)
	if err != nil {
		return nil, err
	}
	source, schemaText, err := tuples.Read(ctx, path, strings.NewReader(text))
	if err != nil {
		return nil, err
	}
	if schemaText == "" {
		return nil, fmt.Errorf("%s:1: the file has no schema or schemaFile", path)
	}
	if _, err := source.Check(ctx, schemaText); err != nil {
		return nil, err
	}
	file := &validationfile.ValidationFile{Schema: blocks.SchemaWithPosition{Schema: schemaText}}
	for rel, err := range source.Relationships() {
		if err != nil {
			return nil, err
		}
		file.Relationships.Relationships = append(file.Relationships.Relationships, tuple.FromV1Relationship(rel))
	}
	for pair := range slices.Chunk(root.Content, 2) {
		switch pair[0].Value {
		case "assertions":
			for list := range slices.Chunk(pair[1].Content, 2) {
				// SpiceDB would pass over a misspelt list, and with it all that the list asserts.
				if key := list[0]; !slices.Contains([]string{"assertTrue", "assertFalse", "assertCaveated"}, key.Value) {
					return nil, fmt.Errorf("%s:%d: %q is not assertTrue, assertFalse or assertCaveated", path, key.Line, key.Value)
				}
			}
			err = pair[1].Decode(&file.Assertions)
		case "validation":
			err = pair[1].Decode(&file.ExpectedRelations)
		}
		if source, ok := spiceerrors.AsWithSourceError(err); ok {
			return nil, fmt.Errorf("%s:%d: %w", path, source.LineNumber, err)
		} else if err != nil {
			return nil, yamlfile.Locate(path, err)
		}
	}
	return file, nil
}

func (r *Report) run(ctx context.Context, file *validationfile.ValidationFile, source *schema.Source) error {
	fail := func(failures []*devinterface.DeveloperError) {
		for _, f := range failures {
			r.Failures = append(r.Failures, fmt.Sprintf("%s:%d: %s", r.File, f.GetLine(), f.GetMessage()))
		}
	}
	loaded, faults, err := development.NewDevContextForValidationFile(ctx, file)
	if fail(faults.GetInputErrors()); loaded == nil {
		return err
	}
	dev := loaded.DevContext
	defer dev.Dispose()

	asserted, assertErr := development.RunAllAssertions(dev, &file.Assertions)
	_, expected, expectErr := development.RunValidation(dev, &file.ExpectedRelations)
	warnings, warnErr := development.GetWarnings(ctx, dev)
	fail(slices.Concat(asserted, expected))
	for _, w := range warnings {
		place := fmt.Sprintf("%s: line %d of the schema", r.File, w.GetLine())
		if source.Rewritten {
			place = source.Place(int(w.GetLine()))
		}
		r.Warnings = append(r.Warnings, place+": "+w.GetMessage())
	}
	r.Relationships, r.ExpectedRelations = len(file.Relationships.Relationships), len(file.ExpectedRelations.ValidationMap)
	r.Assertions = len(file.Assertions.AssertTrue) + len(file.Assertions.AssertFalse) + len(file.Assertions.AssertCaveated)
	return errors.Join(assertErr, expectErr, warnErr)
}
