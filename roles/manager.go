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
	"sync/atomic"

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

	within   string
	confined bool

	batch *view // where changes are planned, and not committed
}

type shared struct {
	client *authzed.Client
	parsed atomic.Pointer[parsedSchema]
	turns  turns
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

// Within returns a manager to which no other organization exists, and which does nothing that is
// the operator's alone. It cannot be widened again.
func (m *Manager) Within(organization string) *Manager {
	confined := *m
	if confined.within, confined.confined = organization, true; m.confined && m.within != organization {
		confined.within = ""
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
	return s.model, err
}

// Find returns ErrNotFound unless the scope exists, and any actor is a member or a guest of its
// organization. To a guest, only their own projects exist.
func (m *Manager) Find(ctx context.Context, scope Scope) error {
	return m.read(ctx, scope, "", func(*view) error { return nil })
}

// restricted is false for the operator, who sees all organizations.
func (m *Manager) restricted() bool { return m.acting || m.confined }

func (m *Manager) operatorOnly(what string) error {
	if m.restricted() {
		return refuse(ErrForbidden, "only the operator can %s", what)
	}
	return nil
}

// reaches refuses a name that is invalid, or beyond Within.
func (m *Manager) reaches(organization string) error {
	if err := checkName(typeOrganization, organization); err != nil || !m.confined || organization == m.within {
		return err
	}
	return m.stranger(organization)
}

func (m *Manager) stranger(organization string) error {
	if !m.acting {
		return refuse(ErrNotFound, "there is no organization %q", organization)
	}
	return refuse(ErrNotFound, "%s is not a member of any organization named %q", m.actor, organization)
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

// survey runs look on a fresh view of no organization.
func (m *Manager) survey(ctx context.Context, look func(*view) error) error {
	s, err := m.begin(ctx)
	if err != nil {
		return err
	}
	v := s.view("")
	err = look(v)
	return cmp.Or(v.err, err)
}

// read runs look once the scope is known to exist, and the actor to have any permission named in it.
func (m *Manager) read(ctx context.Context, scope Scope, permission string, look func(*view) error) error {
	if err := cmp.Or(scope.validate(), m.reaches(scope.Organization)); err != nil {
		return err
	}
	return m.survey(ctx, func(v *view) error {
		v.org = Scope{Organization: scope.Organization}.object()
		if err := v.enter(scope); err != nil {
			return err
		}
		if permission != "" {
			if err := v.require(scope.object(), permission); err != nil {
				return err
			}
		}
		return look(v)
	})
}
