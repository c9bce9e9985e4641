package bootstrap

import (
	"cmp"
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/text/suggest"
	"github.com/remit-authz/remit/internal/text/yamlfile"
	"go.yaml.in/yaml/v3"
)

// An entry is a key with its value. The manifest is read from YAML's nodes, not decoded, so that
// names such as no and 007 stay as typed.
type entry struct {
	name  string
	line  int
	value *yaml.Node
}

// entries returns a mapping's keys in order, with those of any merge key (<<) that it does not set itself.
func (in *input) entries(n *yaml.Node, what string) []entry {
	if n == nil || yamlfile.IsEmpty(n) {
		return nil
	}
	if n.Kind != yaml.MappingNode {
		in.fault(n.Line, "%s must be names with values, as in name: value", what)
		return nil
	}
	var found, merged []entry
	lines := map[string]int{}
	for pair := range slices.Chunk(n.Content, 2) {
		switch key, value := pair[0], pair[1]; {
		case key.Tag == "!!merge" && value.Kind == yaml.SequenceNode:
			for _, other := range value.Content {
				merged = append(merged, in.entries(other, what)...)
			}
		case key.Tag == "!!merge":
			merged = append(merged, in.entries(value, what)...)
		case key.Kind != yaml.ScalarNode:
			in.fault(key.Line, "a name in %s must be text", what)
		case lines[key.Value] != 0:
			in.fault(key.Line, "%q is in %s already, on line %d", key.Value, what, lines[key.Value])
		default:
			found, lines[key.Value] = append(found, entry{key.Value, key.Line, value}), key.Line
		}
	}
	for _, e := range merged {
		if lines[e.name] == 0 {
			found, lines[e.name] = append(found, e), e.line
		}
	}
	return found
}

// fields returns a mapping's values by key, and reports keys that are not among those known.
func (in *input) fields(n *yaml.Node, what string, known ...string) map[string]*yaml.Node {
	values := map[string]*yaml.Node{}
	for _, e := range in.entries(n, what) {
		if values[e.name] = e.value; !slices.Contains(known, e.name) {
			in.fault(e.line, "unknown key %q in %s%s", e.name, what, cmp.Or(suggest.Nearest(e.name, known), "; use "+strings.Join(known, ", ")))
		}
	}
	return values
}

func (in *input) items(n *yaml.Node, what string) []*yaml.Node {
	if n == nil || yamlfile.IsEmpty(n) {
		return nil
	}
	if n.Kind != yaml.SequenceNode {
		in.fault(n.Line, "%s must be a list", what)
		return nil
	}
	return n.Content
}

// name returns a scalar as it was typed, even "null".
func (in *input) name(n *yaml.Node, what string) string {
	if n == nil {
		return ""
	}
	if n.Kind != yaml.ScalarNode {
		in.fault(n.Line, "%s must be text", what)
	}
	return n.Value
}

// optional is name for a value that may be null.
func (in *input) optional(n *yaml.Node, what string) string {
	if n != nil && yamlfile.IsEmpty(n) {
		return ""
	}
	return in.name(n, what)
}

func (in *input) flag(n *yaml.Node, what string) bool {
	word := strings.ToLower(in.optional(n, what))
	if word != "" && !yesWord.MatchString(word) && !noWord.MatchString(word) {
		in.fault(n.Line, "%s must be true or false", what)
	}
	return yesWord.MatchString(word)
}
