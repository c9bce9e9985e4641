package schema

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/authzed/spicedb/pkg/caveats/types"
	"github.com/authzed/spicedb/pkg/diff"
)

// A Difference is one definition or caveat that two schemas do not share, in zed's words.
type Difference struct {
	// Change is "Added", "Removed" or "Changed", and then "definition" or "caveat".
	Change string   `json:"change"`
	Name   string   `json:"name"`
	Deltas []string `json:"deltas,omitempty"`
}

// Diff lists what differs between two schemas. An empty text is a schema with nothing in it.
func Diff(ctx context.Context, before, after string) ([]Difference, error) {
	var sides [2]diff.DiffableSchema
	for i, text := range []string{before, after} {
		compiled, err := Compile(ctx, "schema", text)
		if err != nil {
			return nil, err
		}
		sides[i] = diff.NewDiffableSchemaFromCompiledSchema(compiled)
	}
	d, err := diff.DiffSchemas(sides[0], sides[1], types.Default.TypeSet)
	if err != nil {
		return nil, err
	}
	found := []Difference{}
	list := func(change string, names []string, deltas func(name string) []string) {
		for _, name := range slices.Sorted(slices.Values(names)) {
			found = append(found, Difference{change, name, slices.Sorted(slices.Values(deltas(name)))})
		}
	}
	none := func(string) []string { return nil }
	list("Added definition", d.AddedNamespaces, none)
	list("Removed definition", d.RemovedNamespaces, none)
	list("Changed definition", slices.Collect(maps.Keys(d.ChangedNamespaces)), func(name string) (deltas []string) {
		for _, delta := range d.ChangedNamespaces[name].Deltas() {
			deltas = append(deltas, fmt.Sprintf("%s: %s", delta.Type, delta.RelationName))
		}
		return deltas
	})
	list("Added caveat", d.AddedCaveats, none)
	list("Removed caveat", d.RemovedCaveats, none)
	list("Changed caveat", slices.Collect(maps.Keys(d.ChangedCaveats)), func(name string) (deltas []string) {
		for _, delta := range d.ChangedCaveats[name].Deltas() {
			deltas = append(deltas, fmt.Sprintf("%s: %s", delta.Type, delta.ParameterName))
		}
		return deltas
	})
	return found, nil
}
