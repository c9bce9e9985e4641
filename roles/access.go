package roles

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
)

// Via says how a role reaches its holder.
type Via string

// The three ways.
const (
	Direct      Via = "direct"
	ThroughTeam Via = "team"
	Inherited   Via = "inherited" // an organization role, seen in a project
)

// A Grant is one role that a subject holds in a scope.
type Grant struct {
	Subject Subject `json:"subject"`
	Scope   Scope   `json:"scope"`
	Role    string  `json:"role"`
	Via     Via     `json:"via"`
	// Team is the team's name, when Via is ThroughTeam.
	Team string `json:"team,omitempty"`
	// Expires is the first expiry on the way, or zero.
	Expires time.Time `json:"expires,omitzero"`
	// Temporary marks an organization role that is laid over the user's standing one.
	Temporary bool `json:"temporary,omitempty"`
	// Guest marks the grants of a guest. Their place in the organization has the Role GuestRole.
	Guest bool `json:"guest,omitempty"`
}

func grantOf(org *state.Org, r state.Route, subject, scope state.Object) Grant {
	g := Grant{
		Subject: Subject{subject}, Scope: scopeOf(scope), Role: r.Grant.Role(), Via: Direct, Expires: r.Until,
		Temporary: org.IsTemporary(r.Grant), Guest: subject.Type == layout.User && org.IsGuest(subject),
	}
	if r.Inherited {
		g.Via = Inherited
	} else if r.Grant.Subject != subject {
		g.Via, g.Team = ThroughTeam, r.Grant.Subject.ShortName()
	}
	return g
}

// Access lists who holds which role, sorted by subject. A team's grant is listed for the team
// and again for each member. For a project, the list has the inherited organization roles too.
// A guest is not shown those. For an organization, it has its guests, and the grants in all of its
// projects, but not what each inherits.
func (m *Manager) Access(ctx context.Context, scope Scope) ([]Grant, error) {
	return collect(m.access(ctx, scope, true))
}

// ProjectGrants is Access for a project without the inherited roles, so its cost is not the organization's.
func (m *Manager) ProjectGrants(ctx context.Context, project Scope) ([]Grant, error) {
	if err := project.requireProject(); err != nil {
		return nil, err
	}
	return collect(m.access(ctx, project, false))
}

func collect(all iter.Seq2[Grant, error]) ([]Grant, error) {
	grants := []Grant{}
	for g, err := range all {
		if err != nil {
			return nil, err
		}
		grants = append(grants, g)
	}
	return grants, nil
}

func (m *Manager) access(ctx context.Context, scope Scope, inherited bool) iter.Seq2[Grant, error] {
	return func(yield func(Grant, error) bool) {
		err := m.read(ctx, scope, rules.MemberRead, func(a *rules.Actor) error {
			holders := a.Org.Access(scope.object(), inherited && !a.IsGuest())
			subjects := holders.Subjects()
			slices.SortFunc(subjects, func(a, b state.Object) int {
				return cmp.Or(strings.Compare(b.Type, a.Type), strings.Compare(a.ID, b.ID))
			})
			if inherited {
				a.Org.LoadRoster()
			}
			for _, subject := range subjects {
				for _, g := range rowsOf(a.Org, holders, subject) {
					if err := cmp.Or(a.Org.Err, ctx.Err()); err != nil || !yield(g, nil) {
						return err
					}
				}
			}
			return nil
		})
		if err != nil {
			yield(Grant{}, err)
		}
	}
}

func rowsOf(org *state.Org, holders *state.Access, subject state.Object) []Grant {
	var rows []Grant
	for _, r := range holders.Routes(subject) {
		if r.Grant.IsMembership() && !r.Until.IsZero() {
			org.Memberships(subject) // which tell whether it is temporary
		}
		scope := r.Grant.Scope()
		if r.Inherited {
			scope = holders.Scope
		}
		rows = append(rows, grantOf(org, r, subject, scope))
	}
	slices.SortStableFunc(rows, func(a, b Grant) int { return strings.Compare(a.Scope.Project, b.Scope.Project) })
	return rows
}
