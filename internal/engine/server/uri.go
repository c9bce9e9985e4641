package server

import (
	"cmp"
	"errors"
	"net/url"
	"regexp"
	"strings"
)

var passwordForms = regexp.MustCompile(`://[^:/@]*:(.+)@|password\s*=\s*(?:'((?:[^'\\]|\\.)+)'|([^\s&]+))`)

// withoutPassword removes the URI's password from text. It does not rely on the URI's being
// well formed, since a malformed one is what errors tend to quote.
func withoutPassword(text, uri string) string {
	for _, match := range passwordForms.FindAllStringSubmatch(uri, -1) {
		password := cmp.Or(match[1:]...)
		text = strings.ReplaceAll(text, password, "xxxxx")
		if decoded, err := url.PathUnescape(password); err == nil {
			text = strings.ReplaceAll(text, decoded, "xxxxx")
		}
	}
	return text
}

// malformed is true for a URI in which the driver could take a piece of the password for the host
// or the database. It would then quote that piece in its errors, and send it to the name server.
func malformed(uri string) bool {
	_, rest, isURL := strings.Cut(uri, "://")
	rest, _, _ = strings.Cut(rest, "?")
	_, err := url.Parse(uri)
	return isURL && (err != nil || strings.Contains(rest[strings.IndexAny(rest, "/@")+1:], "@"))
}

func scrub(err error, uri string) error {
	if err == nil || uri == "" {
		return err
	}
	if text := withoutPassword(err.Error(), uri); text != err.Error() {
		return errors.New(text)
	}
	return err
}
