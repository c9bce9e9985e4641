// Package escape keeps users' text from acting as anything else in a terminal or a spreadsheet.
package escape

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf16"
)

// Line writes each control or invisible character as \uXXXX. Inside a JSON string, that means the
// same as the character.
func Line(text string) string { return controls(text, "") }

// Block is Line, but keeps line breaks and tabs.
func Block(text string) string { return controls(text, "\n\t") }

func controls(text, keep string) string {
	unsafe := func(r rune) bool { return !unicode.IsGraphic(r) && !strings.ContainsRune(keep, r) }
	text = strings.ToValidUTF8(text, "\uFFFD")
	if !strings.ContainsFunc(text, unsafe) {
		return text
	}
	var b strings.Builder
	for _, r := range text {
		if !unsafe(r) {
			b.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&b, `\u%04x`, unit)
		}
	}
	return b.String()
}

// WriteCSV puts an apostrophe before each cell that a spreadsheet would run as a formula.
func WriteCSV(w io.Writer, rows [][]string) error {
	out := csv.NewWriter(w)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = defuse(Line(cell))
		}
		if err := out.Write(cells); err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}

// defuse also looks after each semicolon, where spreadsheets in many countries split a line.
func defuse(cell string) string {
	parts := strings.Split(cell, ";")
	for i, part := range parts {
		if isFormula(part) {
			parts[i] = "'" + part
		}
	}
	return strings.Join(parts, ";")
}

func isFormula(text string) bool {
	return strings.IndexAny(strings.TrimLeft(text, ` "`), "=+-@＝＋－＠") == 0
}

var escapedRune = regexp.MustCompile(`\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}|\\u[0-9a-f]{4}`)

// ReadCell returns the text that WriteCSV wrote as cell.
func ReadCell(cell string) string {
	parts := strings.Split(cell, ";")
	for i, part := range parts {
		if rest, ok := strings.CutPrefix(part, "'"); ok && isFormula(rest) {
			parts[i] = rest
		}
	}
	return escapedRune.ReplaceAllStringFunc(strings.Join(parts, ";"), func(escaped string) string {
		var plain string
		if json.Unmarshal([]byte(`"`+escaped+`"`), &plain) != nil || Line(plain) != escaped {
			return escaped
		}
		return plain
	})
}
