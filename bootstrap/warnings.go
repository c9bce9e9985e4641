package bootstrap

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/text/brief"
	"github.com/remit-authz/remit/internal/text/suggest"
	"github.com/remit-authz/remit/roles"
	"golang.org/x/text/unicode/norm"
)

// maxWarningsOfAKind keeps one mistake in a long list from hiding the others.
const maxWarningsOfAKind = 20

// warn takes its format for the warning's kind. With line 0 it is about the whole file.
func (in *input) warn(file string, line int, format string, args ...any) {
	if in.warned[format]++; in.warned[format] <= maxWarningsOfAKind {
		if line > 0 {
			file = fmt.Sprintf("%s:%d", file, line)
		}
		in.warnings = append(in.warnings, file+": "+brief.Message(fmt.Sprintf(format, args...)))
	}
}

func (in *input) allWarnings() []string {
	more := 0
	for _, count := range in.warned {
		more += max(0, count-maxWarningsOfAKind)
	}
	if more > 0 {
		return append(in.warnings, fmt.Sprintf("and %d more like these", more))
	}
	return in.warnings
}

// warnOfLookalikes points out names in the files that a reader would take for each other. It
// changes none, because apps ask by the exact name.
func (in *input) warnOfLookalikes() {
	first, seen := map[string]*roles.Declaration{}, map[roles.Subject]bool{}
	for i := range in.declared {
		d := &in.declared[i]
		if d.Subject == (roles.Subject{}) || d.Subject.IsTeam() || seen[d.Subject] || d.Removed {
			continue
		}
		seen[d.Subject] = true
		name := d.Subject.Name()
		if !norm.NFC.IsNormalString(name) {
			in.warn(d.File, d.Line, "%+q is in decomposed Unicode, and is another user than %+q, which looks the same", name, norm.NFC.String(name))
		}
		folded := strings.ToLower(name)
		if other := first[folded]; other != nil {
			in.warn(d.File, d.Line, "%q and %q (%s:%d) differ only by letter case, and are two users", name, other.Subject.Name(), other.File, other.Line)
		} else {
			first[folded] = d
		}
	}
}

// A holdings is what one organization has before the plan.
type holdings struct {
	members map[roles.Subject]roles.Step
	names   map[string]map[string]bool // by kind: user, project or team
}

func holdingsIn(plan *roles.Plan, organization string) holdings {
	h := holdings{map[roles.Subject]roles.Step{}, map[string]map[string]bool{layout.User: {}, layout.Project: {}, layout.Team: {}}}
	for _, step := range plan.Stored(organization) {
		// Of two roles, the standing one lasts longer.
		other, twice := h.members[step.Subject]
		if step.Kind == roles.KindGuest {
			step.Role = roles.GuestRole
		}
		if (step.Kind == roles.KindGrant || step.Kind == roles.KindGuest) && step.Scope.Project == "" && (!twice || outlasts(step.Expires, other.Expires)) {
			h.members[step.Subject] = step
		}
		for kind, name := range namesIn(&step) {
			h.names[kind][name] = true
		}
	}
	return h
}

// namesIn yields the kind and the name of a step's user, project and team.
func namesIn(step *roles.Step) iter.Seq2[string, string] {
	return func(yield func(kind, name string) bool) {
		_ = (step.Subject == roles.Subject{} || step.Subject.IsTeam() || yield(layout.User, step.Subject.Name())) &&
			(step.Scope.Project == "" || yield(layout.Project, step.Scope.Project)) &&
			(step.Team == "" || yield(layout.Team, step.Team))
	}
}

// compareWithStore warns of rows that would do something else than their author thinks.
func (in *input) compareWithStore(plan *roles.Plan) {
	declared := map[string][]*roles.Declaration{}
	for i := range in.declared {
		d := &in.declared[i]
		declared[d.Scope.Organization] = append(declared[d.Scope.Organization], d)
	}
	stored := map[string]holdings{}
	for _, organization := range slices.Sorted(maps.Keys(declared)) {
		stored[organization] = holdingsIn(plan, organization)
		in.warnOfSlips(declared[organization], stored[organization])
	}
	for _, d := range in.placeholders {
		if !stored[d.Scope.Organization].names[layout.Project][d.Scope.Project] {
			in.file = d.File
			in.fault(d.Line, "%q is not a project; leave the cell empty for a role in the organization, or write %s to create a project of that name", d.Scope.Project, d.Scope)
		}
	}
	for _, d := range in.blankRoles {
		if was, ok := stored[d.Scope.Organization].members[d.Subject]; ok && was.Kind == roles.KindGrant && was.Role != layout.MemberRole && (d.Expires.IsZero() || d.Expires.After(time.Now())) {
			in.warn(d.File, d.Line, "the role is empty, which means %s, so this demotes %s from %s; write their role to keep it", layout.MemberRole, d.Subject, was.Role)
		}
	}
	kept := map[member]bool{}
	for i := range in.declared {
		if d := &in.declared[i]; len(in.inactive) > 0 && !d.Removed {
			kept[member{d.Scope.Organization, d.Subject}] = true
		}
	}
	for _, d := range in.inactive {
		switch was, ok := stored[d.Scope.Organization].members[d.Subject]; {
		case !ok:
			continue
		case !in.opts.Prune:
			in.warn(d.File, d.Line, "%s is marked as inactive, but stays %s in %s; --prune or remit revoke removes them", d.Subject, was.Role, d.Scope.Organization)
		case d.Scope.Project == "" && kept[member{d.Scope.Organization, d.Subject}]:
			in.warn(d.File, d.Line, "%s is marked as inactive, but another row or file keeps them in %s", d.Subject, d.Scope.Organization)
		}
		delete(stored[d.Scope.Organization].members, d.Subject) // once for all their rows
	}
}

// warnOfSlips points out new names that are one slip from those that the organization has.
func (in *input) warnOfSlips(declared []*roles.Declaration, stored holdings) {
	type named struct{ kind, name string }
	seen, indexes := map[named]bool{}, map[string]*suggest.Slips{}
	for _, d := range declared {
		for kind, name := range namesIn(&d.Step) {
			if len(stored.names[kind]) == 0 || stored.names[kind][name] || seen[named{kind, name}] {
				continue
			}
			if seen[named{kind, name}] = true; indexes[kind] == nil {
				indexes[kind] = suggest.NewSlips(slices.Sorted(maps.Keys(stored.names[kind])))
			}
			if other := indexes[kind].Near(name); other != "" {
				in.warn(d.File, d.Line, "%s has no %s %q, but has %q, which differs only by letter case or one slip; they are two %[2]ss", d.Scope.Organization, kind, name, other)
			}
		}
	}
}
