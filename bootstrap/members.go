package bootstrap

import (
	"cmp"
	"encoding/csv"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/text/escape"
	"github.com/remit-authz/remit/internal/text/when"
	"github.com/remit-authz/remit/roles"
)

// A row is one line of a member list below its header.
type row struct {
	*memberList
	line  int
	cells []string
}

func (r row) at(i int) string {
	if i >= len(r.cells) {
		return ""
	}
	return r.cells[i]
}

func (r row) cell(c column) string {
	i, ok := r.columns[c]
	switch {
	case !ok:
		return ""
	case r.isReview():
		return escape.ReadCell(r.at(i))
	}
	return r.at(i)
}

// isFooter knows a line such as "Total: 3", which in a list for one organization would make a member.
func (r row) isFooter() bool {
	name := r.cell(colUser)
	return name == strings.Join(r.cells, "") && strings.Contains(name, " ") && !strings.Contains(name, "@") && !strings.HasPrefix(name, "user:")
}

func (in *input) readMembers(list memberList) {
	in.lists++
	if list.isReview() {
		defer in.findTemporaryRoles(len(in.declared))
	}
	undated, unknownStates := list.ignored(), map[string]bool{}
	rows := list.reader(list.text)
	for first, addresses := true, false; ; first = false {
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
		r := row{&list, line + list.line - 1, cells}
		switch width := len(list.header); {
		case first:
			list.header = cells // in full, where a header has a line break in it
		case strings.Join(cells, "") == "" || slices.Equal(cells, list.header):
		case len(cells) == 1 && strings.HasPrefix(cells[0], "```"): // a list that was pasted from Markdown
		case len(cells) > width && strings.Join(cells[width:], "") != "":
			in.fault(r.line, "the row has %d cells, and the header %d; put quotes around a cell that holds %q", len(cells), width, list.comma)
		case addresses && r.isFooter():
			in.fault(r.line, "%.200q is not an address, as the users above it are; remove the line, or write user: before a name", r.cell(colUser))
		default:
			addresses = strings.Contains(r.cell(colUser), "@")
			undated = slices.DeleteFunc(undated, func(i int) bool { return in.warnOfDate(r, i) })
			in.readMember(r, in.isGone(r, unknownStates))
		}
	}
}

func (in *input) warnOfDate(r row, i int) bool {
	if i >= len(r.header) || !when.LooksLikeDate(r.at(i)) {
		return false
	}
	in.warn(in.file, r.line, "the column %q holds dates, and is ignored; if access ends on them, give --column expires=HEADER", r.header[i])
	return true
}

// isGone warns once of each state that it does not know, and takes it for an active one.
func (in *input) isGone(r row, unknown map[string]bool) (gone bool) {
	for _, state := range r.states {
		cell := r.at(state.at)
		says, known := state.read(cell)
		// "State" is as often part of an address.
		if !known && !unknown[cell] && len(unknown) < maxWarningsOfAKind && letters(r.header[state.at]) != "state" {
			unknown[cell] = true
			in.warn(in.file, r.line, "%q under %q is not a known status, so its rows count as active; write \"inactive\" for those who should get nothing", cell, r.header[state.at])
		}
		gone = gone || says
	}
	return gone
}

// noDate is what people write under an end date for access that has none.
var noDate = regexp.MustCompile(`(?i)^([-–—]|n/?a|none|no (end|expiry)( date)?|permanent|indefinite|ongoing)$`)

func (in *input) readMember(r row, gone bool) {
	scope, ok := in.scopeOf(r)
	if !ok {
		return
	}
	d := roles.Declaration{File: in.file, Line: r.line, Covers: roles.CoversMembers}
	if r.isReview() {
		d.Covers = roles.CoversReview
	} else if r.has(colProject) {
		d.Covers = roles.CoversGrants
	}
	if gone {
		d.Scope, d.Subject = scope, userNamed(addressIn(r.cell(colUser)))
		in.inactive = append(in.inactive, d)
		in.mention(d)
		return
	}
	d.Step = roles.Step{Kind: roles.KindGrant, Scope: scope, Role: r.cell(colRole)}
	if text := r.cell(colExpires); !noDate.MatchString(text) {
		d.Expires = in.expiry(r.line, text)
	}
	if d.Subject, ok = in.subjectOf(r, scope.Organization); !ok {
		return
	}
	if scope.Project != "" && d.Role == "" {
		in.fault(r.line, "the row names the project %q but no role", scope.Project)
		return
	}
	// A list without roles, such as a directory's, says only who belongs.
	d.KeepRole = !r.has(colRole)
	d.KeepEnd = d.KeepRole && d.Expires.IsZero()
	if r.isReview() && !in.readRoute(r, &d) || !r.isReview() && !in.readGuest(r, &d) {
		return
	}
	if name := strings.Join(strings.Fields(r.cell(colDisplayName)), " "); name != "" && !d.Subject.IsTeam() {
		in.listedNames = append(in.listedNames, listedName{d, name})
	}
	if placeholder.MatchString(r.cell(colProject)) {
		in.placeholders = append(in.placeholders, d)
	}
	if d.Role == "" && !d.KeepRole {
		in.blankRoles = append(in.blankRoles, d)
	}
	in.declared = append(in.declared, d)
}

// readGuest reports whether the row grants something. A guest's row without a project does not.
func (in *input) readGuest(r row, d *roles.Declaration) bool {
	switch word := strings.ToLower(r.cell(colGuest)); {
	case word == "" || word == "member" || noWord.MatchString(word):
		return true
	case word != "guest" && !yesWord.MatchString(word):
		// A directory may have other types of user than members and guests.
		if d.KeepRole {
			return true
		}
		in.fault(r.line, "%q under %q is not yes or no", r.cell(colGuest), r.header[r.columns[colGuest]])
	case d.Scope.Project != "":
		d.Guest = true
		return true
	case d.Role != "":
		in.fault(r.line, "a guest holds only project roles, and the row gives %q in the organization; name a project", d.Role)
	default:
		in.warn(in.file, r.line, "%s is a guest, and the row names no project, so it grants nothing", d.Subject)
		in.mention(*d)
	}
	return false
}

// mention keeps of a row only that it names its organization.
func (in *input) mention(d roles.Declaration) {
	d.Step = roles.Step{Kind: roles.KindOrganization, Scope: roles.Scope{Organization: d.Scope.Organization}}
	in.declared = append(in.declared, d)
}

// placeholder is a project's cell that probably stands for no project, or for all.
var placeholder = regexp.MustCompile(`(?i)^([-–—_?]+|#?n/?a|\(?(none|all)\)?|null)$`)

func (in *input) scopeOf(r row) (roles.Scope, bool) {
	scope := roles.Scope{Organization: cmp.Or(r.cell(colOrganization), in.opts.Organization), Project: r.cell(colProject)}
	if r.isReview() {
		var err error
		if scope, err = roles.ParseScope(r.cell(colScope)); err != nil {
			in.fault(r.line, "%v", err)
			return scope, false
		}
	} else if project, ok := strings.CutPrefix(scope.Project, scope.Organization+"/"); ok && project != "" {
		scope.Project = project
	}
	if in.opts.Organization != "" && scope.Organization != in.opts.Organization {
		in.fault(r.line, "the row is for the organization %q, and the list for %q; leave the row out, or pass over the column with --column organization=%s",
			scope.Organization, in.opts.Organization, NoColumn)
		return scope, false
	}
	return scope, true
}
