package roles

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
)

// A Roster is a team with its members.
type Roster struct {
	Team
	Members []TeamMember `json:"members"`
}

// A TeamMember is a user's place in a team.
type TeamMember struct {
	User    Subject   `json:"user"`
	Expires time.Time `json:"expires,omitzero"`
}

func (t Team) scope() Scope { return Scope{Organization: t.Organization} }

// request is for a team that must exist.
func (t Team) request(invalid ...error) request {
	return request{verb: rules.ChangeTeam, scope: t.scope(), team: t.Subject(), invalid: cmp.Or(t.validate(), cmp.Or(invalid...))}
}

// CreateTeam makes an empty team.
func (m *Manager) CreateTeam(ctx context.Context, team Team) (Change, error) {
	r := request{verb: rules.ChangeTeam, scope: team.scope(), invalid: team.validate()}
	return m.change(ctx, r, func(p *plan.Plan) error { return p.Create(team.Subject().object) })
}

// DeleteTeam removes the team with its places and its grants.
func (m *Manager) DeleteTeam(ctx context.Context, team Team) (Change, error) {
	return m.change(ctx, team.request(), func(p *plan.Plan) error { return p.Delete(team.Subject().object) })
}

// AddToTeam gives a user a place until expires, or for good if that is zero. As with Grant, an
// outsider becomes o_member, and the place does not outlast the membership.
func (m *Manager) AddToTeam(ctx context.Context, team Team, user Subject, expires time.Time) (Change, error) {
	return m.change(ctx, team.request(user.requireUser(), checkExpiry(expires)), func(p *plan.Plan) error {
		return p.Give(state.Holding(team.Subject().object, layout.RelMember, user.object), stored(expires))
	})
}

// RemoveFromTeam takes a user's place away. Actors may leave a team themselves, unless a ban names it.
func (m *Manager) RemoveFromTeam(ctx context.Context, team Team, user Subject) (Change, error) {
	r := team.request(user.requireUser())
	r.verb, r.subject = rules.RemoveFromTeam, user
	return m.change(ctx, r, func(p *plan.Plan) error { return p.RemoveFromTeam(team.Subject().object, user.object) })
}

// Teams returns an organization's teams and their members, sorted by name.
func (m *Manager) Teams(ctx context.Context, organization string) ([]Roster, error) {
	return answer(ctx, m, Scope{Organization: organization}, rules.MemberRead, func(a *rules.Actor) ([]Roster, error) {
		rosters := []Roster{}
		for _, team := range a.Org.LoadTeams() {
			rosters = append(rosters, rosterOf(a.Org, team))
		}
		return rosters, nil
	})
}

func rosterOf(org *state.Org, team state.Object) Roster {
	roster := Roster{Team{org.Object.Name(), team.ShortName()}, []TeamMember{}}
	for _, place := range org.On(team, layout.RelMember) {
		roster.Members = append(roster.Members, TeamMember{Subject{place.Subject}, org.Known(place).Until})
	}
	slices.SortFunc(roster.Members, func(a, b TeamMember) int { return strings.Compare(a.User.Name(), b.User.Name()) })
	return roster
}

// A TeamAccess is a team with its members and its roles.
type TeamAccess struct {
	Roster
	DisplayName string  `json:"display_name,omitempty"`
	Grants      []Grant `json:"grants"`
}

// Team returns one team.
func (m *Manager) Team(ctx context.Context, team Team) (TeamAccess, error) {
	if err := team.validate(); err != nil {
		return TeamAccess{}, err
	}
	return answer(ctx, m, team.scope(), rules.MemberRead, func(a *rules.Actor) (TeamAccess, error) {
		o := team.Subject().object
		return TeamAccess{rosterOf(a.Org, o), a.Org.Label(layout.DisplayName, o), grantsOf(a.Org, o)}, a.Org.Find(o)
	})
}

// TeamGrants returns the roles that an organization's teams hold, sorted by team.
func (m *Manager) TeamGrants(ctx context.Context, organization string) ([]Grant, error) {
	return answer(ctx, m, Scope{Organization: organization}, rules.MemberRead, func(a *rules.Actor) ([]Grant, error) {
		grants, teams := []Grant{}, a.Org.Children(layout.Team)
		a.Org.LoadSubjects(teams...)
		for _, team := range teams {
			grants = append(grants, grantsOf(a.Org, team)...)
		}
		return grants, nil
	})
}
