package roles

import (
	"context"
	"slices"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
)

// NameScope sets the display name of an organization or a project, or removes it if it is empty.
// An actor needs organization_update or project_update.
func (m *Manager) NameScope(ctx context.Context, scope Scope, displayName string) (Change, error) {
	r := request{verb: rules.NameProject, scope: scope}
	if scope.Project == "" {
		r.verb = rules.NameOrganization
	}
	return m.change(ctx, r, func(p *plan.Plan) error { return p.SetDisplayName(scope.object(), displayName) })
}

// NameSubject is NameScope for a team, which needs team_manage, or for a user. A user has one
// display name in all organizations, which only the operator and they themselves can set.
func (m *Manager) NameSubject(ctx context.Context, subject Subject, displayName string) (Change, error) {
	name := func(p *plan.Plan) error { return p.SetDisplayName(subject.object, displayName) }
	switch err := subject.validate(); {
	case err != nil:
		return Change{}, err
	case subject.IsTeam():
		return m.change(ctx, request{verb: rules.ChangeTeam, scope: scopeOf(subject.object).organization(), team: subject}, name)
	case m.caller.Confined || m.caller.Acting && !m.caller.Is(subject.object):
		return Change{}, refusal.Forbidden.Errorf("a user's display name shows in all their organizations, so it cannot be set by another user, or from within one")
	}
	return m.changeUser(ctx, subject, layout.DisplayName, name)
}

// DisplayNames are by plain name, and hold only what has one.
type DisplayNames struct {
	Organization string            `json:"organization,omitempty"`
	Projects     map[string]string `json:"projects"`
	Teams        map[string]string `json:"teams"`
	Users        map[string]string `json:"users"`
	// Emails holds the users' addresses, and is nil if there are none. A guest gets only their own.
	Emails map[string]string `json:"emails,omitempty"`
}

// DisplayNames returns those of an organization, its projects and teams, and the given users. An
// actor gets only those of what they can see. The operator may leave the organization empty.
func (m *Manager) DisplayNames(ctx context.Context, organization string, users ...Subject) (DisplayNames, error) {
	return m.displayNames(ctx, organization, users, "")
}

// AuditNames is DisplayNames for users who were found in the organization's audit trail. It also has
// the display names, but not the addresses, of those who have left. An actor needs audit_read.
func (m *Manager) AuditNames(ctx context.Context, organization string, users ...Subject) (DisplayNames, error) {
	return m.displayNames(ctx, organization, users, rules.AuditRead)
}

func (m *Manager) displayNames(ctx context.Context, organization string, users []Subject, permission string) (DisplayNames, error) {
	names := DisplayNames{Projects: map[string]string{}, Teams: map[string]string{}, Users: map[string]string{}}
	if organization == "" && !m.caller.Restricted() {
		err := m.survey(ctx, func(s *state.Snapshot) error {
			names.addUsers(m.caller.In(s.Org("")), users, true)
			return nil
		})
		return names, err
	}
	return answer(ctx, m, Scope{Organization: organization}, permission, func(a *rules.Actor) (DisplayNames, error) {
		names.Organization = a.Org.Label(layout.DisplayName, a.Org.Object)
		for objectType, into := range map[string]map[string]string{layout.Project: names.Projects, layout.Team: names.Teams} {
			for _, t := range a.Org.DisplayNames(objectType) {
				if !a.IsGuest() || objectType == layout.Project && len(a.Org.Routes(t.Resource, a.User)) > 0 {
					into[t.Resource.ShortName()] = t.Subject.Name()
				}
			}
		}
		names.addUsers(a, users, permission == rules.AuditRead)
		return names, nil
	})
}

// addUsers gives the display names of outsiders too if former is set.
func (names *DisplayNames) addUsers(a *rules.Actor, users []Subject, former bool) {
	var people []state.Object
	for _, user := range users {
		if user.requireUser() == nil {
			people = append(people, user.object)
		}
	}
	a.Org.LoadLabels(layout.DisplayName, people...)
	a.Org.LoadLabels(layout.Email, people...)
	people = state.Where(people, func(user state.Object) bool { return a.Org.Shown(user) != "" })
	if a.Restricted() {
		a.Org.LoadMemberships(people)
	}
	for _, user := range people {
		known := !a.Restricted() || a.Knows(user)
		if text := a.Org.Label(layout.DisplayName, user); text != "" && (known || former) {
			names.Users[user.Name()] = text
		}
		if address := a.Org.Label(layout.Email, user); address != "" && known && a.MayAskAbout(user) == nil {
			if names.Emails == nil {
				names.Emails = map[string]string{}
			}
			names.Emails[user.Name()] = address
		}
	}
}

// OrganizationNames returns the display names of those organizations that have one, and that the
// manager can see.
func (m *Manager) OrganizationNames(ctx context.Context, organizations ...string) (map[string]string, error) {
	if m.caller.Restricted() {
		visible, err := m.Organizations(ctx)
		if err != nil {
			return nil, err
		}
		organizations = slices.DeleteFunc(slices.Clone(organizations), func(name string) bool { return !slices.Contains(visible, name) })
	}
	var objects []state.Object
	for _, name := range organizations {
		if state.CheckName(layout.Organization, name) == nil {
			objects = append(objects, Scope{Organization: name}.object())
		}
	}
	names := map[string]string{}
	err := m.survey(ctx, func(s *state.Snapshot) error {
		loose := s.Org("")
		loose.LoadLabels(layout.DisplayName, objects...)
		for _, o := range objects {
			if text := loose.Label(layout.DisplayName, o); text != "" {
				names[o.Name()] = text
			}
		}
		return nil
	})
	return names, err
}
