package schema

import "github.com/authzed/spicedb/pkg/schemadsl/lexer"

const maxPartialDepth = 100

// A block is a definition, a caveat or a partial. It reaches to the start of the next.
type block struct {
	at       int
	partial  bool
	name     string
	includes []string
}

type blocks []block

// note takes an identifier of the last block.
func (all blocks) note(before lexer.Lexeme, identifier string) {
	if len(all) == 0 {
		return
	}
	if last := &all[len(all)-1]; last.name == "" {
		last.name = identifier
	} else if before.Kind == lexer.TokenTypeEllipsis {
		last.includes = append(last.includes, identifier)
	}
}

// expand adds up the text that the compiler would go through, in a schema of that length.
// Partials that each include the next one twice double it with every line.
func (all blocks) expand(length, limit int) *excess {
	own, named := make([]int, len(all)), map[string][]int{}
	for i := len(all) - 1; i >= 0; i-- {
		if own[i], length = length-all[i].at, all[i].at; all[i].partial {
			named[all[i].name] = append(named[all[i].name], i)
		}
	}
	// Every step of the walk adds to the total, so the limit ends it too.
	total := 0
	var walk func(i, depth int) *excess
	walk = func(i, depth int) *excess {
		if total += own[i]; total > limit {
			return exceeds(0, "with its partials written out, the schema is larger than the limit of %d bytes", limit)
		} else if depth > maxPartialDepth {
			return exceeds(0, "partials include each other in a circular way, or deeper than the limit of %d", maxPartialDepth)
		}
		for _, name := range all[i].includes {
			for _, included := range named[name] {
				if depth == 0 && all[i].partial && included > i {
					total += own[i] // it is compiled again once the later one has been
				}
				if fault := walk(included, depth+1); fault != nil {
					return fault
				}
			}
		}
		return nil
	}
	for i := range all {
		if fault := walk(i, 0); fault != nil {
			fault.at = all[i].at
			return fault
		}
	}
	return nil
}
