package state

import (
	"net/mail"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/tuples"
)

// The longest address, as mail allows it and as it fits into an invitation's ID.
const (
	maxEmail       = 254
	maxStoredEmail = 600
)

// CheckEmail refuses what is not one bare address.
func CheckEmail(text string) error {
	if len(text) > maxEmail || len(tuples.EncodeName(FoldEmail(text))) > maxStoredEmail {
		return refusal.Invalid.Errorf("the address %.40q... is too long", text)
	}
	isHidden := func(r rune) bool { return !unicode.IsGraphic(r) || unicode.IsSpace(r) }
	if parsed, err := mail.ParseAddress(text); err != nil || parsed.Address != text || strings.ContainsFunc(text, isHidden) {
		return refusal.Invalid.Errorf("%q is not an email address; write it as ada@example.com, with no name and no spaces", text)
	}
	return nil
}

// FoldEmail returns the form in which addresses are compared: lower case. It turns no other letter
// into an ASCII one, or an address with the Kelvin sign would pass for one with a k.
func FoldEmail(address string) string {
	return strings.Map(func(r rune) rune {
		if lower := unicode.ToLower(r); r < utf8.RuneSelf || lower >= utf8.RuneSelf {
			return lower
		}
		return r
	}, address)
}

// UsersWithEmail reads every user's address, since they are stored in the case that was given.
func (s *Snapshot) UsersWithEmail(address string) []Object {
	var users []Object
	if !s.HasLabel(layout.User, layout.Email) {
		return nil
	}
	address = FoldEmail(address)
	for t := range s.Each(Filter{Type: layout.User, Relation: layout.Email}) {
		if FoldEmail(t.Subject.Name()) == address {
			users = append(users, t.Resource)
		}
	}
	return users
}
