package bootstrap

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/remit-authz/remit/roles"
)

// headerSearch is how many lines may stand above a member list's header.
const headerSearch = 50

var (
	// The project column is required even when it is empty: were a misspelt one passed over as
	// extra, a project's "Owner" would become the organization's.
	requiredColumns = []string{"organization", "project", "user", "role"}
	columnSpellings = map[string]string{
		"organisation": "organization", "org": "organization",
		"email": "user", "emailaddress": "user", "username": "user",
		"validuntil": "expires", "until": "expires",
	}
)

// A memberList is a CSV file from its header on.
type memberList struct {
	text    string
	line    int // of the header
	comma   rune
	columns map[string]int
}

func (l *memberList) reader(text string) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = l.comma, -1, l.comma != '\t'
	return r
}

func trimCell(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}

func columnOf(cell string) string {
	name := strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, cell)
	switch {
	case strings.HasPrefix(name, "expir"):
		return "expires"
	case slices.Contains(requiredColumns, name):
		return name
	}
	return columnSpellings[name]
}

// findHeader tries each separator on each of the first lines. Its error is about the line that
// came closest to being a header.
func findHeader(text string) (memberList, error) {
	best, repeated := memberList{line: 1}, ""
	for line := 1; line <= headerSearch && text != ""; line++ {
		first, rest, _ := strings.Cut(text, "\n")
		for _, comma := range ",;\t|" {
			candidate, twice := memberList{text, line, comma, map[string]int{}}, ""
			r := candidate.reader(first)
			r.LazyQuotes = true
			cells, _ := r.Read() // a line that is not CSV is not the header
			for i, cell := range cells {
				name := columnOf(cell)
				if earlier, seen := candidate.columns[name]; seen {
					twice = fmt.Sprintf("the columns %q and %q both mean %s; rename or remove one", trimCell(cells[earlier]), trimCell(cell), name)
				} else if name != "" {
					candidate.columns[name] = i
				}
			}
			if len(candidate.columns) > len(best.columns) {
				best, repeated = candidate, twice
			}
		}
		if len(best.missing()) == 0 {
			break
		}
		text = rest
	}
	if missing := best.missing(); len(missing) > 0 {
		return best, fmt.Errorf("the header has no column for %s; it needs organization, project, user (or email) and role", strings.Join(missing, ", "))
	}
	if repeated != "" {
		return best, errors.New(repeated)
	}
	return best, nil
}

func (l *memberList) missing() []string {
	return slices.DeleteFunc(slices.Clone(requiredColumns), func(name string) bool {
		_, ok := l.columns[name]
		return ok
	})
}

func (in *input) readMembers(list memberList) {
	var header []string
	for rows := list.reader(list.text); ; {
		cells, err := rows.Read()
		if errors.Is(err, io.EOF) {
			return
		}
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			in.fault(list.line+syntax.StartLine-1, "%v", syntax.Err)
			continue
		}
		for i := range cells {
			cells[i] = trimCell(cells[i])
		}
		line, _ := rows.FieldPos(0)
		line += list.line - 1
		switch {
		case header == nil:
			header = cells
		case strings.Join(cells, "") == "" || slices.Equal(cells, header):
		case len(cells) > len(header) && strings.Join(cells[len(header):], "") != "":
			in.fault(line, "the row has %d cells, and the header %d; put quotes around a cell that holds %q", len(cells), len(header), list.comma)
		default:
			in.readMember(line, func(column string) string {
				if i, ok := list.columns[column]; ok && i < len(cells) {
					return cells[i]
				}
				return ""
			})
		}
	}
}

func (in *input) readMember(line int, cell func(column string) string) {
	organization := cell("organization")
	step := roles.Step{
		Kind:    roles.KindGrant,
		Scope:   roles.Scope{Organization: organization, Project: cell("project")},
		Subject: roles.User(strings.TrimPrefix(cell("user"), "user:")),
		Role:    cell("role"),
		Expires: in.expiry(line, cell("expires")),
	}
	if project, ok := strings.CutPrefix(step.Scope.Project, organization+"/"); ok && project != "" {
		step.Scope.Project = project
	}
	if team, ok := strings.CutPrefix(cell("user"), "team:"); ok {
		step.Subject = teamIn(organization, team)
	}
	if step.Scope.Project != "" && step.Role == "" {
		in.fault(line, "the row names the project %q but no role", step.Scope.Project)
		return
	}
	in.declare(line, step)
}
