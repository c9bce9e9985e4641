// Package brief keeps an error short, however large the input that it is about.
package brief

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// The limits, in bytes.
const (
	maxValue   = 200
	maxLine    = 2000
	maxMessage = 8 << 10
)

// Value returns the start of a long value, to be quoted in an error.
func Value(text string) string {
	if len(text) <= maxValue {
		return text
	}
	return text[:runeStart(text, maxValue)] + "…"
}

// Message bounds an error's text, which has one fault on each line. It shortens each long value in
// quotes, then each long line, and ends with a count of the lines that did not fit.
func Message(text string) string {
	if len(text) <= maxValue {
		return text
	}
	var out strings.Builder
	for more := true; more; {
		var line string
		rest := text
		line, text, more = strings.Cut(rest, "\n")
		if line = cutMiddle(cutQuoted(line)); out.Len()+len(line) > maxMessage {
			fmt.Fprintf(&out, "and %d more", 1+strings.Count(rest, "\n"))
			break
		}
		if out.WriteString(line); more {
			out.WriteByte('\n')
		}
	}
	return out.String()
}

// cutQuoted knows Go's double quotes, and the backquotes of SpiceDB's errors.
func cutQuoted(line string) string {
	var out strings.Builder
	for out.Len() <= maxLine {
		open := strings.IndexAny(line, "\"`")
		if open < 0 {
			break
		}
		end := open + 1
		for ; end < len(line) && line[end] != line[open]; end++ {
			if line[end] == '\\' && line[open] == '"' {
				end++
			}
		}
		if end >= len(line) {
			break
		}
		out.WriteString(cutMiddle(line[:open+1]) + Value(line[open+1:end]) + line[end:end+1])
		line = line[end+1:]
	}
	return out.String() + cutMiddle(line)
}

// cutMiddle keeps both ends of a line, since the place comes first and the cause last.
func cutMiddle(line string) string {
	if len(line) <= maxLine {
		return line
	}
	const half = maxLine/2 - 4
	return line[:runeStart(line, half)] + "…" + line[runeStart(line, len(line)-half):]
}

func runeStart(text string, i int) int {
	for back := 0; back < utf8.UTFMax-1 && !utf8.RuneStart(text[i]); back++ {
		i--
	}
	return i
}
