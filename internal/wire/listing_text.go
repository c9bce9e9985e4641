package wire

import (
	"bytes"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// SortKey gives a shown name the place that it has in a Listing with ByShownName.
func SortKey(shown string) string {
	return string(appendUnaccented(nil, appendLower(nil, []byte(shown))))
}

func appendUnaccented(key, text []byte) []byte {
	for i, b := range text {
		if b < utf8.RuneSelf {
			key = append(key, b)
			continue
		}
		for _, r := range norm.NFD.String(string(text[i:])) {
			if !unicode.Is(unicode.Mn, r) {
				key = utf8.AppendRune(key, r)
			}
		}
		break
	}
	return key
}

// appendDecoded undoes the =XX of a stored ID.
func appendDecoded(name []byte, id string) []byte {
	const hex = "0123456789ABCDEF"
	for {
		i := strings.IndexByte(id, '=')
		if i < 0 || i+2 >= len(id) {
			return append(name, id...)
		}
		if high, low := strings.IndexByte(hex, id[i+1]), strings.IndexByte(hex, id[i+2]); high < 0 || low < 0 {
			name, id = append(name, id[:i+1]...), id[i+1:]
		} else {
			name, id = append(append(name, id[:i]...), byte(high<<4|low)), id[i+3:]
		}
	}
}

func appendLower(lower, name []byte) []byte {
	for i, b := range name {
		if b >= utf8.RuneSelf {
			return append(lower, bytes.ToLower(name[i:])...)
		} else if 'A' <= b && b <= 'Z' {
			b += 'a' - 'A'
		}
		lower = append(lower, b)
	}
	return lower
}
