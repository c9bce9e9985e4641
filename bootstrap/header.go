package bootstrap

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/remit-authz/remit/internal/text/suggest"
)

const (
	// headerSearch is how many lines may stand above a member list's header.
	headerSearch = 50
	// maxHeaderSize is the most bytes in a header that is taken for a usual one.
	maxHeaderSize = 100
	// mostAlike bounds the columns that name the user, and those that give a status.
	mostAlike = 16
)

// A memberList is a CSV file from its header on.
type memberList struct {
	text   string
	line   int // of the header
	comma  rune
	header []string
	// columns and states hold places in a row. A list may have several columns of states.
	columns map[column]int
	states  []stateColumn
	// users are the columns that may name the users, the most usual first, unless one was chosen.
	users []candidateColumn
	// marked says that each text has an apostrophe before it.
	marked bool
	fault  error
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
			if err := candidate.readHeader(first); err != nil {
				return candidate, err
			}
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

func (l *memberList) readHeader(line string) error {
	if strings.Count(line, string(l.comma)) >= maxCells {
		return errWideRow
	}
	r := l.reader(strings.NewReader(line))
	r.LazyQuotes = true
	cells, _ := r.Read() // a line that is not CSV is not the header
	if l.header = trimCells(cells); len(slices.DeleteFunc(slices.Clone(l.header), func(cell string) bool { return cell == "" })) > maxColumns {
		return fmt.Errorf("the row has more than the limit of %d columns", maxColumns)
	}
	return nil
}

// assign gives each column the header that was chosen for it, or else its best spelling.
func (l *memberList) assign(opts *Options) {
	var names []headerName
	for i, cell := range l.header {
		if cell != "" && len(cell) <= maxHeaderSize {
			names = append(names, headerName{i, letters(cell), bare(cell)})
		}
	}
	taken := map[int]bool{}
	for c, name := range opts.Columns.chosen() {
		if i := l.find(name); i >= 0 {
			l.columns[c], taken[i] = i, true
		}
	}
	review := map[column]int{colUser: l.find("subject"), colScope: l.find("scope"), colVia: l.find("via"), colTeam: l.find("team"), colEmail: l.find("email")}
	if len(taken) == 0 && l.find("organization") < 0 && min(review[colUser], review[colScope], review[colVia]) >= 0 {
		for c, i := range review {
			if i >= 0 {
				l.columns[c], taken[i] = i, true
			}
		}
	}
	names = slices.DeleteFunc(names, func(name headerName) bool { return taken[name.at] })
	for _, c := range allColumns {
		if !l.has(c) && opts.Columns.of(c) == "" {
			l.assignBest(c, names)
		}
	}
	if i, chosen := l.columns[colStatus]; chosen {
		l.states = []stateColumn{{i, stateHeaders[bare(l.header[i])]}}
	}
	for _, name := range names {
		if negated, known := stateHeaders[name.bare]; known && opts.Columns.Status == "" {
			l.states = append(l.states, stateColumn{name.at, negated})
		}
	}
	if len(l.states) > mostAlike {
		l.fault = fmt.Errorf("more than %d columns give a status; choose one with --column status=HEADER", mostAlike)
	}
}

func (l *memberList) assignBest(c column, names []headerName) {
	var found []candidateColumn
	for _, name := range names {
		if rank := name.rankAs(c); rank >= 0 {
			found = append(found, candidateColumn{at: name.at, rank: rank})
		}
	}
	slices.SortStableFunc(found, func(a, b candidateColumn) int { return a.rank - b.rank })
	if len(found) == 0 {
		return
	}
	// A directory's type of user says who is a guest only where no role says what they are.
	if c != colGuest || found[0].rank == 0 || !l.has(colRole) {
		l.columns[c] = found[0].at
	}
	if c == colUser && len(found) <= mostAlike {
		l.users = found
	} else if len(found) > 1 && found[1].rank == found[0].rank {
		l.fault = fmt.Errorf("the columns %q and %q both mean %s; rename or remove one, or choose with --column %[3]s=HEADER", l.header[found[0].at], l.header[found[1].at], c)
	}
}

// find returns the place of a header, or -1. Letter case counts only where two differ by nothing else.
func (l *memberList) find(name string) int {
	if i := slices.Index(l.header, name); i >= 0 || name == NoColumn {
		return i
	}
	return slices.IndexFunc(l.header, func(cell string) bool { return strings.EqualFold(strings.TrimPrefix(cell, "'"), name) })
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
	for _, c := range l.users {
		used[c.at] = true
	}
	for _, state := range l.states {
		used[state.at] = true
	}
	var places []int
	for i, cell := range l.header {
		if !used[i] && len(cell) <= maxHeaderSize {
			places = append(places, i)
		}
	}
	return places
}
