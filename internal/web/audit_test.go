package web_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/stretchr/testify/require"
)

func TestLargeEventsComeInSmallPagesAndExportWhole(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	const events, steps = 5, 900
	for event := range events {
		var lines []string
		for i := range steps {
			lines = append(lines, fmt.Sprintf("organization:acme#o_member@user:bulk%d-%d", event, i))
		}
		enginetest.Write(t, s.engine.Client(), lines...)
	}
	var seen int
	for cursor, more := "", true; more; {
		page := s.ok("GET /audit?organization=acme&limit=50&cursor=" + cursor)
		require.Less(t, len(page.text), 300_000)
		seen += strings.Count(page.text, `"user:bulk`)
		cursor, more = page.Next, page.Next != ""
	}
	require.Equal(t, events*steps, seen)
	require.Equal(t, events*steps, strings.Count(s.ok("GET /audit.csv?organization=acme").text, ",user:bulk"))
}
