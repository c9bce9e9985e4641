package tuples

import (
	"fmt"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"
)

// lastExpiry is the last second that JSON and RFC 3339 can name in UTC.
var lastExpiry = time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC)

// expiryOf makes an expiry that an earlier release has stored fit the text and backup formats.
func expiryOf(at *timestamppb.Timestamp) time.Time {
	if at.GetSeconds() > lastExpiry.Unix() {
		return lastExpiry
	}
	return at.AsTime()
}

func checkExpiry(at *timestamppb.Timestamp) error {
	if at == nil || at.IsValid() {
		return nil
	}
	return fmt.Errorf("the expiration %s is not a time within the years 1 to 9999 in UTC", at.AsTime().Format(time.RFC3339))
}
