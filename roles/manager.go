// Package roles manages organizations, projects, teams, custom roles and grants over an authzed
// client, and keeps the rules that raw tuples cannot: an organization always has an owner, a
// leaver keeps nothing, and nobody hands out more than they hold. docs/roles.md lists them.
//
// All names are plain text, such as "ada@example.com"; the package encodes them. Roles and
// permissions come from the live schema.
package roles

import (
	"cmp"
	"context"
	"errors"
	"hash/crc32"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
)

// A Manager acts as the operator, who needs no permission, until As gives it an actor. It is
// safe for concurrent use, also beside managers in other processes.
type Manager struct {
	*shared
	actor   Subject
	acting  bool
	preview bool
}

type shared struct {
	client *authzed.Client
	parsed atomic.Pointer[parsedSchema]
	// turns spare the writers of one process from losing to each other. Safety does not rest on them.
	turns [64]sync.Mutex
}

type parsedSchema struct {
	text  string
	model *schema.Model
}

// New returns a manager for the server behind client.
func New(client *authzed.Client) *Manager { return &Manager{shared: &shared{client: client}} }

// As returns a manager that acts for a user: it sees only their organizations, and does only what
// they may. With an invalid or zero subject it does nothing at all.
func (m *Manager) As(user Subject) *Manager {
	acting := *m
	acting.actor, acting.acting = user, true
	return &acting
}

// Preview returns a manager whose changes are checked and described, with their Effects, but
// not written.
func (m *Manager) Preview() *Manager {
	previewing := *m
	previewing.preview = true
	return &previewing
}

// A Change is what an operation did.
type Change struct {
	// Steps is empty when all was as asked already.
	Steps []Step `json:"steps"`
	// Effects is filled in by a preview only.
	Effects []Effect `json:"effects,omitempty"`
	// Token is a ZedToken at which the change can be seen.
	Token string `json:"token"`
}

// Changed reports whether anything was, or in a preview would be, written.
func (c Change) Changed() bool { return len(c.Steps) > 0 }

// Model returns the roles and permissions of the live schema. The caller must not change it.
func (m *Manager) Model(ctx context.Context) (*schema.Model, error) {
	s, err := m.begin(ctx)
	return s.model, err
}

// Find returns ErrNotFound unless the scope exists, and any actor is a member of its organization.
func (m *Manager) Find(ctx context.Context, scope Scope) error {
	return m.read(ctx, scope, "member_read", func(*view) error { return nil })
}

func (m *Manager) begin(ctx context.Context) (session, error) {
	if m.acting {
		if err := m.actor.requireUser(); err != nil {
			return session{}, refuse(ErrInvalid, "the actor must be user:NAME: %v", err)
		}
	}
	text, at, err := wire.ReadSchema(ctx, m.client)
	if err != nil {
		return session{}, err
	}
	parsed := m.parsed.Load()
	if parsed == nil || parsed.text != text {
		model, err := schema.Parse(ctx, text)
		if err != nil {
			return session{}, err
		}
		parsed = &parsedSchema{text, model}
		m.parsed.Store(parsed)
	}
	return session{m, ctx, at, parsed.model}, nil
}

// inspect runs look on a fresh view, which need not be of an organization that exists.
func (m *Manager) inspect(ctx context.Context, organization string, look func(*view) error) error {
	if err := checkName(typeOrganization, organization); err != nil {
		return err
	}
	s, err := m.begin(ctx)
	if err != nil {
		return err
	}
	v := s.view(organization)
	err = look(v)
	return cmp.Or(v.err, err)
}

// read runs look once the scope is known to exist, and the actor to have the permission in it.
func (m *Manager) read(ctx context.Context, scope Scope, permission string, look func(*view) error) error {
	if err := scope.validate(); err != nil {
		return err
	}
	return m.inspect(ctx, scope.Organization, func(v *view) error {
		if err := v.enter(scope); err != nil {
			return err
		}
		if err := v.require(scope.object(), permission); err != nil {
			return err
		}
		return look(v)
	})
}

const maxAttempts = 25

// change plans and commits, and starts again from a new snapshot when another change came first.
func (m *Manager) change(ctx context.Context, organization string, plan func(*view) error) (Change, error) {
	if !m.preview {
		turn := &m.turns[crc32.ChecksumIEEE([]byte(organization))%uint32(len(m.turns))]
		turn.Lock()
		defer turn.Unlock()
	}
	change := Change{Steps: []Step{}}
	for attempt := range maxAttempts {
		err := m.inspect(ctx, organization, func(v *view) error {
			if err := cmp.Or(plan(v), v.err); err != nil {
				return err
			}
			steps := v.steps()
			if m.preview {
				change = Change{steps, v.effects(), v.at.GetToken()}
				return nil
			}
			written, err := v.commit(func(done int) { change.Steps, steps = append(change.Steps, steps[:done]...), steps[done:] })
			change.Token = v.tokenAfter(written)
			return err
		})
		if !errors.Is(err, errStale) {
			return change, err
		}
		select {
		case <-ctx.Done():
			return change, ctx.Err()
		case <-time.After(rand.N(time.Millisecond << min(attempt, 8))):
		}
	}
	return change, refuse(ErrConflict, "organization %q kept changing during %d attempts; try again", organization, maxAttempts)
}

// changeIn is change for a scope that must exist. invalid is the fault in the other arguments, if any.
func (m *Manager) changeIn(ctx context.Context, scope Scope, invalid error, plan func(*view) error) (Change, error) {
	if err := cmp.Or(scope.validate(), invalid); err != nil {
		return Change{}, err
	}
	return m.change(ctx, scope.Organization, func(v *view) error {
		if err := v.enter(scope); err != nil {
			return err
		}
		return plan(v)
	})
}
