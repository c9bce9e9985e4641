package postgres

import "time"

// lastExpiry is the last second that RFC 3339 and Protocol Buffers can hold.
var lastExpiry = time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC)

// ClampExpiry brings a stored expiration time within the year 9999. PostgreSQL holds later ones,
// which plain SpiceDB and earlier releases accept, and which no client can read.
func ClampExpiry(at *time.Time) *time.Time {
	if at != nil && at.UTC().Year() > lastExpiry.Year() {
		return new(lastExpiry)
	}
	return at
}
