package tuples

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
)

// A Record is a relationship with its place in the input, or what is wrong at that place.
type Record struct {
	Relationship *v1.Relationship
	// Line is the line of a text file, or the count of a backup's relationships.
	Line  int
	Fault error
}

// A Source is an input that can be read more than once, so that all of it is checked before any
// of it is written.
type Source struct {
	// Name stands before the line in an error.
	Name string
	// Records starts from the beginning each time. An error is a failure to read on.
	Records iter.Seq2[Record, error]

	// stored marks a backup. A server has held all of it, so the limits on new data do not apply.
	stored bool
}

const maxLineSize = 1 << 20

// Text reads one relationship a line, as Parse does. Blank lines and comments, which start with
// // or #, are passed over. It takes any line ending, a byte order mark and UTF-16.
func Text(name string, r io.ReadSeeker) Source { return lineSource(name, r, everyLine, 0) }

// A lineRange includes both of its ends.
type lineRange struct{ first, last int }

var (
	everyLine  = lineRange{1, math.MaxInt}
	errStopped = errors.New("stopped")
)

// lineSource reads some lines of r, and adds offset to their numbers.
func lineSource(name string, r io.ReadSeeker, lines lineRange, offset int) Source {
	return Source{Name: name, Records: func(yield func(Record, error) bool) {
		err := scanLines(name, r, maxLineSize, func(number int, line string) error {
			if number > lines.last {
				return errStopped
			}
			if number >= lines.first {
				if record, ok := parseLine(line, number+offset); ok && !yield(record, nil) {
					return errStopped
				}
			}
			return nil
		})
		if err != nil && !errors.Is(err, errStopped) {
			yield(Record{}, err)
		}
	}}
}

func parseLine(line string, number int) (Record, bool) {
	if rel := parsePlain(line); rel != nil {
		return Record{Relationship: rel, Line: number}, true
	}
	// A mark in the middle is what joining two files leaves.
	line = strings.TrimSpace(strings.TrimPrefix(line, "\uFEFF"))
	if line == "" || line[0] == '#' || strings.HasPrefix(line, "//") {
		return Record{}, false
	}
	rel, err := Parse(withoutComment(line))
	return Record{rel, number, err}, true
}

// withoutComment cuts off a comment that follows a space, unless it is inside a caveat's JSON string.
func withoutComment(line string) string {
	quoted := false
	for i := 1; i < len(line); i++ {
		switch c := line[i]; {
		case quoted && c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case !quoted && (line[i-1] == ' ' || line[i-1] == '\t') && (strings.HasPrefix(line[i:], "# ") || strings.HasPrefix(line[i:], "//")):
			return line[:i]
		}
	}
	return line
}

// List is a source of relationships that are already in memory.
func List(name string, relationships ...*v1.Relationship) Source {
	return Source{Name: name, Records: func(yield func(Record, error) bool) {
		for i, rel := range relationships {
			if !yield(Record{Relationship: rel, Line: i + 1}, nil) {
				return
			}
		}
	}}
}

// Relationships yields the source's relationships, and ends with an error at the first fault.
func (s Source) Relationships() iter.Seq2[*v1.Relationship, error] {
	return func(yield func(*v1.Relationship, error) bool) {
		for record, err := range s.Records {
			if err == nil && record.Fault != nil {
				err = s.locate(record.Line, record.Fault)
			}
			if !yield(record.Relationship, err) || err != nil {
				return
			}
		}
	}
}

func (s Source) locate(line int, fault error) error {
	if s.Name == "" {
		return fault
	}
	return fmt.Errorf("%s:%d: %w", s.Name, line, fault)
}

// batches yields up to size relationships at a time, and fewer where they would make a large message.
func (s Source) batches(size int) iter.Seq2[[]*v1.Relationship, error] {
	const maxBytes = 2 << 20
	return func(yield func([]*v1.Relationship, error) bool) {
		var batch []*v1.Relationship
		bytes := 0
		for rel, err := range s.Relationships() {
			if err != nil {
				yield(nil, err)
				return
			}
			relBytes := rel.SizeVT()
			if len(batch) == size || len(batch) > 0 && bytes+relBytes > maxBytes {
				if !yield(batch, nil) {
					return
				}
				batch, bytes = make([]*v1.Relationship, 0, size), 0
			}
			batch, bytes = append(batch, rel), bytes+relBytes
		}
		if len(batch) > 0 {
			yield(batch, nil)
		}
	}
}
