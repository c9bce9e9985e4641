package plan

import (
	"strings"
	"unicode"
	"unicode/utf8"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
)

// maxDisplayName, in bytes, fits in an ID however it is encoded.
const maxDisplayName = 300

// SetDisplayName removes it if the text is empty.
func (p *Plan) SetDisplayName(o state.Object, text string) error {
	isHidden := func(r rune) bool {
		return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp) || r >= '\u202a' && r <= '\u202e'
	}
	text = strings.TrimSpace(text)
	switch {
	case !p.After.HasLabel(o.Type, layout.DisplayName):
		return refusal.NeedsUpgrade("display names")
	case len(text) > maxDisplayName:
		return refusal.Invalid.Errorf("the display name %.40q... is too long: it may have %d bytes", text, maxDisplayName)
	case !utf8.ValidString(text) || strings.ContainsFunc(text, isHidden):
		return refusal.Invalid.Errorf("the display name %q holds a control character, or is not UTF-8", text)
	}
	p.setLabel(layout.DisplayName, o, text)
	return nil
}

// SetEmail removes a user's address if it is empty.
func (p *Plan) SetEmail(user state.Object, address string) error {
	if !p.After.HasLabel(layout.User, layout.Email) {
		return refusal.NeedsUpgrade("addresses")
	}
	address = strings.TrimSpace(address)
	if err := state.CheckEmail(address); err != nil && address != "" {
		return err
	}
	p.setLabel(layout.Email, user, address)
	return nil
}

func (p *Plan) setLabel(label string, o state.Object, text string) {
	next := state.Tuple{Resource: o, Relation: label, Subject: state.Named(label, text)}
	old := state.Where(p.After.Labels(label, o), func(t state.Tuple) bool { return t != next })
	p.together(func() {
		p.remove(old...)
		if text != "" {
			p.write(next, state.ForGood)
		}
	})
}

// ExpectLabel has the commit fail if a user's label has changed since it was read: no guard covers a user.
func (p *Plan) ExpectLabel(label string, user state.Object) {
	old := p.Before.Stored().Labels(label, user)
	for _, t := range old {
		p.expect(v1.Precondition_OPERATION_MUST_MATCH, t.Filter())
	}
	if len(old) == 0 {
		p.expect(v1.Precondition_OPERATION_MUST_NOT_MATCH, user.Tuples(label))
	}
}
