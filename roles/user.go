package roles

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
)

// Memberships returns the user as a member or guest of each of their organizations, sorted by its
// name. It is for the operator only.
func (m *Manager) Memberships(ctx context.Context, user Subject) ([]Member, error) {
	if err := cmp.Or(m.caller.OperatorOnly("look for a user in all organizations"), user.requireUser()); err != nil {
		return nil, err
	}
	members := []Member{}
	err := m.survey(ctx, func(s *state.Snapshot) error {
		presences, err := s.Presences(user.object)
		loose := presences[len(presences)-1]
		for _, p := range presences[:len(presences)-1] {
			if member := memberOf(p.Org, loose.Org, user.object, nil); member.Role != "" || len(member.Grants)+len(member.Teams) > 0 {
				members = append(members, member)
			}
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	slices.SortFunc(members, func(a, b Member) int { return strings.Compare(a.Organization, b.Organization) })
	return members, nil
}

// RemoveUser has a user leave every organization, and forgets their display name and address. It changes
// nothing if they are a last owner anywhere. If it is interrupted, it can be run again. It is for
// the operator only.
func (m *Manager) RemoveUser(ctx context.Context, user Subject) (Change, error) {
	if err := cmp.Or(m.caller.OperatorOnly("remove a user from all organizations"), user.requireUser()); err != nil {
		return Change{}, err
	}
	return m.run(ctx, nil, func(s *state.Snapshot) ([]rules.Judged, error) {
		presences, err := s.Presences(user.object)
		if err != nil {
			return nil, err
		}
		return m.judgeEach(presences, rules.RemoveUser, func(p *plan.Plan, in *state.Presence) { p.RemoveUser(user.object, in.Tuples) })
	})
}

// RenameUser gives every tuple that names a user to a name that none does, with its expiry and
// caveat. If it is interrupted, it can be run again. It is for the operator only.
func (m *Manager) RenameUser(ctx context.Context, from, to Subject) (Change, error) {
	if err := cmp.Or(m.caller.OperatorOnly("rename a user"), from.requireUser(), to.requireUser()); err != nil {
		return Change{}, err
	}
	if from == to {
		return Change{}, refusal.Invalid.Errorf("%s has that name already", from)
	}
	return m.run(ctx, nil, func(s *state.Snapshot) ([]rules.Judged, error) {
		rename, a := &plan.Rename{From: from.object, To: to.object}, m.caller.In(s.Org(""))
		first, err := a.Judge(a.Org, rules.Request{Verb: rules.RenameUser}, rename.Begin)
		if err != nil {
			return nil, err
		}
		rest, err := m.judgeEach(rename.Presences, rules.RenameUser, rename.In)
		return append([]rules.Judged{first}, rest...), err
	})
}

// judgeEach joins the refusals of all the user's organizations.
func (m *Manager) judgeEach(presences []*state.Presence, verb *rules.Verb, build func(*plan.Plan, *state.Presence)) ([]rules.Judged, error) {
	plans, faults := make([]rules.Judged, len(presences)), make([]error, len(presences))
	for i, in := range presences {
		plans[i], faults[i] = m.caller.In(in.Org).Judge(in.Org, rules.Request{Verb: verb}, func(p *plan.Plan) error {
			build(p, in)
			return nil
		})
	}
	return plans, errors.Join(faults...)
}

// changeUser is change for one of a user's labels, which are in no organization.
func (m *Manager) changeUser(ctx context.Context, user Subject, label string, build func(*plan.Plan) error) (Change, error) {
	return m.run(ctx, nil, func(s *state.Snapshot) ([]rules.Judged, error) {
		a := m.caller.In(s.Org(""))
		return one(a.Judge(a.Org, rules.Request{Verb: rules.LabelUser}, func(p *plan.Plan) error {
			p.ExpectLabel(label, user.object)
			return build(p)
		}))
	})
}
