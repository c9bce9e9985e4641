package pgtest

import (
	"strings"

	"github.com/authzed/spicedb/pkg/tuple"
)

// Updates reads each line as a touch, or as a delete when it starts with "-".
func Updates(lines ...string) (all []tuple.RelationshipUpdate) {
	for _, line := range lines {
		if rest, ok := strings.CutPrefix(line, "-"); ok {
			all = append(all, tuple.Delete(tuple.MustParse(rest)))
		} else {
			all = append(all, tuple.Touch(tuple.MustParse(line)))
		}
	}
	return all
}
