package commit

import (
	"context"
	"sync"
)

// Turns spare the writers of one process from losing to each other. Safety does not rest on them.
// An organization has a turn only while someone holds it or waits for it.
type Turns struct {
	mu     sync.Mutex
	byName map[string]*turn
}

type turn struct {
	held  chan struct{}
	users int
}

// Take waits for an organization's turn.
func (t *Turns) Take(ctx context.Context, organization string) (release func(), err error) {
	t.mu.Lock()
	if t.byName == nil {
		t.byName = map[string]*turn{}
	}
	own := t.byName[organization]
	if own == nil {
		own = &turn{held: make(chan struct{}, 1)}
		t.byName[organization] = own
	}
	own.users++
	t.mu.Unlock()

	leave := func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		if own.users--; own.users == 0 {
			delete(t.byName, organization)
		}
	}
	select {
	case own.held <- struct{}{}:
		return func() { <-own.held; leave() }, nil
	case <-ctx.Done():
		leave()
		return nil, ctx.Err()
	}
}

// Awaited tells whoever holds an organization's turn whether another waits for it.
func (t *Turns) Awaited(organization string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.byName[organization].users > 1
}
