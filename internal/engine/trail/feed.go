package trail

import "errors"

// A feed is a trail read forwards, in the order of the commits. A datastore's Feed method yields
// the parts after a position, which is one of these two or the Position of a part that it yielded.
// It ends with a Transaction that has only a Position: that of the end of the whole feed, so that
// the position of a quiet organization keeps up.
const (
	FeedStart = ""
	FeedEnd   = "now"
)

// ErrTrimmed is a position of a feed after which something has been removed.
var ErrTrimmed = errors.New("the audit trail has been trimmed past the position")
