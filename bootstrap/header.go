package bootstrap

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/remit-authz/remit/internal/text/suggest"
)

// headerSearch is how many lines may stand above a member list's header.
const headerSearch = 50

// A memberList is a CSV file from its header on.
type memberList struct {
	text   string
	line   int // of the header
	comma  rune
	header []string
	// columns and states hold places in a row. A list may have several columns of states.
	columns map[column]int
	states  []stateColumn
	fault   error
}

func (l *memberList) reader(text string) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = l.comma, -1, l.comma != '\t'
	return r
}

func (l *memberList) has(c column) bool {
	_, ok := l.columns[c]
	return ok
}

// isReview tells the output of remit access --csv.
func (l *memberList) isReview() bool { return l.has(colScope) }

func trimCell(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}

func letters(cell string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, cell)
}

// decoration is what directories put around a header: "user.email", "Status [READ ONLY]".
var decoration = regexp.MustCompile(`(?i)^(user|profile)\.|\[.*\]$|\((required|optional|utc|[ymd/.-]+)\)$`)

func bare(cell string) string { return letters(decoration.ReplaceAllString(cell, "")) }

// findHeader tries each separator on each of the first lines. Its error is about the line that
// came closest to being a header.
func findHeader(text string, opts *Options) (memberList, error) {
	best := memberList{line: 1}
	for line := 1; line <= headerSearch && text != ""; line++ {
		first, rest, _ := strings.Cut(text, "\n")
		for _, comma := range ",;\t|" {
			candidate := memberList{text: text, line: line, comma: comma, columns: map[column]int{}}
			r := candidate.reader(first)
			r.LazyQuotes = true
			candidate.header, _ = r.Read() // a line that is not CSV is not the header
			candidate.assign(opts)
			if len(candidate.columns) > len(best.columns) || len(candidate.columns) > 0 && candidate.missing(opts) == nil && best.missing(opts) != nil {
				best = candidate
			}
		}
		if best.missing(opts) == nil {
			return best, cmp.Or(best.fault, best.misspelt(opts))
		}
		text = rest
	}
	return best, best.missing(opts)
}

// assign gives each column the header that was chosen for it, or else its best spelling.
func (l *memberList) assign(opts *Options) {
	for i := range l.header {
		l.header[i] = trimCell(l.header[i])
	}
	taken := map[int]bool{}
	for c, name := range opts.Columns.chosen() {
		if i := l.find(name); i >= 0 {
			l.columns[c], taken[i] = i, true
		}
	}
	review := map[column]int{colUser: l.find("subject"), colScope: l.find("scope"), colVia: l.find("via"), colTeam: l.find("team")}
	if len(taken) == 0 && l.find("organization") < 0 && min(review[colUser], review[colScope], review[colVia]) >= 0 {
		for c, i := range review {
			if i >= 0 {
				l.columns[c], taken[i] = i, true
			}
		}
	}
	for _, c := range allColumns {
		if l.has(c) || opts.Columns.of(c) != "" {
			continue
		}
		best, twin := len(spellings[c]), -1
		for i, cell := range l.header {
			switch rank := rankOf(c, cell); {
			case taken[i] || rank < 0 || rank > best:
			case rank == best:
				twin = i
			default:
				l.columns[c], best, twin = i, rank, -1
			}
		}
		if twin >= 0 {
			l.fault = fmt.Errorf("the columns %q and %q both mean %s; rename or remove one, or choose with --column %[3]s=HEADER", l.header[l.columns[c]], l.header[twin], c)
		}
	}
	// A directory's type of user says who is a guest only where no role says what they are.
	if i, ok := l.columns[colGuest]; ok && !taken[i] && rankOf(colGuest, l.header[i]) > 0 && l.has(colRole) {
		delete(l.columns, colGuest)
	}
	for i, cell := range l.header {
		kind, known := stateHeaders[bare(cell)]
		if chosen, ok := l.columns[colStatus]; ok && chosen == i || known && !taken[i] && opts.Columns.Status == "" {
			l.states = append(l.states, stateColumn{i, kind})
		}
	}
}

// find returns the place of a header, or -1. Letter case counts only where two differ by nothing else.
func (l *memberList) find(name string) int {
	if i := slices.Index(l.header, name); i >= 0 || name == NoColumn {
		return i
	}
	return slices.IndexFunc(l.header, func(cell string) bool { return strings.EqualFold(cell, name) })
}

// missing requires a column for the project even when it is empty: were a misspelt one passed over,
// a project's "Owner" would become the organization's. A list for one organization needs only its users.
func (l *memberList) missing(opts *Options) error {
	for c, name := range opts.Columns.chosen() {
		if name != NoColumn && !l.has(c) {
			return fmt.Errorf("the header has no column %q for %s%s", name, c, suggest.Nearest(name, l.header))
		}
	}
	needed := []column{colOrganization, colProject, colUser, colRole}
	if l.isReview() {
		needed = needed[2:]
	} else if opts.Organization != "" {
		needed = needed[2:3]
	}
	var names []string
	for _, c := range needed {
		if !l.has(c) && opts.Columns.of(c) != NoColumn {
			names = append(names, string(c))
		}
	}
	switch {
	case names == nil:
		return nil
	case opts.Organization != "":
		return fmt.Errorf("the header has no column for %s; name it with --column %s=HEADER", strings.Join(names, ", "), names[0])
	}
	return fmt.Errorf("the header has no column for %s; it needs organization, project, user (or email) and role. "+
		"Give --organization ORG for a list of one organization's people, or --column %s=HEADER for a header of another name", strings.Join(names, ", "), names[0])
}

// misspelt refuses to pass over what looks like a column that the list may lack.
func (l *memberList) misspelt(opts *Options) error {
	for _, c := range []column{colOrganization, colProject, colRole} {
		if l.has(c) || l.isReview() || opts.Columns.of(c) != "" || c != colRole && !l.has(colRole) && !l.has(colProject) {
			continue
		}
		for _, i := range l.ignored() {
			name := bare(l.header[i])
			if suggest.OneSlip(name, string(c)) || c == colProject && (strings.HasPrefix(name, "proj") || strings.Contains(name, "project") || name == "scope") {
				return fmt.Errorf("the column %q may mean %s; give --column %[2]s=HEADER to use it, or --column %[2]s=%s to pass over it", l.header[i], c, NoColumn)
			}
		}
	}
	return nil
}

// ignored returns the places of the columns that mean nothing here.
func (l *memberList) ignored() []int {
	used := map[int]bool{}
	for _, i := range l.columns {
		used[i] = true
	}
	for _, state := range l.states {
		used[state.at] = true
	}
	var places []int
	for i := range l.header {
		if !used[i] {
			places = append(places, i)
		}
	}
	return places
}
