package schema

import (
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/remit-authz/remit/internal/layout"
)

// IsResource reports whether a definition is an app's own resource, which belongs to its project.
// Such a one has @remit:resource in its doc comment, and the relation "project: project".
func IsResource(def *core.NamespaceDefinition) bool { return layout.IsResource(def) }
