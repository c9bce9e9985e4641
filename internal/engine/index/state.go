package index

import (
	"errors"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
)

// A Schema never changes, so the same pointer means the same schema.
type Schema struct {
	Definitions []*core.NamespaceDefinition
	Caveats     []*core.CaveatDefinition
}

// A State is the schema and the relationships at one revision. It never changes.
type State struct {
	Revision datastore.Revision
	Schema   *Schema
	Tuples   Tuples
	// Ahead is added to this machine's clock to tell what has expired.
	Ahead time.Duration
}

// A Need says which state a read may use. The zero value is the default consistency, which
// includes every acknowledged write.
type Need struct {
	// Latest asks for every committed write, whoever made it.
	Latest bool
	// AtLeast is a revision that the state must include, and At the one that it must be.
	AtLeast, At datastore.Revision
}

// ErrNotHeld means that no state in memory meets a need, and that the datastore must be asked.
var ErrNotHeld = errors.New("the index does not hold that revision")
