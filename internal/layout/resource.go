package layout

import (
	"regexp"
	"slices"

	"github.com/authzed/spicedb/pkg/namespace"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
)

var resourceMark = regexp.MustCompile(`@remit:resource\b`)

// IsResource reports whether a definition is an app's own resource, which belongs to its project.
// Such a one has @remit:resource in its doc comment, and the relation "project: project".
func IsResource(def *core.NamespaceDefinition) bool {
	isProject := func(allowed *core.AllowedRelation) bool { return allowed.GetNamespace() == Project }
	return slices.ContainsFunc(namespace.GetComments(def.GetMetadata()), resourceMark.MatchString) &&
		slices.ContainsFunc(def.GetRelation(), func(rel *core.Relation) bool {
			return rel.GetName() == RelProject && slices.ContainsFunc(rel.GetTypeInformation().GetAllowedDirectRelations(), isProject)
		})
}
