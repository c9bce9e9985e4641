package bootstrap

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"

	"github.com/remit-authz/remit/internal/text/escape"
)

const (
	// maxCells is the width of a spreadsheet, whose export may end each row with empty cells.
	maxCells = 16_384
	// maxSeen allows for the part of the next records that package csv reads ahead.
	maxSeen = 2 * maxCells
	// maxColumns counts those that have a header.
	maxColumns = 1000
)

var errWideRow = fmt.Errorf("the row has more than the limit of %d cells", maxCells)

// A row is one record of a member list below its header.
type row struct {
	*memberList
	line  int
	cells []string
	// width also counts the empty cells at the end.
	width int
}

func (r row) at(i int) string {
	if i >= len(r.cells) {
		return ""
	}
	if r.marked {
		return trimCell(strings.TrimPrefix(r.cells[i], "'"))
	}
	return r.cells[i]
}

func (r row) cell(c column) string {
	i, ok := r.columns[c]
	switch {
	case !ok:
		return ""
	case r.isReview():
		return escape.ReadCell(r.at(i))
	}
	return r.at(i)
}

// title returns the header at a place.
func (l *memberList) title(i int) string {
	if i >= len(l.header) {
		return ""
	}
	return l.header[i]
}

// A widthLimit fails a record that is too wide, before package csv has made a cell of each separator.
type widthLimit struct {
	io.Reader
	comma byte
	seen  int // since the last record
}

func (w *widthLimit) Read(p []byte) (int, error) {
	if w.seen > maxSeen {
		return 0, errWideRow
	}
	n, err := w.Reader.Read(p)
	for _, b := range p[:n] {
		if b == w.comma {
			w.seen++
		}
	}
	return n, err
}

func (l *memberList) reader(text io.Reader) *csv.Reader {
	r := csv.NewReader(text)
	r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = l.comma, -1, l.comma != '\t'
	return r
}

// records yields the header, and then each row that is not empty. Cells are trimmed, the empty ones
// at the end are left out, and the next record overwrites them. A row with an error has only its line.
func (l *memberList) records() iter.Seq2[row, error] {
	return func(yield func(row, error) bool) {
		text := &widthLimit{Reader: strings.NewReader(l.text), comma: byte(l.comma)}
		records := l.reader(text)
		records.ReuseRecord = true
		for {
			cells, err := records.Read()
			if errors.Is(err, io.EOF) {
				return
			}
			r := row{memberList: l, line: l.line - 1}
			if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
				r.line, err = r.line+syntax.StartLine, syntax.Err
			} else if len(cells) > 0 {
				line, _ := records.FieldPos(0)
				r.line += line
			}
			if text.seen > maxSeen && err != nil {
				yield(r, errWideRow)
				return
			}
			if text.seen = 0; err == nil {
				r.cells, r.width = trimCells(cells), len(cells)
			}
			if (err != nil || len(r.cells) > 0) && !yield(r, err) {
				return
			}
		}
	}
}

func trimCells(cells []string) []string {
	width := 0
	for i, cell := range cells {
		if cells[i] = trimCell(cell); cells[i] != "" {
			width = i + 1
		}
	}
	return cells[:width]
}

// rows is records without the header, and without what cannot be read.
func (l *memberList) rows() iter.Seq[row] {
	return func(yield func(row) bool) {
		for r, err := range l.records() {
			if err == nil && r.line > l.line && !yield(r) {
				return
			}
		}
	}
}

// findMarks sees whether the list has an apostrophe before each text, as some exports do to keep a
// spreadsheet from running it. One name with an apostrophe, such as 't Hart, does not show that.
func (l *memberList) findMarks() {
	if l.isReview() || !strings.Contains(l.text, "'") {
		return
	}
	signs := 0
	for r := range l.rows() {
		if user := r.cell(colUser); user == "" {
			continue
		} else if user[0] != '\'' || strings.HasSuffix(user, "'") {
			return
		} else if strings.Contains(user, "@") {
			signs++
		}
		for _, cell := range r.cells {
			if strings.HasPrefix(cell, "'") {
				signs++
			}
		}
	}
	l.marked = signs > 1
}

// countRows counts the lines below the header that hold more than separators, without parsing them.
func (l *memberList) countRows() (rows int) {
	blank := string(l.comma) + " \n"
	for line := range strings.Lines(l.text) {
		if strings.Trim(line, blank) != "" {
			rows++
		}
	}
	return rows - 1
}
