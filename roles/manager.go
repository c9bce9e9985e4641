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
	"sync"
	"sync/atomic"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/commit"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
	"github.com/remit-authz/remit/schema"
)

// A Manager acts as the operator, who needs no permission, until As gives it an actor. It is
// safe for concurrent use, also beside managers in other processes.
type Manager struct {
	*shared
	caller     rules.Caller
	preview    bool
	maxEffects int    // 0 for all
	batch      *batch // where changes are planned, and not committed
}

type shared struct {
	client  *authzed.Client
	parsed  atomic.Pointer[parsedSchema]
	parsing sync.Mutex // lets one request parse a new schema, while the others wait
	turns   commit.Turns
}

type parsedSchema struct {
	text  string
	model *schema.Model
	err   error
}

// New returns a manager for the server behind client.
func New(client *authzed.Client) *Manager { return &Manager{shared: &shared{client: client}} }

// As returns a manager that acts for a user: it sees only their organizations, and does only what
// they may. With an invalid or zero subject it does nothing at all.
func (m *Manager) As(user Subject) *Manager {
	acting := *m
	acting.caller.User, acting.caller.Acting = user.object, true
	return &acting
}

// Within returns a manager to which no other organization exists, and which does nothing that is
// the operator's alone. It cannot be widened again.
func (m *Manager) Within(organization string) *Manager {
	confined := *m
	confined.caller.Within, confined.caller.Confined = organization, true
	if m.caller.Confined && m.caller.Within != organization {
		confined.caller.Within = ""
	}
	return &confined
}

// Preview returns a manager whose changes are checked and described, with their Effects, but
// not written.
func (m *Manager) Preview() *Manager {
	previewing := *m
	previewing.preview = true
	return &previewing
}

// Model returns the roles and permissions of the live schema. The caller must not change it.
func (m *Manager) Model(ctx context.Context) (*schema.Model, error) {
	s, err := m.begin(ctx)
	if err != nil {
		return nil, err
	}
	return s.Model, nil
}

// Find returns ErrNotFound unless the scope exists, and any actor is a member or a guest of its
// organization. To a guest, only their own projects exist.
func (m *Manager) Find(ctx context.Context, scope Scope) error {
	return m.Require(ctx, scope, "")
}

// Require is Find that also returns ErrForbidden if an actor lacks a permission in the scope.
func (m *Manager) Require(ctx context.Context, scope Scope, permission string) error {
	return m.read(ctx, scope, permission, func(*rules.Actor) error { return nil })
}

func (m *Manager) begin(ctx context.Context) (*state.Snapshot, error) {
	if m.caller.Acting {
		if err := (Subject{m.caller.User}).requireUser(); err != nil {
			return nil, refusal.Invalid.Errorf("the actor must be user:NAME: %v", err)
		}
	}
	text, at, err := wire.ReadSchema(ctx, m.client)
	if err != nil {
		return nil, err
	}
	model, err := m.modelOf(ctx, text)
	if err != nil {
		return nil, err
	}
	return &state.Snapshot{Ctx: ctx, Client: m.client, At: at, Model: model}, nil
}

func (s *shared) modelOf(ctx context.Context, text string) (*schema.Model, error) {
	if parsed := s.parsed.Load(); parsed != nil && parsed.text == text {
		return parsed.model, parsed.err
	}
	s.parsing.Lock()
	defer s.parsing.Unlock()
	parsed := s.parsed.Load()
	if parsed == nil || parsed.text != text {
		parsed = &parsedSchema{text: text}
		parsed.model, parsed.err = schema.Parse(context.WithoutCancel(ctx), text)
		s.parsed.Store(parsed)
	}
	return parsed.model, parsed.err
}

// survey runs look on a new snapshot. A failed read comes before whatever look concluded from it.
func (m *Manager) survey(ctx context.Context, look func(*state.Snapshot) error) error {
	s, err := m.begin(ctx)
	if err != nil {
		return err
	}
	err = look(s)
	return cmp.Or(s.Err, err)
}

// read runs look once the scope is known to exist, and the actor to have any permission named in it.
func (m *Manager) read(ctx context.Context, scope Scope, permission string, look func(*rules.Actor) error) error {
	if err := cmp.Or(scope.validate(), m.caller.Reaches(scope.Organization)); err != nil {
		return err
	}
	return m.survey(ctx, func(s *state.Snapshot) error {
		a := m.actorIn(s, scope)
		if err := a.Enter(a.Org, scope.object()); err != nil {
			return err
		}
		if err := a.Require(scope.object(), permission); err != nil {
			return err
		}
		return look(a)
	})
}

func (m *Manager) actorIn(s *state.Snapshot, scope Scope) *rules.Actor {
	return m.caller.In(s.Org(scope.organization().object().ID))
}

// answer is read for a result, of which it returns nothing with an error.
func answer[T any](ctx context.Context, m *Manager, scope Scope, permission string, look func(*rules.Actor) (T, error)) (T, error) {
	var result, none T
	err := m.read(ctx, scope, permission, func(a *rules.Actor) (err error) {
		result, err = look(a)
		return err
	})
	if err != nil {
		return none, err
	}
	return result, nil
}
