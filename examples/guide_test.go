// Package examples_test holds the guide to the example that it explains. The example's own tests run with npm.
package examples_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("..", path))
	require.NoError(t, err)
	return string(text)
}

func TestTheGuidesExcerptsAreTheExamplesCode(t *testing.T) {
	blocks := regexp.MustCompile("(?s)(?:<!-- from (\\S+) -->\n)?```(\\w+)\n(.*?)```\n").FindAllStringSubmatch(read(t, "docs/guide.md"), -1)
	require.NotEmpty(t, blocks)
	for _, block := range blocks {
		path, language, excerpt := block[1], block[2], block[3]
		if language != "sh" {
			require.NotEmpty(t, path, "this block names no file:\n%s", excerpt)
			require.Contains(t, "\n"+read(t, path), "\n"+excerpt, path)
		}
	}
}

// The count is all the code of access.ts, and each line elsewhere that uses one of its names.
func TestFewerThanFortyLinesDealWithRemit(t *testing.T) {
	notCode := regexp.MustCompile(`^\s*(import |//|$)`)
	names := regexp.MustCompile(`(?m)^export (?:const|async function) (\w+)`).FindAllStringSubmatch(read(t, "examples/helpdesk/src/access.ts"), -1)
	require.NotEmpty(t, names)
	pattern := "RemitError"
	for _, name := range names {
		pattern += `|\b` + name[1] + `[.(]`
	}
	uses, count := regexp.MustCompile(pattern), 0

	files, err := filepath.Glob("helpdesk/src/*.ts")
	require.NoError(t, err)
	for _, file := range files {
		name := filepath.Base(file)
		if name == "remit.ts" { // generated
			continue
		}
		for line := range strings.Lines(read(t, filepath.Join("examples", file))) {
			if !notCode.MatchString(line) && (name == "access.ts" || uses.MatchString(line)) {
				count++
			}
		}
	}
	t.Log(count, "lines")
	require.Less(t, count, 40)
}
