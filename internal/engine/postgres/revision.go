package postgres

import "time"

// Committed returns the snapshot of a write's ZedToken, given the one that the write began at.
func (s Snapshot) Committed(xid int64, began time.Time) Snapshot {
	return s.with(xid).Stamped(began)
}

// Stamped returns a snapshot that sees the same, but whose revision has a text of its own.
func (s Snapshot) Stamped(at time.Time) Snapshot {
	s.began = at.UnixNano()
	return s
}
