package schema

import (
	"slices"

	core "github.com/authzed/spicedb/pkg/proto/core/v1"
)

// Subtracted reports whether a tuple in a relation of that name, in any type, may take a permission away.
func (m *Model) Subtracted(relation string) bool { return m.subtracted[relation] }

// OnlySubtracted reports whether such a tuple gives none either, as with a ban.
func (m *Model) OnlySubtracted(relation string) bool {
	return m.subtracted[relation] && !m.added[relation]
}

// weigh finds on which side of the exclusions each name is used. It goes by names alone, so it may
// put a name on a side that it is not on in some type, but leaves none out.
func (m *Model) weigh() {
	added, subtracted := map[string][]string{}, []string{}
	var permissions []string
	for _, def := range m.types {
		for _, rel := range def.GetRelation() {
			name := rel.GetName()
			for _, allowed := range rel.GetTypeInformation().GetAllowedDirectRelations() {
				added[name] = append(added[name], allowed.GetRelation())
			}
			if rewrite := rel.GetUsersetRewrite(); rewrite != nil {
				plus, minus := operands(rewrite)
				permissions, added[name], subtracted = append(permissions, name), append(added[name], plus...), append(subtracted, minus...)
			}
		}
	}
	closure := func(queue []string) map[string]bool {
		reached := map[string]bool{}
		for ; len(queue) > 0; queue = queue[1:] {
			if name := queue[0]; name != "" && !reached[name] {
				reached[name], queue = true, append(queue, added[name]...)
			}
		}
		return reached
	}
	m.subtracted = closure(subtracted)
	m.added = closure(slices.DeleteFunc(permissions, func(name string) bool { return m.subtracted[name] }))
}

// operands returns the names in an expression by whether they are subtracted.
func operands(rewrite *core.UsersetRewrite) (plus, minus []string) {
	excluding := rewrite.GetExclusion() != nil
	for i, child := range slices.Concat(rewrite.GetUnion().GetChild(), rewrite.GetIntersection().GetChild(), rewrite.GetExclusion().GetChild()) {
		plain, functioned := child.GetTupleToUserset(), child.GetFunctionedTupleToUserset()
		same, opposite := operands(child.GetUsersetRewrite())
		same = append(same, child.GetComputedUserset().GetRelation(),
			plain.GetTupleset().GetRelation(), plain.GetComputedUserset().GetRelation(),
			functioned.GetTupleset().GetRelation(), functioned.GetComputedUserset().GetRelation())
		if excluding && i > 0 {
			same, opposite = opposite, same
		}
		plus, minus = append(plus, same...), append(minus, opposite...)
	}
	return plus, minus
}
