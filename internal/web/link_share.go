package web

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"runtime"
	"sync"
	"time"

	"github.com/remit-authz/remit/internal/wire"
	"golang.org/x/sync/semaphore"
)

// A link puts a token into the browser of any customer's guest. So each organization's links get a
// share of the server, and requests beyond it wait. docs/limits.md states these limits.
const (
	// One user cannot crowd out the others of their organization, nor one organization use up the
	// streams of the token that made its links.
	maxUserRequests         = 32
	maxOrganizationRequests = 4 * maxUserRequests

	// An organization's links may work for one part in shareOfCores of the server's processor time.
	shareOfCores = 4
	// They may be ahead of that by maxBurst, so a person who clicks through the console never waits.
	maxBurst = 500 * time.Millisecond
	// maxRest bounds the wait after slow requests, whose time may have been the database's.
	maxRest = 10 * time.Second
	// The bodies that wait for a turn are in memory, up to these sizes together.
	maxUserBodies         = maxBody
	maxOrganizationBodies = 4 * maxUserBodies
	// busyPause delays a refusal, so that a client that asks again at once costs little.
	busyPause = 250 * time.Millisecond
)

var errLinkBusy = newProblem(http.StatusTooManyRequests, "unavailable",
	fmt.Sprintf("sign-in links are limited to %d requests at once for a user, and %d for an organization; try again", maxUserRequests, maxOrganizationRequests))

// shares holds the load of the users and organizations whose links are at work.
type shares struct {
	cores int

	mu      sync.Mutex
	holders map[holderID]*holder
	// sweepAt is the number of holders at which the idle ones are forgotten.
	sweepAt int
}

// A holderID without a user is the whole organization.
type holderID struct{ organization, user string }

type holder struct {
	// working has an item for each request that has its turn.
	working chan struct{}
	bodies  *semaphore.Weighted
	// requests also counts those that wait. paid is when the work so far will be within the share.
	// shares.mu protects both.
	requests int
	paid     time.Time
}

func newShares() *shares {
	return &shares{cores: runtime.GOMAXPROCS(0), holders: map[holderID]*holder{}}
}

// holder is called with the lock held.
func (s *shares) holder(id holderID, turns int, bodies int64) *holder {
	if s.holders[id] == nil {
		s.holders[id] = &holder{working: make(chan struct{}, turns), bodies: semaphore.NewWeighted(bodies)}
	}
	return s.holders[id]
}

// enter counts a request until its turn is closed. It returns nil if there are too many.
func (s *shares) enter(link wire.Link) *turn {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.holders) >= s.sweepAt {
		now := time.Now()
		maps.DeleteFunc(s.holders, func(_ holderID, h *holder) bool { return h.requests == 0 && h.paid.Before(now) })
		s.sweepAt = 2*len(s.holders) + 64
	}
	user := s.holder(holderID{link.Organization, link.User}, 1, maxUserBodies)
	// With two turns at least, one user's slow request does not stop their colleagues.
	organization := s.holder(holderID{organization: link.Organization}, max(2, s.cores/shareOfCores), maxOrganizationBodies)
	if user.requests == maxUserRequests || organization.requests == maxOrganizationRequests {
		return nil
	}
	user.requests++
	organization.requests++
	return &turn{shares: s, user: user, organization: organization}
}

// A turn is one request's claim on its organization's share. A request works only between take and
// yield, and yields while it waits for its client. The turn of a request with no link is nil.
type turn struct {
	shares             *shares
	user, organization *holder
	taken              time.Time // zero while it is yielded
	reserved           int64
}

// take waits for the user's other requests, then for the organization's, and then for its share.
func (t *turn) take(ctx context.Context) error {
	if t == nil || !t.taken.IsZero() {
		return nil
	}
	select {
	case t.user.working <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	select {
	case t.organization.working <- struct{}{}:
	case <-ctx.Done():
		<-t.user.working
		return ctx.Err()
	}
	t.shares.mu.Lock()
	rest := time.Until(t.organization.paid.Add(-maxBurst))
	t.shares.mu.Unlock()
	sleep(ctx, rest)
	t.taken = time.Now()
	return ctx.Err()
}

// reserve waits for room for the request's body, which it keeps until close. The turn must be yielded.
func (t *turn) reserve(ctx context.Context, size int64) error {
	if t == nil {
		return nil
	}
	if err := t.user.bodies.Acquire(ctx, size); err != nil {
		return err
	}
	if err := t.organization.bodies.Acquire(ctx, size); err != nil {
		t.user.bodies.Release(size)
		return err
	}
	t.reserved = size
	return nil
}

// yield charges the organization for the time since take.
func (t *turn) yield() {
	if t == nil || t.taken.IsZero() {
		return
	}
	now := time.Now()
	cost := now.Sub(t.taken) * shareOfCores / time.Duration(t.shares.cores)
	t.shares.mu.Lock()
	owed := max(t.organization.paid.Sub(t.taken), 0) + cost
	t.organization.paid = t.taken.Add(min(owed, now.Sub(t.taken)+maxRest))
	t.shares.mu.Unlock()
	t.taken = time.Time{}
	<-t.organization.working
	<-t.user.working
}

// close is called once the request's work has stopped, which may be after its client has left.
func (t *turn) close() {
	if t == nil {
		return
	}
	t.yield()
	t.user.bodies.Release(t.reserved)
	t.organization.bodies.Release(t.reserved)
	t.shares.mu.Lock()
	defer t.shares.mu.Unlock()
	t.user.requests--
	t.organization.requests--
}

func sleep(ctx context.Context, d time.Duration) {
	if d <= 0 {
		return
	}
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

// A yieldingWriter keeps a client that reads slowly from holding a turn.
type yieldingWriter struct {
	http.ResponseWriter
	turn *turn
}

func (w yieldingWriter) Write(p []byte) (int, error) {
	w.turn.yield()
	return w.ResponseWriter.Write(p)
}

func (w yieldingWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
