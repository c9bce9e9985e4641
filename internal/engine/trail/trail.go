// Package trail holds what the datastores' audit trails share: a transaction and a query.
package trail

import (
	"errors"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
)

// A Transaction is a committed change, or one part of a large one, with who made it and when.
type Transaction struct {
	datastore.RevisionChanges
	Caller string
	Time   time.Time
	// Position names this part for Query.From. It is printable ASCII.
	Position string
}

// A Query selects from a trail, which is read newest first. Each zero field selects all.
type Query struct {
	// Scope is the stored ID of an organization or a project. Only the tuples that are within it
	// are given. A change of the schema is in every scope.
	Scope        string
	Since, Until time.Time
	// From is the Position to start with. The same query gives that part again, with its changes in
	// the same order, or goes on with older ones if it is gone.
	From string
}

// ErrPosition is a Query.From that no Transaction of this datastore could have.
var ErrPosition = errors.New("the cursor is not one of this audit trail; start again without it")

// Covers reports whether a time is within the query's bounds, which are inclusive.
func (q Query) Covers(at time.Time) bool {
	return !at.Before(q.Since) && (q.Until.IsZero() || !at.After(q.Until))
}

// ChangesSchema reports whether a definition or a caveat was written or deleted.
func ChangesSchema(c datastore.RevisionChanges) bool {
	return len(c.ChangedDefinitions)+len(c.DeletedNamespaces)+len(c.DeletedCaveats) > 0
}
