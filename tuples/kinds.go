package tuples

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/remit-authz/remit/internal/text/textfile"
)

var (
	schemaStart = regexp.MustCompile(`^(/\*|use \w+|import ["']|(definition|caveat|partial)\s+[\w/]+\s*([{(]|$))`)
	headerStart = regexp.MustCompile(`(?i)^[^:]*(user|mail|subject)[^:]*$`)
)

// refuseOtherKinds says once what a file is, where it would otherwise get a fault for each line.
func refuseOtherKinds(name string, r io.ReadSeeker) error {
	err := scanLines(name, r, maxLineSize, func(_ int, line string) error {
		switch record, ok := parseLine(line, 0); {
		case !ok:
			return nil
		case record.Fault == nil:
		case schemaStart.MatchString(strings.TrimSpace(line)):
			return fmt.Errorf("%s is a schema, not relationships; write it with remit schema write", name)
		case strings.HasPrefix(line, "Obj\x01"):
			return fmt.Errorf("%s is a backup; load it with remit backup restore", name)
		case textfile.IsSpreadsheet(line):
			return fmt.Errorf("%w, for remit bootstrap", textfile.SpreadsheetError(name))
		case headerStart.MatchString(line) && strings.ContainsAny(line, ",;"):
			return fmt.Errorf("%s is a table, not relationships; load a member list with remit bootstrap", name)
		}
		return errStopped
	})
	if errors.Is(err, errStopped) {
		return nil
	}
	return err
}
