package schema

import "strings"

// CEL bounds its own parser, but not the size of the types that it infers. Those grow with each
// bracket, and double with each object that a mapping builds from its element.
const (
	maxExpressionDepth = 32
	maxMappedDepth     = 64
	maxMappedObjects   = 8
)

var mappings = map[string]bool{"map": true, "optMap": true, "optFlatMap": true}

// cel reads text from start by CEL's rules, whose strings are not the schema's.
func (s *scanner) cel(text string, start int) *excess {
	var word string
	var depth, mappingAt, deepest, mapped, objects, inferred int
	for i := start; i < len(text); i++ {
		before := word
		switch c := text[i]; {
		case c == ' ' || c == '\t' || c == '\r' || c == '\n' || c == '\f':
			continue
		case strings.HasPrefix(text[i:], "//"):
			comment, _, _ := strings.Cut(text[i:], "\n")
			i += len(comment)
			continue
		case isWordByte(c):
			from := i
			for i+1 < len(text) && isWordByte(text[i+1]) {
				i++
			}
			if word = text[from : i+1]; word == "in" {
				inferred++
			}
			continue
		case c == '"' || c == '\'':
			i = endOfString(text, i, isWordByte(text[i-1]) && strings.ContainsAny(before, "rR"))
		case c == '(' || c == '[' || c == '{':
			if depth++; mappingAt == 0 && c == '(' && mappings[before] {
				mappingAt, deepest = depth, depth-1
			}
			if mappingAt > 0 && (depth > deepest || mappings[before]) {
				deepest, mapped = max(deepest, depth), mapped+1
			}
			if mappingAt > 0 && c == '{' {
				objects++
			}
		case c == ')' || c == ']' || c == '}':
			if depth = max(0, depth-1); depth < mappingAt {
				mappingAt = 0
			}
		}
		// The type checker copies all that it has inferred so far at every operator.
		if c := text[i]; strings.IndexByte("([{+?", c) >= 0 || c == '=' && text[i-1] != '=' {
			inferred++
		}
		word, s.copied = "", s.copied+inferred
		switch {
		case s.copied > s.limits.copied:
			return &excess{i, tooLong}
		case depth > maxExpressionDepth:
			return exceeds(i, "a caveat's brackets nest deeper than the limit of %d", maxExpressionDepth)
		case mapped > maxMappedDepth:
			return exceeds(i, "the map() calls of a caveat together nest deeper than the limit of %d", maxMappedDepth)
		case objects > maxMappedObjects:
			return exceeds(i, "the map() calls of a caveat build more than the limit of %d objects", maxMappedObjects)
		}
	}
	return nil
}

func isWordByte(c byte) bool {
	return c == '_' || '0' <= c && c <= '9' || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
}

// endOfString returns the offset of the last byte of the string that opens at i. A raw string has no escapes.
func endOfString(text string, i int, raw bool) int {
	quote := text[i : i+1]
	if triple := strings.Repeat(quote, 3); strings.HasPrefix(text[i:], triple) {
		quote = triple
	}
	for i += len(quote); i < len(text); i++ {
		if strings.HasPrefix(text[i:], quote) {
			return i + len(quote) - 1
		} else if text[i] == '\\' && !raw {
			i++
		}
	}
	return len(text) - 1
}
