package roles

import (
	"strings"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
	"github.com/remit-authz/remit/tuples"
)

// A Scope is an organization, or one of its projects. Its names are plain text, not stored IDs.
type Scope struct {
	Organization string `json:"organization"`
	Project      string `json:"project,omitempty"`
}

// ParseScope reads ORG or ORG/PROJECT.
func ParseScope(text string) (Scope, error) {
	organization, project, isProject := strings.Cut(text, "/")
	if isProject && project == "" {
		return Scope{}, refusal.Invalid.Errorf("%q ends in a slash; write ORG or ORG/PROJECT", text)
	}
	s := Scope{organization, project}
	return s, s.validate()
}

func (s Scope) String() string {
	if s.Project == "" {
		return s.Organization
	}
	return s.Organization + "/" + s.Project
}

func (s Scope) validate() error {
	if err := state.CheckName(layout.Organization, s.Organization); err != nil || s.Project == "" {
		return err
	}
	return state.CheckName(layout.Project, s.Project)
}

func (s Scope) requireProject() error {
	if s.Project == "" {
		return refusal.Invalid.Errorf("%q is not a project; write ORG/PROJECT", s)
	}
	return s.validate()
}

func (s Scope) object() state.Object {
	if s.Project == "" {
		return state.Named(layout.Organization, s.Organization)
	}
	return state.Named(layout.Project, s.Organization, s.Project)
}

func (s Scope) organization() Scope { return Scope{Organization: s.Organization} }

// scopeOf returns the first two names of an ID.
func scopeOf(o state.Object) Scope {
	names := append(strings.SplitN(o.ID, "/", 3), "")
	return Scope{tuples.DecodeName(names[0]), tuples.DecodeName(names[1])}
}

// A Team is a group of users in one organization.
type Team struct {
	Organization string `json:"organization"`
	Name         string `json:"name"`
}

// ParseTeam reads ORG/NAME.
func ParseTeam(text string) (Team, error) {
	organization, name, ok := strings.Cut(text, "/")
	if !ok {
		return Team{}, refusal.Invalid.Errorf("%q is not a team; write ORG/NAME", text)
	}
	t := Team{organization, name}
	return t, t.validate()
}

func (t Team) String() string { return t.Organization + "/" + t.Name }

// Subject returns the team as the holder of a role.
func (t Team) Subject() Subject { return Subject{state.Named(layout.Team, t.Organization, t.Name)} }

func (t Team) validate() error {
	if err := state.CheckName(layout.Organization, t.Organization); err != nil {
		return err
	}
	return state.CheckName(layout.Team, t.Name)
}

// A Subject is a user or a team. As text it is user:NAME or team:ORG/NAME.
type Subject struct {
	object state.Object
}

// User returns the user with a plain name, such as an email address.
func User(name string) Subject { return Subject{state.Named(layout.User, name)} }

// ParseSubject reads user:NAME or team:ORG/NAME.
func ParseSubject(text string) (Subject, error) {
	switch kind, name, _ := strings.Cut(text, ":"); kind {
	case layout.User:
		return User(name), state.CheckName(layout.User, name)
	case layout.Team:
		team, err := ParseTeam(name)
		return team.Subject(), err
	}
	return Subject{}, refusal.Invalid.Errorf("%q is not a subject; write user:NAME or team:ORG/NAME", text)
}

// ParseUser reads a user with or without the prefix "user:". It takes off one prefix, so a user
// whose very name starts with it is written as String shows them: user:user:ada.
func ParseUser(text string) (Subject, error) {
	if strings.HasPrefix(text, layout.Team+":") {
		return Subject{}, notAUser(text)
	}
	return ParseSubject(layout.User + ":" + strings.TrimPrefix(text, layout.User+":"))
}

func notAUser(team string) error {
	return refusal.Invalid.Errorf("%.200q is a team, and this needs a user; teams hold only project roles", team)
}

// ParseHolder reads a user or a team: it is ParseSubject, but takes a bare name for a user's. A
// name that holds a colon needs the prefix, or a slip in "team:" would make a new user.
func ParseHolder(text string) (Subject, error) {
	if strings.Contains(text, ":") {
		return ParseSubject(text)
	}
	return ParseUser(text)
}

// IsTeam tells a team from a user.
func (s Subject) IsTeam() bool { return s.object.Type == layout.Team }

// Name is the user's name, or the team's ORG/NAME.
func (s Subject) Name() string { return s.object.Name() }

func (s Subject) String() string {
	if s == (Subject{}) {
		return ""
	}
	return s.object.String()
}

// MarshalText writes what ParseSubject reads.
func (s Subject) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText is ParseSubject.
func (s *Subject) UnmarshalText(text []byte) (err error) {
	*s, err = ParseSubject(string(text))
	return err
}

func (s Subject) validate() error {
	_, err := ParseSubject(s.String())
	return err
}

func (s Subject) requireUser() error {
	if s.IsTeam() {
		return notAUser(s.String())
	}
	return s.validate()
}
