package bootstrap

import (
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
)

// userNamed takes a name with or without user: before it. The plan refuses one that is invalid.
func userNamed(text string) roles.Subject { return roles.User(strings.TrimPrefix(text, "user:")) }

var (
	address      = regexp.MustCompile(`[^\s,;|/<>"'()@]+@[^\s,;|/<>"'()@]+`)
	namedAddress = regexp.MustCompile(`^[^<>]*<\s*(?:mailto:)?([^\s<>]+@[^\s<>]+)\s*>[,;]?$`)
)

// addressIn reads "Ann Lee <ann@example.com>", and an address after an apostrophe or between two. It
// leaves any other text as it is.
func addressIn(cell string) string {
	if rest, marked := strings.CutPrefix(cell, "'"); marked && strings.Contains(rest, "@") && !strings.Contains(rest, "<") {
		return strings.TrimSuffix(rest, "'")
	}
	if strings.Contains(cell, "<") {
		if m := namedAddress.FindStringSubmatch(cell); m != nil {
			return m[1]
		}
	}
	return cell
}

// maxUserCell leaves room for a display name around the longest address.
const maxUserCell = 2048

func (in *input) subjectOf(r row, organization string) (roles.Subject, bool) {
	cell := r.cell(colUser)
	if team, ok := strings.CutPrefix(cell, "team:"); ok {
		return teamIn(organization, team), true
	}
	switch {
	case r.isReview(): // its names are stored ones, whatever they look like
		return userNamed(cell), true
	case cell == "":
		in.fault(r.line, "the user's name is empty under %q; fill it in, or choose another header with --column user=HEADER", r.title(r.columns[colUser]))
	case len(cell) > maxUserCell:
		in.fault(r.line, "%.200q is too long for a user's name", cell)
	case strings.Count(cell, "@") > 1 && len(slices.Compact(address.FindAllString(strings.ToLower(strings.ReplaceAll(cell, "mailto:", "")), -1))) > 1:
		in.fault(r.line, "%.200q holds several addresses; give each person a row", cell)
	default:
		return userNamed(addressIn(cell)), true
	}
	return roles.Subject{}, false
}

// A listedName is a display name in a member list, with its row's grant.
type listedName struct {
	row  roles.Declaration
	text string
}

// declareNames gives each user the first display name that the lists have for them, unless a
// manifest names them. A list that has such a column also loads where names cannot be set.
func (in *input) declareNames(model *schema.Model, upload bool) {
	if len(in.listedNames) == 0 {
		return
	}
	if first := in.listedNames[0].row; upload {
		in.warn(first.File, first.Line, "the display names are passed over, because a user's name shows in all their organizations")
		return
	} else if !model.Accepts(layout.User, layout.RelDisplayName, layout.DisplayName) {
		in.warn(first.File, first.Line, "the display names are passed over, because the schema has no place for them; run remit schema upgrade")
		return
	}
	named := map[roles.Subject]string{}
	for _, d := range in.declared {
		if d.Kind == roles.KindDisplayName {
			named[d.Subject] = d.DisplayName
		}
	}
	for _, name := range in.listedNames {
		switch d, other := name.row, named[name.row.Subject]; {
		case !d.Expires.IsZero() && d.Expires.Before(time.Now()):
		case other == "":
			named[d.Subject] = name.text
			d.Step = roles.Step{Kind: roles.KindDisplayName, Subject: d.Subject, DisplayName: name.text}
			in.declared = append(in.declared, d)
		case other != name.text:
			in.warn(d.File, d.Line, "%s has the display name %q already, so %q is passed over", d.Subject, other, name.text)
		}
	}
}
