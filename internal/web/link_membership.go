package web

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
)

// A link works while its user's membership is unbroken. No tuple says when a membership began, so
// the audit trail is asked. A link then stays ended when its user is let in again, or when the name
// goes to another person or another organization.

const (
	// trailOverlap is how far each read of the trail goes back into the one before. A transaction gets
	// its time before it commits, so it can appear behind a read.
	trailOverlap = wire.RequestTime
	// maxRemembered bounds the links whose histories are kept. A forgotten one is read again.
	maxRemembered = 4096
)

// A membershipChange is what one transaction did to a user's roles in the organization itself. A
// guest's place counts as a role.
type membershipChange struct {
	at       time.Time
	revision string
	written  map[string]time.Time // with their ends
	removed  []string
}

// A history is what a node knows of a link's membership. It does not change once it is remembered.
type history struct {
	ended   bool
	changes []membershipChange // since the link was made, oldest first
	// The trail was read at readAt. While the datastore stays at head, the membership lasts until end.
	readAt, end time.Time
	head        string
}

type linkID struct {
	organization, user string
	issued             int64
}

// histories spare a link's request from reading the same part of the trail again.
type histories struct {
	mu     sync.Mutex
	byLink map[linkID]history
}

func (h *histories) get(id linkID) history {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.byLink[id]
}

func (h *histories) put(id linkID, latest history) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.byLink[id].ended {
		return
	}
	for other := range h.byLink {
		if len(h.byLink) < maxRemembered {
			break
		}
		delete(h.byLink, other)
	}
	h.byLink[id] = latest
}

// requireUnbrokenMembership costs one call while nothing has been written since the link's last request.
func (s *site) requireUnbrokenMembership(ctx context.Context, link wire.Link) error {
	id := linkID{link.Organization, link.User, link.Issued.UnixNano()}
	known := s.histories.get(id)
	head, err := s.head(ctx)
	if err != nil {
		return err
	}
	if !known.ended && (head == "" || head != known.head || !lastsPast(known.end, time.Now())) {
		if known, err = s.readHistory(ctx, link, known); err != nil {
			return err
		}
		known.head = head
		s.histories.put(id, known)
	}
	if known.ended {
		return wire.ErrLinkEnded
	}
	return nil
}

func lastsPast(end, at time.Time) bool { return end.IsZero() || end.After(at) }

// readHistory brings a history up to date.
func (s *site) readHistory(ctx context.Context, link wire.Link, known history) (history, error) {
	user, now := roles.User(link.User), time.Now()
	member, err := s.operator.As(user).Member(ctx, link.Organization, user)
	if errors.Is(err, roles.ErrNotFound) {
		return history{ended: true}, nil
	} else if err != nil {
		return history{}, err
	}
	since := link.Issued
	if resumed := known.readAt.Add(-trailOverlap); resumed.After(since) {
		since = resumed
	}
	recent, err := s.membershipChanges(ctx, link, since)
	if err != nil {
		return history{}, err
	}
	// This is asked last, since the trail can be trimmed during the read. The user may have left in what is gone.
	start, err := s.host.TrailStart(ctx)
	if err != nil || start.After(since) {
		return history{ended: true}, err
	}
	older := slices.DeleteFunc(slices.Clone(known.changes), func(c membershipChange) bool { return !c.at.Before(since) })
	changes := slices.Concat(older, recent)
	return history{ended: !unbroken(link.Role, changes, member), changes: changes, readAt: now, end: member.Expires}, nil
}

// membershipChanges returns them oldest first.
func (s *site) membershipChanges(ctx context.Context, link wire.Link, since time.Time) (changes []membershipChange, err error) {
	scope := roles.Scope{Organization: link.Organization}
	_, err = s.operator.Audit(ctx, roles.AuditQuery{Scope: scope, Subject: roles.User(link.User), Since: since}, func(e roles.Event) bool {
		for _, step := range e.Steps {
			if step.Kind == roles.KindGuest {
				step.Role = roles.GuestRole
			} else if step.Kind != roles.KindGrant || step.Scope != scope {
				continue
			}
			if len(changes) == 0 || changes[len(changes)-1].revision != e.Revision { // a large transaction is several events
				changes = append(changes, membershipChange{at: e.Time, revision: e.Revision, written: map[string]time.Time{}})
			}
			if c := &changes[len(changes)-1]; step.Removed {
				c.removed = append(c.removed, step.Role)
			} else {
				c.written[step.Role] = step.Expires
			}
		}
		return true
	})
	slices.Reverse(changes)
	return changes, err
}

// unbroken reports whether a user, who is a member now, held some role at every moment of the changes.
// standing is their role when the link was made. A link of an earlier release does not have it.
func unbroken(standing string, changes []membershipChange, now roles.Member) bool {
	// held starts with the roles that are known to have lasted until their first change: the standing
	// one, since no link outlasts it, and any that another has replaced.
	held, changed := map[string]time.Time{}, map[string]bool{}
	for _, c := range changes {
		for _, role := range slices.AppendSeq(slices.Clone(c.removed), maps.Keys(c.written)) {
			replaced := len(c.written) > 0 && slices.Contains(c.removed, role)
			if !changed[role] && (role == standing || replaced) {
				held[role] = time.Time{}
			}
			changed[role] = true
		}
	}
	if !changed[now.Role] || now.Temporary != nil && !changed[now.Temporary.Role] {
		return true // they have held that one all along
	}
	for i, c := range changes {
		if i > 0 && !slices.ContainsFunc(slices.Collect(maps.Values(held)), func(end time.Time) bool { return lastsPast(end, c.at) }) {
			return false
		}
		for _, role := range c.removed {
			delete(held, role)
		}
		maps.Copy(held, c.written)
	}
	return true
}
