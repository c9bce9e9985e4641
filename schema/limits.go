package schema

import (
	"fmt"
	"math"
	"strings"

	"github.com/authzed/spicedb/pkg/schemadsl/lexer"
	"google.golang.org/protobuf/types/known/structpb"
)

// SpiceDB's compiler recurses without a bound, and a stack overflow cannot be recovered from.
// docs/limits.md lists these limits.
const (
	// maxOperators also bounds a permission's brackets. A stored permission is read back with a
	// pair for each operator at most, so what was accepted once is accepted again.
	maxOperators = 1000
	maxTypeDepth = 32
	// maxCopied bounds the work that grows with the square of a permission's or a caveat's length.
	// It allows twenty permissions of the greatest length. A comment costs as much as commentWeight operands.
	maxCopied     = 10 * maxOperators * (maxOperators + 1)
	commentWeight = 40

	// MaxContextDepth is how deep objects and lists may nest in a caveat's context.
	MaxContextDepth = 128
)

const tooLong = "the long permissions and caveats up to here pass the limit on the work of compiling a schema; split them into shorter ones"

// Guard refuses a schema that is too large or too deeply nested to be parsed safely. It does not
// parse, so a schema that it passes may still be invalid. An error begins with the name and,
// where there is one, the line.
func Guard(name, text string) error { return newInput.measure(name, text) }

// GuardStored is Guard for a schema that a server has taken before, such as a backup's. It is read
// back with its partials written out, so it may be larger, and more work to compile.
func GuardStored(name, text string) error { return readBack.measure(name, text) }

// limits are those that differ between new schemas and stored ones.
type limits struct{ size, expandedSize, copied int }

var (
	newInput = limits{MaxSize, 4 * MaxSize, maxCopied}
	readBack = limits{16 * MaxSize, 16 * MaxSize, math.MaxInt}
)

func (l limits) measure(name, text string) error {
	if len(text) > l.size {
		return fmt.Errorf("%s: the schema has %d bytes, and the limit is %d", name, len(text), l.size)
	}
	s := scanner{limits: l, text: text, lexer: lexer.NewFlaggableLexer(lexer.Lex("", text))}
	fault := s.scan()
	for s.next() { // the lexer's goroutine ends only when all has been read
	}
	if fault == nil {
		fault = s.blocks.expand(len(text), l.expandedSize)
	}
	if fault != nil {
		return fmt.Errorf("%s:%d: %s", name, 1+strings.Count(text[:fault.at], "\n"), fault.cause)
	}
	return nil
}

// An excess is a limit that was passed, at an offset in the text.
type excess struct {
	at    int
	cause string
}

func exceeds(at int, format string, limit int) *excess {
	return &excess{at, fmt.Sprintf(format, limit)}
}

// A scanner reads the compiler's own tokens, so the two agree on what is a comment or a string.
type scanner struct {
	limits          limits
	text            string
	lexer           *lexer.FlaggableLexer
	previous, token lexer.Lexeme
	comments        int // between those two
	copied          int // counts towards maxCopied
	ended           bool
	blocks          blocks
}

// next steps to the next token that means something.
func (s *scanner) next() bool {
	for s.comments = 0; !s.ended; {
		switch token := s.lexer.NextToken(); token.Kind {
		case lexer.TokenTypeEOF, lexer.TokenTypeError:
			s.ended = true
		case lexer.TokenTypeWhitespace, lexer.TokenTypeNewline:
		case lexer.TokenTypeSinglelineComment, lexer.TokenTypeMultilineComment:
			s.comments++
		default:
			s.previous, s.token = s.token, token
			return true
		}
	}
	return false
}

func (s *scanner) at() int { return int(s.token.Position) }

func (s *scanner) scan() *excess {
	var operators, arrows, brackets, types, comments int
	inCaveat := false
	for s.next() {
		switch s.token.Kind {
		case lexer.TokenTypeKeyword:
			switch s.token.Value {
			case "permission":
				operators, arrows, brackets, comments = 0, 0, 0, 0
			case "caveat", "definition", "partial":
				inCaveat, types = s.token.Value == "caveat", 0
				s.blocks = append(s.blocks, block{at: s.at(), partial: s.token.Value == "partial"})
			}
		case lexer.TokenTypeIdentifier:
			comments = max(comments, s.comments)
			s.blocks.note(s.previous, s.token.Value)
		case lexer.TokenTypePlus, lexer.TokenTypeMinus, lexer.TokenTypeAnd:
			// Each operator copies the operands before it, and the comments before the first.
			operators++
			s.copied += operators + commentWeight*comments
		case lexer.TokenTypeRightArrow, lexer.TokenTypePeriod:
			arrows++
			s.copied += commentWeight * comments
		case lexer.TokenTypeLeftParen:
			brackets, comments = brackets+1, max(comments, s.comments)
		case lexer.TokenTypeRightParen:
			brackets = max(0, brackets-1)
		case lexer.TokenTypeLessThan:
			types++
		case lexer.TokenTypeGreaterThan:
			types = max(0, types-1)
		case lexer.TokenTypeLeftBrace:
			if inCaveat {
				if fault := s.expression(); fault != nil {
					return fault
				}
			}
			inCaveat = false
		}
		switch {
		case operators > maxOperators || arrows > maxOperators+1:
			return exceeds(s.at(), "a permission has more than the limit of %d operators; split it into several", maxOperators)
		case brackets > maxOperators:
			return exceeds(s.at(), "brackets nest deeper than the limit of %d", maxOperators)
		case types > maxTypeDepth:
			return exceeds(s.at(), "a parameter's type nests deeper than the limit of %d", maxTypeDepth)
		case s.copied > s.limits.copied:
			return &excess{s.at(), tooLong}
		}
	}
	return nil
}

// expression reads from a caveat's opening brace to its closing one.
func (s *scanner) expression() *excess {
	start := s.at() + 1
	for depth := 1; s.next(); {
		switch s.token.Kind {
		case lexer.TokenTypeLeftBrace:
			depth++
		case lexer.TokenTypeRightBrace:
			if depth--; depth == 0 {
				return s.cel(s.text[:s.at()], start)
			}
		}
	}
	return nil // without its end, it is a syntax error and is not compiled
}

// GuardContext refuses a caveat's context that nests deeper than MaxContextDepth.
func GuardContext(context *structpb.Struct) error {
	for _, value := range context.GetFields() {
		if !nestsWithin(value, MaxContextDepth-1) {
			return fmt.Errorf("objects and lists nest deeper than the limit of %d", MaxContextDepth)
		}
	}
	return nil
}

func nestsWithin(value *structpb.Value, levels int) bool {
	object, list := value.GetStructValue(), value.GetListValue()
	if levels == 0 {
		return object == nil && list == nil
	}
	for _, inner := range object.GetFields() {
		if !nestsWithin(inner, levels-1) {
			return false
		}
	}
	for _, inner := range list.GetValues() {
		if !nestsWithin(inner, levels-1) {
			return false
		}
	}
	return true
}
