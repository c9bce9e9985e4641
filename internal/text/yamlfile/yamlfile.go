// Package yamlfile parses YAML and JSON into nodes, which keep each value's line and its text as
// it was typed.
package yamlfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"
)

const (
	// MaxSize is the limit, in bytes, on a file that is read into memory whole.
	MaxSize = 64 << 20
	// maxAliased is how many values aliases may add to a file.
	maxAliased = 500_000
	maxDepth   = 100
)

// Parse returns the top-level mapping of a file, with aliases resolved. An empty file has an
// empty one. Errors begin with name:line.
func Parse(name, text string) (*yaml.Node, error) {
	root := &yaml.Node{Kind: yaml.MappingNode, Line: 1}
	if strings.HasPrefix(strings.TrimSpace(text), "{") && json.Valid([]byte(text)) {
		// YAML parsers refuse some JSON, such as escaped emoji.
		p := jsonParser{Decoder: json.NewDecoder(strings.NewReader(text)), text: text, line: 1}
		p.UseNumber()
		return p.value()
	}
	for documents := yaml.NewDecoder(strings.NewReader(text)); ; {
		var document yaml.Node
		switch err := documents.Decode(&document); {
		case errors.Is(err, io.EOF):
			x := expander{name: name, sizes: map[*yaml.Node]int{}}
			_, err := x.resolve(root, 0)
			return root, err
		case err != nil:
			return nil, Locate(name, err)
		case IsEmpty(document.Content[0]):
		case document.Content[0].Kind != yaml.MappingNode:
			return nil, fmt.Errorf("%s:%d: the file must hold keys with values, such as organizations or schema", name, document.Line)
		case len(root.Content) > 0:
			return nil, fmt.Errorf("%s:%d: a second YAML document starts here; put it in a file of its own", name, document.Line)
		default:
			root = document.Content[0]
		}
	}
}

var (
	yamlLine = regexp.MustCompile(`(?s)^yaml: (?:unmarshal errors:\s*)?line (\d+): (.*)`)
	// The library leaves the line out of a syntax error that is on the first one.
	yamlFirstLine = regexp.MustCompile(`^yaml: ((?:found|did not|could not|mapping|block) .*)`)
)

// Locate rewrites an error of the YAML library as name:line: cause.
func Locate(name string, err error) error {
	if m := yamlLine.FindStringSubmatch(err.Error()); m != nil {
		return fmt.Errorf("%s:%s: not valid YAML: %s", name, m[1], m[2])
	}
	if m := yamlFirstLine.FindStringSubmatch(err.Error()); m != nil {
		return fmt.Errorf("%s:1: not valid YAML: %s", name, m[1])
	}
	return fmt.Errorf("%s: %w", name, err)
}

// IsEmpty reports whether a value was left out, or is an unquoted null.
func IsEmpty(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

type expander struct {
	name    string
	sizes   map[*yaml.Node]int // of anchors; 0 while one is being resolved
	aliased int
}

// resolve replaces each alias under n with its anchor, and returns how many values n then has.
// Each anchor is measured once, so a file that would explode is refused without exploding.
func (x *expander) resolve(n *yaml.Node, depth int) (int, error) {
	if depth > maxDepth {
		return 0, fmt.Errorf("%s:%d: values are nested deeper than the limit of %d", x.name, n.Line, maxDepth)
	}
	total := 1
	for i, child := range n.Content {
		size := x.sizes[child.Alias]
		if child.Kind == yaml.AliasNode {
			if x.aliased += size; size == 0 || x.aliased > maxAliased {
				return 0, fmt.Errorf("%s:%d: aliases expand beyond the limit of %d values", x.name, child.Line, maxAliased)
			}
			n.Content[i] = child.Alias
		} else {
			var err error
			if size, err = x.resolve(child, depth+1); err != nil {
				return 0, err
			}
		}
		total += size
	}
	if n.Anchor != "" {
		x.sizes[n] = total
	}
	return total, nil
}

type jsonParser struct {
	*json.Decoder
	text         string
	line, offset int
}

func (p *jsonParser) value() (*yaml.Node, error) {
	token, err := p.Token()
	if err != nil {
		return nil, err
	}
	end := int(p.InputOffset())
	p.line, p.offset = p.line+strings.Count(p.text[p.offset:end], "\n"), end
	n := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Line: p.line}
	switch token {
	case nil:
		n.Tag = "!!null"
		return n, nil
	case json.Delim('{'):
		n.Kind, n.Tag = yaml.MappingNode, "!!map"
	case json.Delim('['):
		n.Kind, n.Tag = yaml.SequenceNode, "!!seq"
	default:
		n.Value = fmt.Sprint(token)
		return n, nil
	}
	for p.More() {
		child, err := p.value()
		if err != nil {
			return nil, err
		}
		n.Content = append(n.Content, child)
	}
	_, err = p.Token()
	return n, err
}
