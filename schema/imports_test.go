package schema_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

// readTree writes files, and reads root.zed among them. Errors lose the directory's name.
func readTree(t *testing.T, files map[string]string) (text, fault string) {
	t.Helper()
	dir := t.TempDir()
	for name, content := range files {
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	text, err := schema.ReadFile(t.Context(), filepath.Join(dir, "root.zed"))
	if err != nil {
		return "", filepath.ToSlash(strings.ReplaceAll(err.Error(), dir+string(filepath.Separator), ""))
	}
	return text, ""
}

func TestImportsAreRelativeToTheirFileAndKeepAnnotations(t *testing.T) {
	text, fault := readTree(t, map[string]string{
		"root.zed":      "use import\nuse partial\nuse typechecking\nimport \"lib/parts.zed\"\nimport \"lib/user.zed\"\ndefinition doc {\n...owned\npermission view: user = owner\n}",
		"lib/parts.zed": "\uFEFFuse import\r\nuse partial\r\nimport \"user.zed\"\r\npartial owned { relation owner: user; }\r\n",
		"lib/user.zed":  "/** A person. */\ndefinition user {}",
	})
	require.Empty(t, fault)
	require.Equal(t, "use typechecking\n\n/** A person. */\ndefinition user {}\n\ndefinition doc {\n\trelation owner: user\n\tpermission view: user = owner\n}", text)
	warnings, err := schema.Warnings(t.Context(), "", text)
	require.NoError(t, err)
	require.Len(t, warnings, 1)

	const plain = "// as typed\ndefinition   user {}\n"
	text, _ = readTree(t, map[string]string{"root.zed": plain})
	require.Equal(t, plain, text)
}

func TestFaultsInImportsNameTheirFile(t *testing.T) {
	const root = "use import\nimport \"a.zed\"\ndefinition user {}"
	doubling := func(from int) (text string) {
		for i := from; i < from+12; i++ {
			text += fmt.Sprintf("partial p%d { ...p%d; ...p%[2]d; }\n", i, i+1)
		}
		return text
	}
	for want, files := range map[string]map[string]string{
		`^root.zed:2: .*a.zed`:                 {},
		`^a.zed:2: `:                           {"a.zed": "\ndefinition {"},
		`^a.zed:4: .*nobody`:                   {"a.zed": "\n\ndefinition doc {\nrelation owner: nobody\n}"},
		`^a.zed:1: brackets nest`:              {"a.zed": "definition doc { permission view = " + strings.Repeat("(", 5000)},
		`^\w+.zed:2: circular`:                 {"a.zed": "use import\nimport \"root.zed\""},
		`^a.zed:2: .*must stay within`:         {"a.zed": "use import\nimport \"../b.zed\""},
		`^root.zed with its imports.*partials`: {"a.zed": "use import\nuse partial\nimport \"b.zed\"\n" + doubling(0), "b.zed": "use partial\n" + doubling(12)},
	} {
		files["root.zed"] = root
		_, fault := readTree(t, files)
		require.Regexp(t, want, fault)
	}
}
