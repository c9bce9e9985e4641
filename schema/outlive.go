package schema

import (
	"cmp"
	"fmt"
	"slices"

	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/schemadsl/compiler"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/layout"
)

// A row's author column stays when its author leaves the organization. So does their access, unless
// the permission also needs something that ends with the membership: "author & project->project_read".

// outlivingPermissions warns of each permission of an app's resource that a relation to a user gives by itself.
func outlivingPermissions(compiled *compiler.CompiledSchema) (warnings []string) {
	var resources []*core.NamespaceDefinition
	o := outliving{relations: map[typedName]*core.Relation{}, through: map[typedName]string{}}
	for _, def := range compiled.ObjectDefinitions {
		if layout.IsResource(def) && !layout.NamedByPath(def.GetName()) {
			resources = append(resources, def)
		}
		for _, rel := range def.GetRelation() {
			o.relations[typedName{def.GetName(), rel.GetName()}] = rel
		}
	}
	// A search takes a name that it is still working on for safe, so a cycle needs another pass.
	for pass, found := 0, -1; pass < maxPasses && len(o.through) > found; pass++ {
		found, o.visited, warnings = len(o.through), map[typedName]bool{}, nil
		for _, def := range resources {
			for _, rel := range def.GetRelation() {
				if relation := o.of(typedName{def.GetName(), rel.GetName()}); relation != "" && rel.GetUsersetRewrite() != nil {
					warnings = append(warnings, fmt.Sprintf("%s#%s would outlive a membership, because %s gives it without one; write it as (... & project->project_read)",
						def.GetName(), rel.GetName(), relation))
				}
			}
		}
	}
	return firstWarnings(warnings)
}

const maxPasses = 10

type typedName struct{ objectType, name string }

type outliving struct {
	relations map[typedName]*core.Relation
	// through holds, as TYPE#NAME, the relation by which each name outlives a membership.
	through map[typedName]string
	visited map[typedName]bool
}

// of returns the relation through which a user holds a name without a membership, or "". All that
// organizations, projects, teams and custom roles give ends with one.
func (o *outliving) of(at typedName) string {
	rel := o.relations[at]
	if rel == nil || layout.NamedByPath(at.objectType) || o.visited[at] || o.through[at] != "" {
		return o.through[at]
	}
	o.visited[at] = true
	found := o.ofExpression(at, rel.GetUsersetRewrite())
	for _, allowed := range rel.GetTypeInformation().GetAllowedDirectRelations() {
		// A wildcard has no relation. It is meant for everyone, members or not.
		if allowed.GetNamespace() == layout.User && allowed.GetRelation() == tuple.Ellipsis {
			found = at.objectType + "#" + at.name
		}
		found = cmp.Or(found, o.of(typedName{allowed.GetNamespace(), allowed.GetRelation()}))
	}
	if found != "" {
		o.through[at] = found
	}
	return found
}

func (o *outliving) ofExpression(at typedName, rewrite *core.UsersetRewrite) string {
	var found []string
	kept := rewrite.GetExclusion().GetChild()
	for _, child := range slices.Concat(rewrite.GetUnion().GetChild(), rewrite.GetIntersection().GetChild(), kept[:min(1, len(kept))]) {
		found = append(found, o.ofOperand(at, child))
	}
	if rewrite.GetIntersection() != nil && slices.Contains(found, "") {
		return ""
	}
	return cmp.Or(found...)
}

func (o *outliving) ofOperand(at typedName, child *core.SetOperation_Child) string {
	plain, functioned := child.GetTupleToUserset(), child.GetFunctionedTupleToUserset()
	found := cmp.Or(o.ofExpression(at, child.GetUsersetRewrite()), o.of(typedName{at.objectType, child.GetComputedUserset().GetRelation()}))
	if child.GetXSelf() != nil && at.objectType == layout.User {
		found = at.objectType + "#" + at.name
	}
	over := o.relations[typedName{at.objectType, cmp.Or(plain.GetTupleset().GetRelation(), functioned.GetTupleset().GetRelation())}]
	target := cmp.Or(plain.GetComputedUserset().GetRelation(), functioned.GetComputedUserset().GetRelation())
	for _, allowed := range over.GetTypeInformation().GetAllowedDirectRelations() {
		found = cmp.Or(found, o.of(typedName{allowed.GetNamespace(), target}))
	}
	return found
}
