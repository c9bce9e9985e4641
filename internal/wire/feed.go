package wire

import (
	"context"
	"errors"
	"iter"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
)

// A Feed is the audit trail read forwards, in the order of the commits. It checks no token.
type Feed interface {
	// Read yields what came after a cursor, of one organization's stored ID, or of all if that is "".
	// The last item has only a Cursor, which is that of the whole feed's end.
	Read(ctx context.Context, organization, cursor string) iter.Seq2[FeedItem, error]
	// Await returns true when there may be something after a cursor that Read has given. It returns
	// false when ctx ends, or the server begins to stop.
	Await(ctx context.Context, cursor string) bool
	// Claim returns the stored cursor, or ErrClaimed. Of several nodes, one holds a name at a time.
	Claim(ctx context.Context, claim FeedClaim) (cursor string, err error)
}

// A FeedItem is a transaction, or one part of a large one.
type FeedItem struct {
	// ID is the same on every node, and for every organization.
	ID, Cursor  string
	Transaction *v1.WatchResponse
}

// A FeedClaim takes or renews a node's hold on a named cursor, and moves that cursor.
type FeedClaim struct {
	Name, Node string
	// For is how long the hold lasts from now. Zero gives it up.
	For time.Duration
	// To is stored if the cursor is From, or if there is none yet.
	From, To string
}

// The cursors that Read takes besides those that it gave.
const (
	CursorOldest = "oldest"
	CursorNow    = "now"
)

// Errors of a Feed.
var (
	ErrCursorUnknown = errors.New("the cursor is not one of this datastore's events, or a failover has lost its event; start again without it, or from " + CursorNow)
	ErrCursorExpired = errors.New("the cursor is older than the audit trail, so events after it are gone; read the current state, and go on from the cursor " + CursorNow)
	ErrClaimed       = errors.New("another node holds the cursor")
)
