package roles

import (
	"cmp"
	"context"
	"strings"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/state"
)

// SetEmail sets a user's address, or removes it if it is empty. An address grants nothing, and
// several users may have the same one. It is for the operator only.
func (m *Manager) SetEmail(ctx context.Context, user Subject, address string) (Change, error) {
	if err := cmp.Or(m.caller.OperatorOnly("set a user's address"), user.requireUser()); err != nil {
		return Change{}, err
	}
	return m.changeUser(ctx, user, layout.Email, func(p *plan.Plan) error { return p.SetEmail(user.object, address) })
}

// FoldEmail returns the form in which Remit compares addresses, which is without regard to case.
func FoldEmail(address string) string { return state.FoldEmail(strings.TrimSpace(address)) }

// UsersWithEmail returns those who have an address. It reads every user's, and is for the operator only.
func (m *Manager) UsersWithEmail(ctx context.Context, address string) ([]Subject, error) {
	if err := m.caller.OperatorOnly("look for a user by address"); err != nil {
		return nil, err
	}
	users := []Subject{}
	err := m.survey(ctx, func(s *state.Snapshot) error {
		for _, user := range s.UsersWithEmail(FoldEmail(address)) {
			users = append(users, Subject{user})
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return users, nil
}
