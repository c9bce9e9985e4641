package roles

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/remit-authz/remit/tuples"
)

// The object types and relations of the tuple layout.
const (
	typeUser         = "user"
	typeOrganization = "organization"
	typeProject      = "project"
	typeTeam         = "team"
	typeCustomRole   = "custom_role"
	typeGuard        = "change_guard"
	typeDisplayName  = "display_name"

	relParent      = "organization"
	relMember      = "member"
	relDefines     = "custom_role"
	relAssignee    = "assignee"
	relVersion     = "version"
	relGuest       = "project_guest"
	relProject     = "project"
	relDisplayName = "display_name"

	ownerRole        = "o_owner"
	defaultRole      = "o_member"
	projectOwnerRole = "p_owner"
	grantPrefix      = "grant_"
	customPrefix     = "pc_"

	// maxNameSize lets three names of the worst kind fit into one ID.
	maxNameSize = 336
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
		return Scope{}, refuse(ErrInvalid, "%q ends in a slash; write ORG or ORG/PROJECT", text)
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
	if err := checkName(typeOrganization, s.Organization); err != nil || s.Project == "" {
		return err
	}
	return checkName(typeProject, s.Project)
}

func (s Scope) requireProject() error {
	if s.Project == "" {
		return refuse(ErrInvalid, "%q is not a project; write ORG/PROJECT", s)
	}
	return s.validate()
}

func (s Scope) object() object {
	if s.Project == "" {
		return object{typeOrganization, tuples.EncodeName(s.Organization)}
	}
	return object{typeProject, pathID(s.Organization, s.Project)}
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
		return Team{}, refuse(ErrInvalid, "%q is not a team; write ORG/NAME", text)
	}
	t := Team{organization, name}
	return t, t.validate()
}

func (t Team) String() string { return t.Organization + "/" + t.Name }

// Subject returns the team as the holder of a role.
func (t Team) Subject() Subject { return Subject{object{typeTeam, pathID(t.Organization, t.Name)}} }

func (t Team) validate() error {
	if err := checkName(typeOrganization, t.Organization); err != nil {
		return err
	}
	return checkName(typeTeam, t.Name)
}

// A Subject is a user or a team. As text it is user:NAME or team:ORG/NAME.
type Subject struct {
	object object
}

// User returns the user with a plain name, such as an email address.
func User(name string) Subject { return Subject{object{typeUser, tuples.EncodeName(name)}} }

// ParseSubject reads user:NAME or team:ORG/NAME.
func ParseSubject(text string) (Subject, error) {
	switch kind, name, _ := strings.Cut(text, ":"); kind {
	case typeUser:
		return User(name), checkName(typeUser, name)
	case typeTeam:
		team, err := ParseTeam(name)
		return team.Subject(), err
	}
	return Subject{}, refuse(ErrInvalid, "%q is not a subject; write user:NAME or team:ORG/NAME", text)
}

// IsTeam tells a team from a user.
func (s Subject) IsTeam() bool { return s.object.kind == typeTeam }

// Name is the user's name, or the team's ORG/NAME.
func (s Subject) Name() string { return s.object.name() }

func (s Subject) String() string {
	if s == (Subject{}) {
		return ""
	}
	return s.object.kind + ":" + s.Name()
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
		return refuse(ErrInvalid, "%q is a team, and this needs a user; teams hold only project roles", s)
	}
	return s.validate()
}

func checkName(kind, name string) error {
	limit := maxNameSize
	if kind == typeUser {
		limit = tuples.MaxIDSize
	}
	switch {
	case name == "":
		return refuse(ErrInvalid, "the %s's name is empty", kind)
	case len(tuples.EncodeName(name)) > limit:
		return refuse(ErrInvalid, "the %s name %.40q... is too long: it may take %d bytes when stored", kind, name, limit)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl):
		return refuse(ErrInvalid, "the %s name %q holds a control character, or is not UTF-8", kind, name)
	case strings.TrimSpace(name) != name:
		return refuse(ErrInvalid, "the %s name %q starts or ends with a space", kind, name)
	case name == "*" || name == "." || name == "..":
		return refuse(ErrInvalid, "%q cannot be the name of a %s", name, kind)
	case kind != typeUser && strings.Contains(name, "/"):
		return refuse(ErrInvalid, "the %s name %q holds a slash", kind, name)
	}
	return nil
}

func checkCustomRoleName(name string) error {
	if strings.Contains(name, "/") && strings.Contains(name, customPrefix) {
		return refuse(ErrCrossTenant, "%q names a role by its path, but a custom role works only in its own project; give its pc_ name alone", name)
	}
	if !strings.HasPrefix(name, customPrefix) || name == customPrefix {
		return refuse(ErrInvalid, "%q cannot be a custom role: their names start with %s, as in pc_qa", name, customPrefix)
	}
	return checkName("custom role", name)
}
