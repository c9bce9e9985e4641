package roles

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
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

// CreateTeam makes an empty team.
func (m *Manager) CreateTeam(ctx context.Context, team Team) (Change, error) {
	return m.changeIn(ctx, team.scope(), team.validate(), func(v *view) error {
		return v.createChild(team.Subject().object, "team_manage")
	})
}

// DeleteTeam removes the team with its places and its grants.
func (m *Manager) DeleteTeam(ctx context.Context, team Team) (Change, error) {
	o := team.Subject().object
	return m.changeIn(ctx, team.scope(), team.validate(), func(v *view) error {
		if err := cmp.Or(v.require(v.org, "team_manage"), v.findChild(o), v.mayChange(v.of(o)...)); err != nil {
			return err
		}
		v.removeAll(v.naming(o))
		return nil
	})
}

// AddToTeam gives a user a place until expires, or for good if that is zero. As with Grant, an
// outsider becomes o_member, and the place does not outlast the membership.
func (m *Manager) AddToTeam(ctx context.Context, team Team, user Subject, expires time.Time) (Change, error) {
	o := team.Subject().object
	expires, invalid := checkExpiry(expires)
	return m.changeIn(ctx, team.scope(), cmp.Or(team.validate(), user.requireUser(), invalid), func(v *view) error {
		if err := cmp.Or(v.require(v.org, "team_manage"), v.findChild(o)); err != nil {
			return err
		}
		if err := v.give(holding(o, relMember, user.object), expires); err != nil {
			return err
		}
		return v.notLengthened()
	})
}

// RemoveFromTeam takes a user's place away. Actors may always leave a team themselves.
func (m *Manager) RemoveFromTeam(ctx context.Context, team Team, user Subject) (Change, error) {
	place := holding(team.Subject().object, relMember, user.object)
	return m.changeIn(ctx, team.scope(), cmp.Or(team.validate(), user.requireUser()), func(v *view) error {
		if !v.isActor(user.object) {
			if err := cmp.Or(v.require(v.org, "team_manage"), v.mayChange(place)); err != nil {
				return err
			}
		}
		if !v.get(place).exists {
			return cmp.Or(v.mayAskAbout(team.Subject()), v.findChild(place.resource), v.findSubject(user))
		}
		v.remove(place)
		return nil
	})
}

// Teams returns an organization's teams and their members, sorted by name.
func (m *Manager) Teams(ctx context.Context, organization string) ([]Roster, error) {
	rosters := []Roster{}
	err := m.read(ctx, Scope{Organization: organization}, "member_read", func(v *view) error {
		v.export(&v1.RelationshipFilter{ResourceType: typeTeam, OptionalResourceIdPrefix: v.org.id + "/"})
		v.whole = true // as far as teams go
		for _, team := range v.children(typeTeam) {
			rosters = append(rosters, v.rosterOf(team))
		}
		return nil
	})
	return rosters, err
}

func (v *view) rosterOf(team object) Roster {
	roster := Roster{Team{v.org.name(), team.last()}, []TeamMember{}}
	for _, f := range v.on(team, relMember) {
		roster.Members = append(roster.Members, TeamMember{Subject{f.subject}, v.facts[f].until})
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
	var found TeamAccess
	err := m.read(ctx, team.scope(), "member_read", func(v *view) error {
		o := team.Subject().object
		found = TeamAccess{v.rosterOf(o), v.displayName(o), v.grantsOf(o)}
		return v.findChild(o)
	})
	if err != nil {
		return TeamAccess{}, err
	}
	return found, nil
}

// TeamGrants returns the roles that an organization's teams hold, sorted by team.
func (m *Manager) TeamGrants(ctx context.Context, organization string) ([]Grant, error) {
	grants := []Grant{}
	err := m.read(ctx, Scope{Organization: organization}, "member_read", func(v *view) error {
		teams := v.children(typeTeam)
		v.loadSubjects(teams)
		for _, team := range teams {
			grants = append(grants, v.grantsOf(team)...)
		}
		return nil
	})
	return grants, err
}
