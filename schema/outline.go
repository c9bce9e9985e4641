package schema

import (
	"strings"

	"github.com/authzed/spicedb/pkg/schemadsl/lexer"
)

// The compiler does not say which file a relation came from, and drops a partial that nothing
// includes. An outline keeps both.

// A mention is a name at its place in a file.
type mention struct {
	name, file string
	line       int
}

// A section is a definition, a caveat or a partial.
type section struct {
	mention
	keyword string
	// members are its own relations and permissions, and uses the types and caveats in its relations.
	members, uses []mention
	includes      []string
}

// outline needs a text that has compiled.
func outline(file, text string) (sections []section) {
	s := scanner{text: text, lexer: lexer.NewFlaggableLexer(lexer.Lex("", text))}
	var member string // the keyword of the relation or the permission that the scan is in
	var naming *mention
	depth, line, counted := 0, 1, 0
	for s.next() {
		line, counted = line+strings.Count(text[counted:s.at()], "\n"), s.at()
		word, before := s.token.Value, s.previous
		switch kind := s.token.Kind; {
		case kind == lexer.TokenTypeLeftBrace:
			depth++
		case kind == lexer.TokenTypeRightBrace:
			depth--
		case kind == lexer.TokenTypeKeyword && depth == 0 && (word == "definition" || word == "caveat" || word == "partial") && before.Value != "use":
			sections, member = append(sections, section{mention: mention{file: file, line: line}, keyword: word}), ""
		case kind == lexer.TokenTypeKeyword && (word == "relation" || word == "permission"):
			member = word
		case kind != lexer.TokenTypeIdentifier || len(sections) == 0:
		case before.Kind == lexer.TokenTypeDiv && naming != nil: // a name with a prefix
			naming.name += "/" + word
		default:
			naming = sections[len(sections)-1].note(mention{word, file, line}, before, member)
		}
	}
	return sections
}

// note files an identifier by the token before it, and returns where, if it is a name that may go on.
func (s *section) note(m mention, before lexer.Lexeme, member string) *mention {
	switch {
	case s.name == "":
		s.name = m.name
		return &s.mention
	case s.keyword == "caveat":
	case before.Kind == lexer.TokenTypeEllipsis:
		s.includes = append(s.includes, m.name)
	case before.Kind == lexer.TokenTypeKeyword && before.Value == member:
		s.members = append(s.members, m)
	case member == "relation" && (before.Kind == lexer.TokenTypeColon || before.Kind == lexer.TokenTypePipe || before.Value == "with" && m.name != "expiration"):
		s.uses = append(s.uses, m)
		return &s.uses[len(s.uses)-1]
	}
	return nil
}

// withPartials returns some sections, and then each partial that they include, directly or not.
func withPartials(start, all []section) []section {
	partials := map[string]section{}
	for _, s := range all {
		if s.keyword == "partial" {
			partials[s.name] = s
		}
	}
	for i := 0; i < len(start); i++ {
		for _, name := range start[i].includes {
			if partial, unseen := partials[name]; unseen {
				start = append(start, partial)
				delete(partials, name)
			}
		}
	}
	return start
}
