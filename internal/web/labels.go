package web

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles"
)

// mostLabelled bounds the steps and the effects of one change whose display names are read, since
// it can have far more than anyone reads.
const mostLabelled = 500

// Labelled is the part of an answer that says what the things in it are called.
type Labelled struct {
	DisplayNames map[string]string `json:"display_names,omitempty" doc:"Of the things that this answer names, by user:NAME, organization:ORG, project:ORG/NAME and team:ORG/NAME."`
	Emails       map[string]string `json:"emails,omitempty" doc:"The addresses of its users, by user:NAME."`
}

// mentions collects what an answer names. The zero value is empty.
type mentions struct {
	users  []roles.Subject
	others []string // as keys of DisplayNames
}

func organizationKey(organization string) string { return layout.Organization + ":" + organization }

func projectKey(project roles.Scope) string { return layout.Project + ":" + project.String() }

func teamKey(organization, team string) string {
	return layout.Team + ":" + organization + "/" + team
}

func (m *mentions) subject(subject roles.Subject) {
	if subject.IsTeam() {
		m.others = append(m.others, subject.String())
	} else if subject != (roles.Subject{}) {
		m.users = append(m.users, subject)
	}
}

// place mentions a scope, and the team of that name in its organization, if any.
func (m *mentions) place(scope roles.Scope, team string) {
	if scope.Project != "" {
		m.others = append(m.others, projectKey(scope))
	}
	if team != "" {
		m.others = append(m.others, teamKey(scope.Organization, team))
	}
}

func (m *mentions) grants(grants []roles.Grant) {
	for _, g := range grants {
		m.subject(g.Subject)
		m.place(g.Scope, g.Team)
	}
}

func (m *mentions) steps(steps []roles.Step) {
	for _, step := range steps[:min(len(steps), mostLabelled)] {
		m.subject(step.Subject)
		m.place(step.Scope, step.Team)
	}
}

func (m *mentions) distinctUsers() []roles.Subject {
	users := map[roles.Subject]bool{}
	for _, user := range m.users {
		users[user] = true
	}
	return slices.Collect(maps.Keys(users))
}

// label reads the display names of an organization and of what is mentioned in it. With no
// organization it reads those of users only.
func (c *caller) label(ctx context.Context, organization string, m *mentions) (Labelled, error) {
	names, err := c.DisplayNames(ctx, organization, m.distinctUsers()...)
	return m.labelled(organization, names), err
}

// labelAcross is label for the operator, with users and whole organizations.
func (c *caller) labelAcross(ctx context.Context, organizations []string, m *mentions) (Labelled, error) {
	labels, err := c.label(ctx, "", m)
	if err != nil {
		return labels, err
	}
	names, err := c.OrganizationNames(ctx, organizations...)
	for organization, name := range names {
		labels.DisplayNames[organizationKey(organization)] = name
	}
	return labels, err
}

func (m *mentions) labelled(organization string, names roles.DisplayNames) Labelled {
	known := map[string]string{}
	for project, name := range names.Projects {
		known[projectKey(roles.Scope{Organization: organization, Project: project})] = name
	}
	for team, name := range names.Teams {
		known[teamKey(organization, team)] = name
	}
	found := map[string]string{organizationKey(organization): names.Organization}
	for _, key := range m.others {
		found[key] = known[key]
	}
	for user, name := range names.Users {
		found[roles.User(user).String()] = name
	}
	maps.DeleteFunc(found, func(_, name string) bool { return name == "" })
	emails := map[string]string{}
	for user, address := range names.Emails {
		emails[roles.User(user).String()] = address
	}
	return Labelled{found, emails}
}

// ifVisible passes over the failure to name an organization that is gone, or not yet there.
func ifVisible(names roles.DisplayNames, err error) (roles.DisplayNames, error) {
	if errors.Is(err, roles.ErrNotFound) || errors.Is(err, roles.ErrForbidden) || errors.Is(err, roles.ErrInvalid) {
		return roles.DisplayNames{}, nil
	}
	return names, err
}

// labelChange labels a preview, as far as it is in the first organization that it names.
func (c *caller) labelChange(ctx context.Context, change roles.Change) (Labelled, error) {
	var m mentions
	var organization string
	m.steps(change.Steps)
	for _, step := range change.Steps {
		organization = cmp.Or(organization, step.Scope.Organization)
	}
	for _, effect := range change.Effects[:min(len(change.Effects), mostLabelled)] {
		m.subject(effect.User)
		m.place(effect.Scope, "")
	}
	names, err := ifVisible(c.DisplayNames(ctx, organization, m.distinctUsers()...))
	return m.labelled(organization, names), err
}
