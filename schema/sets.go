package schema

import (
	"slices"

	core "github.com/authzed/spicedb/pkg/proto/core/v1"
)

// Relation returns a relation or a permission as it was compiled, or nil. The caller must not change it.
func (m *Model) Relation(objectType, name string) *core.Relation {
	return relationIn(m.types[objectType], name)
}

// Excludes is Subtracted for the permissions of the relation's own type alone.
func (m *Model) Excludes(objectType, relation string) bool {
	var excluded []string
	for _, rel := range m.types[objectType].GetRelation() {
		_, minus := operands(rel.GetUsersetRewrite())
		excluded = append(excluded, minus...)
	}
	for i := 0; i < len(excluded); i++ {
		plus, _ := operands(m.Relation(objectType, excluded[i]).GetUsersetRewrite())
		excluded = append(excluded, slices.DeleteFunc(plus, func(name string) bool { return slices.Contains(excluded, name) })...)
	}
	return slices.Contains(excluded, relation)
}
