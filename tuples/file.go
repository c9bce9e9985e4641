package tuples

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/text/suggest"
	"github.com/remit-authz/remit/internal/text/textfile"
	"github.com/remit-authz/remit/internal/text/yamlfile"
	"github.com/remit-authz/remit/schema"
	"go.yaml.in/yaml/v3"
)

var (
	yamlStart    = regexp.MustCompile(`^(---|%YAML|\{|["']?[a-zA-Z_]+["']? *:(\s|$))`)
	literalBlock = regexp.MustCompile(`^relationships *: +\|[-+0-9]*\s*(#.*)?$`)

	validationKeys = []string{"schema", "schemaFile", "relationships", "assertions", "validation"}
)

// Read takes a SpiceDB validation file or tuple text, whichever r holds, and returns its
// relationships and its schema, if it has one. A schemaFile and imports are looked for beside path.
// The source reads from r, so a file with its relationships in a literal block (|) may be of any size.
func Read(ctx context.Context, path string, r io.ReadSeeker) (source Source, schemaText string, err error) {
	rest, block, err := splitYAML(path, r)
	if errors.Is(err, errNotYAML) {
		return Text(path, r), "", refuseOtherKinds(path, r)
	} else if err != nil {
		return Source{}, "", err
	}
	root, err := yamlfile.Parse(path, rest)
	if err != nil {
		return Source{}, "", err
	}
	source = lineSource(path, r, block, 0)
	seen := map[string]bool{}
	for pair := range slices.Chunk(root.Content, 2) {
		key, value := pair[0].Value, pair[1]
		switch {
		case key == "organizations":
			err = errors.New("this is a manifest; load it with remit bootstrap")
		case !slices.Contains(validationKeys, key):
			err = fmt.Errorf("a validation file has no key %q%s", key, suggest.Nearest(key, validationKeys))
		case seen[key] || schemaText != "" && strings.HasPrefix(key, "schema"):
			err = fmt.Errorf("%s repeats an earlier key", key)
		case key == "assertions" || key == "validation" || yamlfile.IsEmpty(value):
		case value.Kind != yaml.ScalarNode:
			err = fmt.Errorf("%s must be text; start a block with |", key)
		case key == "relationships":
			source = lineSource(path, strings.NewReader(value.Value), everyLine, firstLine(value)-1)
		default:
			if schemaText, err = readSchema(ctx, path, key, value); err != nil {
				return Source{}, "", err
			}
		}
		if seen[key] = true; err != nil {
			return Source{}, "", fmt.Errorf("%s:%d: %w", path, pair[0].Line, err)
		}
	}
	return source, schemaText, nil
}

func firstLine(value *yaml.Node) int {
	if value.Style&(yaml.LiteralStyle|yaml.FoldedStyle) != 0 {
		return value.Line + 1
	}
	return value.Line
}

func readSchema(ctx context.Context, path, key string, value *yaml.Node) (string, error) {
	if key == "schemaFile" {
		return schema.ReadFile(ctx, textfile.Beside(path, value.Value))
	}
	// The blank lines make an error's line the file's.
	padding := strings.Repeat("\n", min(firstLine(value)-1, schema.MaxSize/2))
	text, err := schema.Resolve(ctx, path, padding+value.Value)
	return strings.TrimPrefix(text, padding), err
}

var errNotYAML = errors.New("not YAML")

// splitYAML returns a YAML file with the lines of its relationships block left empty, and where
// that block is.
func splitYAML(path string, r io.ReadSeeker) (string, lineRange, error) {
	var rest strings.Builder
	var block lineRange
	known, inBlock := slices.Contains([]string{".yaml", ".yml", ".json"}, strings.ToLower(filepath.Ext(path))), false
	err := scanLines(path, r, yamlfile.MaxSize, func(number int, line string) error {
		trimmed := strings.TrimSpace(line)
		inBlock = inBlock && (trimmed == "" || line[0] == ' ')
		switch {
		case inBlock:
			block.last, line = number, ""
		case !known && (trimmed == "" || trimmed[0] == '#'):
		case !known && !yamlStart.MatchString(line):
			return errNotYAML
		case block.first == 0 && literalBlock.MatchString(line):
			known, inBlock, block, line = true, true, lineRange{number + 1, number}, "relationships:"
		default:
			known = true
		}
		if rest.WriteString(line + "\n"); rest.Len() > yamlfile.MaxSize {
			return fmt.Errorf("%s is larger than the limit of %d MiB; put its relationships in a block that starts with |", path, yamlfile.MaxSize>>20)
		}
		return nil
	})
	return rest.String(), block, err
}

// scanLines reads r from its start, and stops at the first error of visit.
func scanLines(name string, r io.ReadSeeker, maxLine int, visit func(number int, line string) error) error {
	if _, err := r.Seek(0, io.SeekStart); err != nil {
		return fmt.Errorf("read %s: %w", name, err)
	}
	lines := bufio.NewScanner(textfile.NewReader(r))
	lines.Buffer(make([]byte, 64<<10), maxLine)
	number := 1
	for ; lines.Scan(); number++ {
		if err := visit(number, lines.Text()); err != nil {
			return err
		}
	}
	if err := lines.Err(); errors.Is(err, bufio.ErrTooLong) {
		return fmt.Errorf("%s:%d: the line is longer than the limit of %d MiB", name, number, maxLine>>20)
	} else if err != nil {
		return fmt.Errorf("read %s: %w", name, err)
	}
	return nil
}
