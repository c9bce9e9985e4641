package schema

import (
	"fmt"
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/text/brief"
)

// maxWarnings bounds those of one kind.
const maxWarnings = 20

// A Source is a schema as one text, which remembers the files that it came from.
type Source struct {
	// Text is what Resolve returns.
	Text string
	// Rewritten says that Text is not the file's own, because it has imports.
	Rewritten bool

	names, texts []string
}

func (s *Source) sections() (all []section) {
	for i, text := range s.texts {
		all = append(all, outline(s.names[i], text)...)
	}
	return all
}

// Place returns FILE:LINE for the definition, relation or permission that is on a line of Text.
func (s *Source) Place(line int) string {
	var within section
	var member string
	for _, candidate := range outline("", s.Text) {
		if candidate.line <= line {
			within = candidate
		}
	}
	for _, m := range within.members {
		if m.line <= line {
			member = m.name
		}
	}
	all := s.sections()
	i := slices.IndexFunc(all, func(original section) bool { return original.keyword == within.keyword && original.name == within.name })
	if i < 0 || !s.Rewritten {
		return fmt.Sprintf("%s:%d", s.names[0], line)
	}
	found := all[i].mention
	for _, part := range withPartials([]section{all[i]}, all) {
		if at := slices.IndexFunc(part.members, func(m mention) bool { return m.name == member }); at >= 0 {
			found = part.members[at]
		}
	}
	return fmt.Sprintf("%s:%d", found.file, found.line)
}

// Warnings returns, each after its FILE:LINE, the faults that the compiler passes over because they
// are in a partial that no definition includes.
func (s *Source) Warnings() (warnings []string) {
	if !slices.ContainsFunc(s.texts, func(text string) bool { return strings.Contains(text, "partial") }) {
		return nil
	}
	all := s.sections()
	complete := slices.DeleteFunc(slices.Clone(all), func(s section) bool { return s.keyword == "partial" })
	known, included := map[string]bool{}, map[mention]bool{}
	for _, part := range withPartials(complete, all) {
		known[part.name], included[part.mention] = known[part.name] || part.keyword != "partial", true
	}
	for _, partial := range all {
		for _, use := range partial.uses {
			if !included[partial.mention] && !known[use.name] {
				warnings = append(warnings, fmt.Sprintf("%s:%d: the partial %q names %q, which is not defined; that will be an error once a definition includes it",
					use.file, use.line, brief.Value(partial.name), brief.Value(use.name)))
			}
		}
	}
	return firstWarnings(warnings)
}

func firstWarnings(warnings []string) []string {
	if more := len(warnings) - maxWarnings; more > 0 {
		return append(warnings[:maxWarnings], fmt.Sprintf("and %d more like these", more))
	}
	return warnings
}
