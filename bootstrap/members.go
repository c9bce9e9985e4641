package bootstrap

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/text/brief"
	"github.com/remit-authz/remit/internal/text/when"
	"github.com/remit-authz/remit/roles"
)

// isFooter knows a line such as "Total: 3", which in a list for one organization would make a member.
func (r row) isFooter() bool {
	name := r.cell(colUser)
	return name == strings.Join(r.cells, "") && strings.Contains(name, " ") && !strings.Contains(name, "@") && !strings.HasPrefix(name, "user:")
}

// A listReader holds what the reading of one list has met so far.
type listReader struct {
	*input
	// unused are the places of the ignored columns that have had no warning, in order.
	unused []int
	// probes counts the cells of those that have been looked at.
	probes int
	// states holds what each word means, under the header at each place.
	states   map[stateWord]state
	unknowns int
}

type stateWord struct {
	at   int
	cell string
}

// mostProbes bounds the search for dates in ignored columns.
const mostProbes = 50_000

func (in *input) readMembers(ctx context.Context, list *memberList) error {
	in.startList()
	if list.isReview() {
		defer in.findTemporaryRoles(len(in.declared))
	}
	list.findMarks()
	if err := in.chooseUserColumn(ctx, list); err != nil {
		return err
	}
	reader := listReader{input: in, unused: list.ignored(), states: map[stateWord]state{}}
	width, addresses := 0, false
	for r, err := range list.records() {
		if in.isFull() || ctx.Err() != nil {
			break
		}
		switch {
		case err != nil:
			in.fault(r.line, "%v", err)
		case r.line == list.line:
			// This is the header in full, where it has a line break in it.
			list.header, width = slices.Clone(r.cells), r.width
		case width == 0 || slices.Equal(r.cells, list.header):
		case len(r.cells) == 1 && strings.HasPrefix(r.cells[0], "```"): // a list that was pasted from Markdown
		case len(r.cells) > width:
			in.fault(r.line, "the row has %d cells, and the header %d; put quotes around a cell that holds %q", r.width, width, list.comma)
		case addresses && r.isFooter():
			in.fault(r.line, "%.200q is not an address, as the users above it are; remove the line, or write user: before a name", r.cell(colUser))
		default:
			addresses = strings.Contains(r.cell(colUser), "@")
			reader.warnOfUnused(r)
			if err := in.readMember(ctx, r, reader.stateOf(r)); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

// warnOfUnused warns once of an ignored column that holds dates, and of any that was added to a review.
func (l *listReader) warnOfUnused(r row) {
	for n := 0; n < len(l.unused) && l.unused[n] < len(r.cells) && l.probes < mostProbes; n++ {
		i := l.unused[n]
		if r.at(i) == "" {
			continue
		}
		l.probes++
		switch {
		case when.LooksLikeDate(brief.Value(r.at(i))):
			l.warn(l.file, r.line, "the column %q holds dates, and is ignored; if access ends on them, give --column expires=HEADER", r.title(i))
		case r.isReview():
			l.warn(l.file, r.line, "the column %q is ignored; to take access away, delete its row and give --prune", r.title(i))
		default:
			continue
		}
		l.unused = slices.Delete(l.unused, n, n+1)
		n--
	}
}

// stateOf warns once of each state that it does not know, and takes it for an active one.
func (l *listReader) stateOf(r row) (worst state) {
	for _, column := range r.states {
		word := stateWord{column.at, brief.Value(r.at(column.at))}
		says, seen := l.states[word]
		if !seen {
			says = column.read(word.cell)
			l.states[word] = says
		}
		// "State" is as often part of an address.
		if !seen && says == stateUnknown && l.unknowns < maxWarningsOfAKind && letters(r.title(column.at)) != "state" {
			l.unknowns++
			l.warn(l.file, r.line, "%q under %q is not a known status, so its rows count as active; write \"inactive\" for those who should get nothing", word.cell, r.title(column.at))
		}
		worst = max(worst, says)
	}
	return worst
}

// noDate is what people write under an end date for access that has none.
var noDate = regexp.MustCompile(`(?i)^([-–—]|n/?a|none|no (end|expiry)( date)?|permanent|indefinite|ongoing)$`)

// readMember fails only if the store cannot be read.
func (in *input) readMember(ctx context.Context, r row, says state) (err error) {
	scope, ok := in.scopeOf(r)
	if !ok {
		return nil
	}
	d := roles.Declaration{File: in.file, Line: r.line, Covers: roles.CoversMembers}
	if r.isReview() {
		d.Covers = roles.CoversReview
	} else if r.has(colProject) {
		d.Covers = roles.CoversGrants
	}
	d.Scope, d.Subject = scope, userNamed(addressIn(r.cell(colUser)))
	if says != stateGone {
		if d.Subject, ok = in.subjectOf(r, scope.Organization); !ok {
			return nil
		}
	}
	if d.Subject, err = in.memberByAddress(ctx, r, scope.Organization, d.Subject, says); err != nil {
		return err
	}
	if says == stateGone {
		in.inactive = append(in.inactive, d)
		in.mention(d)
		return nil
	}
	name := r.cell(colDisplayName)
	if r.isReview() {
		name, err = in.editedName(ctx, r, &d)
	}
	if name = strings.Join(strings.Fields(name), " "); in.readGrant(r, &d, says) && name != "" && !d.Subject.IsTeam() {
		in.listedNames = append(in.listedNames, listedName{d, name})
	}
	return err
}

// readGrant reports whether the row of an active person grants something.
func (in *input) readGrant(r row, d *roles.Declaration, says state) bool {
	d.Kind, d.Role = roles.KindGrant, r.cell(colRole)
	if text := brief.Value(r.cell(colExpires)); !noDate.MatchString(text) {
		d.Expires = in.expiry(r.line, text)
	}
	if d.Scope.Project != "" && d.Role == "" {
		in.fault(r.line, "the row names the project %q but no role", d.Scope.Project)
		return false
	}
	// A list without roles, such as a directory's, says only who belongs.
	d.KeepRole = !r.has(colRole)
	d.KeepEnd = d.KeepRole && d.Expires.IsZero()
	if r.isReview() && !in.readRoute(r, d) || !r.isReview() && !in.readGuest(r, d, says) {
		return false
	}
	if project := r.cell(colProject); project != "" && placeholder.MatchString(project) {
		in.placeholders = append(in.placeholders, *d)
	}
	if d.Role == "" && !d.KeepRole {
		in.blankRoles = append(in.blankRoles, *d)
	}
	in.declared = append(in.declared, *d)
	return true
}

// readGuest reports whether the row grants something. A guest's row without a project does not.
func (in *input) readGuest(r row, d *roles.Declaration, says state) bool {
	word := strings.ToLower(r.cell(colGuest))
	if says == stateGuest || namesGuest(word) {
		word = "yes"
	}
	switch {
	case word == "" || word == "member" || noWord.MatchString(word):
		return true
	case !yesWord.MatchString(word):
		// A directory may have other types of user than members and guests.
		if d.KeepRole {
			return true
		}
		in.fault(r.line, "%q under %q is not yes or no", r.cell(colGuest), r.title(r.columns[colGuest]))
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
