// Package textfile reads text as editors and spreadsheets save it.
package textfile

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// NewReader returns r as UTF-8 without a byte order mark, with every line ending as "\n".
// UTF-16 is known by its mark, or by the NUL beside its first character.
func NewReader(r io.Reader) io.Reader {
	in := bufio.NewReader(r)
	start, _ := in.Peek(4) // an error comes back with the first read
	var from encoding.Encoding
	switch s := string(start); {
	case strings.HasPrefix(s, "\xef\xbb\xbf"):
		_, _ = in.Discard(3) // peeked above
		from = encoding.Nop
	case s == "\xff\xfe\x00\x00" || s == "\x00\x00\xfe\xff":
		from = utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case strings.HasPrefix(s, "\xff\xfe") || len(s) > 1 && s[0] != 0 && s[1] == 0:
		from = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case strings.HasPrefix(s, "\xfe\xff") || len(s) > 1 && s[0] == 0 && s[1] != 0:
		from = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	default:
		from = encoding.Nop
	}
	return &newlines{r: transform.NewReader(in, from.NewDecoder())}
}

type newlines struct {
	r       io.Reader
	afterCR bool
}

func (n *newlines) Read(p []byte) (int, error) {
	size, err := n.r.Read(p)
	if !n.afterCR && bytes.IndexByte(p[:size], '\r') < 0 {
		return size, err
	}
	out := p[:0]
	for _, b := range p[:size] {
		switch {
		case b == '\r':
			out = append(out, '\n')
		case b != '\n' || !n.afterCR:
			out = append(out, b)
		}
		n.afterCR = b == '\r'
	}
	return len(out), err
}

// Read returns a whole file of at most limit bytes, decoded as NewReader does. A file that is
// not UTF-8 either is read as Windows-1252, and legacy is then true.
func Read(path string, limit int64) (text string, legacy bool, err error) {
	f, err := os.Open(path)
	if err != nil {
		return "", false, err
	}
	defer f.Close()
	if info, err := f.Stat(); err == nil && info.Size() > limit {
		return "", false, tooLarge(path, limit)
	}
	return ReadAll(path, f, limit)
}

// ReadAll is Read for a stream. The name is for errors.
func ReadAll(name string, r io.Reader, limit int64) (text string, legacy bool, err error) {
	bounded := &io.LimitedReader{R: r, N: limit + 1}
	data, err := io.ReadAll(NewReader(bounded))
	switch {
	case err != nil:
		return "", false, fmt.Errorf("read %s: %w", name, err)
	case bounded.N == 0:
		return "", false, tooLarge(name, limit)
	case IsSpreadsheet(string(data[:min(len(data), 8)])):
		return "", false, SpreadsheetError(name)
	case bytes.IndexByte(data, 0) >= 0:
		return "", false, fmt.Errorf("%s is not a text file; save it as UTF-8 text", name)
	case utf8.Valid(data):
		return string(data), false, nil
	}
	if line := strayByte(data); line > 0 {
		return "", false, fmt.Errorf("%s:%d: this line is not UTF-8, as the rest of the file is; mend it, and save the file as UTF-8", name, line)
	}
	data, err = charmap.Windows1252.NewDecoder().Bytes(data)
	return string(data), true, err
}

// strayByte returns the line of the first invalid byte, if the text has at least as many whole
// characters beyond ASCII, which Windows-1252 would garble. Otherwise it returns 0.
func strayByte(data []byte) int {
	first, balance := -1, 0
	for i := 0; i < len(data); {
		r, size := utf8.DecodeRune(data[i:])
		if size > 1 {
			balance++
		} else if r == utf8.RuneError {
			if balance--; first < 0 {
				first = i
			}
		}
		i += size
	}
	if balance < 0 {
		return 0
	}
	return 1 + bytes.Count(data[:first], []byte("\n"))
}

// IsSpreadsheet knows the start of a zip file, which .xlsx, .ods and .numbers are, and of an .xls.
func IsSpreadsheet(start string) bool {
	return strings.HasPrefix(start, "PK\x03\x04") || strings.HasPrefix(start, "\xd0\xcf\x11\xe0")
}

// SpreadsheetError says what to do with one.
func SpreadsheetError(name string) error {
	return fmt.Errorf("%s is a spreadsheet or an archive, not text; open it, and save the sheet as CSV", name)
}

func tooLarge(name string, limit int64) error {
	return fmt.Errorf("%s is larger than the limit of %d MiB; split it", name, limit>>20)
}

// Beside resolves a path that is written in a file.
func Beside(file, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(file), path)
}
