package wire

import core "github.com/authzed/spicedb/pkg/proto/core/v1"

// DropCacheKeys makes SpiceDB tell a definition's permissions apart by name, when it caches an
// answer or shares one between concurrent checks. The keys that it derives from their expressions
// are the same for "a - (b + c)" and "a & (b + c)", so that one would get the other's answer.
func DropCacheKeys(def *core.NamespaceDefinition) *core.NamespaceDefinition {
	for _, rel := range def.GetRelation() {
		rel.CanonicalCacheKey = ""
	}
	return def
}
