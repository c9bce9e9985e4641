package server

import (
	"strings"

	"github.com/authzed/spicedb/pkg/schemadsl/lexer"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// refuseStrayCharacter refuses a stray character. If SpiceDB's parser gives up before it reaches one, the
// lexer's goroutine stays for good with the whole text, which a reader could repeat without end.
func refuseStrayCharacter(text string) error {
	for tokens := lexer.NewFlaggableLexer(lexer.Lex("", text)); ; {
		if token := tokens.NextToken(); token.Kind == lexer.TokenTypeEOF {
			return nil
		} else if token.Kind == lexer.TokenTypeError {
			return status.Errorf(codes.InvalidArgument, "schema:%d: %s", 1+strings.Count(text[:token.Position], "\n"), token.Error)
		}
	}
}
