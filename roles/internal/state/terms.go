package state

import (
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
)

// Terms are a tuple's expiry and caveat. The zero value is a tuple that does not exist.
type Terms struct {
	Exists bool
	Until  time.Time // zero for good
	Caveat *v1.ContextualizedCaveat
}

// Until returns the terms of a tuple that ends then, or never if that is zero.
func Until(end time.Time) Terms { return Terms{Exists: true, Until: end} }

// ForGood are the terms of a plain tuple.
var ForGood = Terms{Exists: true}

// Permanent reports whether the tuple always counts.
func (t Terms) Permanent() bool { return t.Exists && t.Until.IsZero() && t.Caveat == nil }

// Equal compares all the terms.
func (t Terms) Equal(other Terms) bool {
	return t.Exists == other.Exists && t.Until.Equal(other.Until) && t.Caveat.EqualVT(other.Caveat)
}

// Outlasts compares two ends, of which the zero one never comes.
func Outlasts(a, b time.Time) bool { return !b.IsZero() && (a.IsZero() || a.After(b)) }

// Earlier returns the end that comes first.
func Earlier(a, b time.Time) time.Time {
	if Outlasts(a, b) {
		return b
	}
	return a
}

// LongestFirst sorts ends.
func LongestFirst(a, b time.Time) int {
	switch {
	case Outlasts(a, b):
		return -1
	case Outlasts(b, a):
		return 1
	}
	return 0
}

// Moment is a time as messages show it.
func Moment(at time.Time) string { return at.UTC().Format(time.RFC3339) }

// Lasting is an end as messages show it.
func Lasting(until time.Time) string {
	if until.IsZero() {
		return "for good"
	}
	return "until " + Moment(until)
}
