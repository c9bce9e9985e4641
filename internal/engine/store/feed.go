package store

import (
	"iter"

	"github.com/remit-authz/remit/internal/engine/trail"
	"github.com/remit-authz/remit/internal/layout"
)

// Feed yields an organization's transactions after a position, oldest first, or all of them for "".
// Its last item has only a position: that of the head. Package trail has the other positions.
func (s *Store) Feed(organization, after string) iter.Seq2[trail.Transaction, error] {
	return func(yield func(trail.Transaction, error) bool) {
		head, err := s.head()
		if err != nil {
			yield(trail.Transaction{}, err)
			return
		}
		end := trail.Transaction{Position: endOf(head.rev).text()}
		if after == trail.FeedEnd || after == end.Position {
			yield(end, nil)
			return
		}
		for e, err := range s.file.inBatches(feed(organization, after), func(e *entry) bool { return e.rev <= head.rev }) {
			var t trail.Transaction
			if err == nil {
				t, err = e.transaction(organization)
			}
			if err != nil {
				yield(trail.Transaction{}, err)
				return
			}
			if hasChanges(t.RevisionChanges) && !yield(t, nil) {
				return
			}
		}
		yield(end, nil)
	}
}

// feed looks at the horizon for each batch, since a sweep may overtake a slow reader.
func feed(organization, after string) selection {
	return func(r *logReader, last *label) (_ iter.Seq2[entry, error], err error) {
		whole := endOf(r.horizon().rev)
		at := whole
		switch {
		case last != nil:
			at = last.end()
		case after != trail.FeedStart:
			if at, err = r.resume(after); err != nil {
				return nil, err
			}
		}
		switch {
		case at.rev <= whole.rev && at != whole:
			return nil, trail.ErrTrimmed
		case organization == "":
			return r.after(at), nil
		}
		return r.listed(layout.OrganizationOf(organization), at, +1), nil
	}
}

// resume returns the end of the entry that a position names, or the position if that entry is gone.
func (r *logReader) resume(text string) (position, error) {
	at, err := parsePosition(text)
	if err != nil || at.rev > r.header.Head {
		return position{}, trail.ErrPosition
	}
	if at.part == lastPart {
		return at, nil
	}
	value, err := r.log.get(at.key())
	switch {
	case err != nil:
		return position{}, r.damaged(err)
	case value == nil && at.rev > r.horizon().rev:
		return position{}, trail.ErrPosition
	case value == nil:
		return at, nil
	}
	l, _, err := readLabel(at.key(), value)
	return l.end(), r.damaged(err)
}
