package brief_test

import (
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/remit-authz/remit/internal/text/brief"
	"github.com/stretchr/testify/require"
)

func TestAShortMessageStaysAsItIs(t *testing.T) {
	text := strings.Repeat(`m.csv:2: "a\"b" is not `+"`one`; it has a \" in it\n", 20)
	require.Equal(t, text, brief.Message(text))
}

func TestALongMessageKeepsItsPlaceAndItsCause(t *testing.T) {
	long := strings.Repeat("é", 1<<20)
	require.Equal(t, `role "`+long[:200]+`…" is unknown`, brief.Message(fmt.Sprintf("role %q is unknown", long)))
	for _, value := range []string{long, "x" + long, `"` + long, strings.Repeat(`"a"`, 1<<18), "`" + long + "`"} {
		got := brief.Message("role " + value + " is unknown")
		require.Less(t, len(got), 2100)
		require.Regexp(t, `^role .*….* is unknown$`, got)
		require.True(t, utf8.ValidString(got))
	}
	got := brief.Message(strings.TrimSpace(strings.Repeat("a fault\n", 5000)))
	require.Less(t, len(got), 9000)
	require.True(t, strings.HasSuffix(got, fmt.Sprintf("\nand %d more", 5000-strings.Count(got, "a fault"))))
}
