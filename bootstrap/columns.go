package bootstrap

import (
	"cmp"
	"fmt"
	"iter"
	"regexp"
	"strings"

	"github.com/remit-authz/remit/internal/text/suggest"
)

// A column is what the cells under one header of a member list mean.
type column string

const (
	colOrganization column = "organization"
	colProject      column = "project"
	colUser         column = "user"
	colRole         column = "role"
	colExpires      column = "expires"
	colStatus       column = "status"
	colGuest        column = "guest"
	colDisplayName  column = "display_name"

	// Only an access review has these.
	colScope column = "scope"
	colVia   column = "via"
	colTeam  column = "team"
	colEmail column = "email"
)

// allColumns are those that Columns has a field for.
var allColumns = []column{colOrganization, colProject, colUser, colRole, colExpires, colStatus, colGuest, colDisplayName}

// NoColumn is the header, in Columns, of a column that the list lacks, whatever its headers are.
const NoColumn = "-"

// Columns name the headers of a member list. One that is left empty is found by its usual names.
type Columns struct {
	Organization, Project, User, Role, Expires, Status, Guest, DisplayName string
}

func (c *Columns) field(name column) *string {
	return map[column]*string{
		colOrganization: &c.Organization, colProject: &c.Project, colUser: &c.User, colRole: &c.Role, colExpires: &c.Expires, colStatus: &c.Status,
		colGuest: &c.Guest, colDisplayName: &c.DisplayName,
	}[name]
}

func (c *Columns) of(name column) string { return *c.field(name) }

func (c *Columns) chosen() iter.Seq2[column, string] {
	return func(yield func(column, string) bool) {
		for _, name := range allColumns {
			if header := c.of(name); header != "" && !yield(name, header) {
				return
			}
		}
	}
}

// Set reads NAME=HEADER, such as "user=Work address".
func (c *Columns) Set(text string) error {
	name, header, _ := strings.Cut(text, "=")
	name, header = strings.ToLower(trimCell(name)), trimCell(header)
	name = cmp.Or(map[string]string{"email": string(colUser), "name": string(colDisplayName)}[name], name)
	field := c.field(column(name))
	switch {
	case header == "" || header == NoColumn && name == string(colUser):
		return fmt.Errorf("%q names no header; write NAME=HEADER, as in user=Login", text)
	case field == nil:
		var names []string
		for _, known := range allColumns {
			names = append(names, string(known))
		}
		return fmt.Errorf("a member list has no column %q%s", name, cmp.Or(suggest.Nearest(name, names), "; use "+strings.Join(names, ", ")))
	case *field != "" && *field != header:
		return fmt.Errorf("%s has two headers, %q and %q; give one", name, *field, header)
	}
	*field = header
	return nil
}

func ranks(patterns ...string) []*regexp.Regexp {
	compiled := make([]*regexp.Regexp, len(patterns))
	for i, pattern := range patterns {
		compiled[i] = regexp.MustCompile("^(?:" + pattern + ")$")
	}
	return compiled
}

// spellings hold the letters of each column's usual headers, the best first. The first rank is
// matched as it stands, and the others without their decoration. A directory's own "organization"
// is free text, so that one has no second rank.
var spellings = map[column][]*regexp.Regexp{
	colOrganization: ranks(`organi[sz]ation|org`),
	colProject:      ranks(`project`, `project`),
	colRole:         ranks(`role`, `role`),
	colGuest:        ranks(`guest|isguest`, `usertype`),
	colDisplayName:  ranks(`displayname`, `displayname`),
	colUser: ranks(`user|email|emailaddress|username`,
		`(primary|work|user|business)?e?mail(address)?`, `user|username|handle|login|loginname|userprincipalname|upn`),
	colExpires: ranks(`expir.*|validuntil|until`,
		`((access|account|contract|employment|employee|membership|role|grant)(is)?)?`+
			`(expir.*|ends?(on|at|of(access|contract))?|(valid|active)?(until|till|through|thru)|validto|notafter|last(working)?day(ofwork)?|`+
			`(leave|leaving|exit|departure|term|termination|offboard|offboarding|deactivation|finish|to)date|date(of)?(end|expir.*|leaving|termination|to))(date)?(time)?(utc)?`),
}

// A headerName is a header's letters, with and without its decoration.
type headerName struct {
	at            int
	letters, bare string
}

// rankAs is -1 for a header that does not mean the column.
func (h headerName) rankAs(c column) int {
	for rank, pattern := range spellings[c] {
		if rank == 0 && pattern.MatchString(h.letters) || rank > 0 && pattern.MatchString(h.bare) {
			return rank
		}
	}
	return -1
}

// A candidateColumn is one whose header may mean a column.
type candidateColumn struct {
	at, rank int
	// matches counts the rows in which it names a member, where another such column does not.
	matches int
}
