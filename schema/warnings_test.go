package schema_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

func TestAPermissionThatWouldOutliveAMembershipGetsAWarning(t *testing.T) {
	outlives := map[string]string{
		"author": "doc#author", "project->knowledge_read + author": "doc#author", "author - banned": "doc#author", "author & banned": "doc#author",
		"(author & project->project_read) + banned": "doc#banned", "circle": "group#member", "folder->open": "folder#owner", "folder.all(open)": "folder#owner",
		"parent->later": "doc#author",

		"author & project->project_read": "", "project->knowledge_read - banned": "", "queue": "", "public": "", "author & queue": "", "nil": "",
		"(author + circle + folder->open) & project->project_read": "", "parent->safe": "",
	}
	for expression, through := range outlives {
		warnings, err := schema.Warnings(t.Context(), schema.BuiltIn(), schema.BuiltIn()+`
			definition group { relation member: user | group#member; }
			definition folder { relation owner: user; permission open = owner; }
			/** @remit:resource */
			definition doc {
				relation project: project; relation parent: doc; relation folder: folder
				relation author: user with expiration; relation banned: user; relation public: user:*
				relation queue: team#member | project#p_member; relation circle: group#member
				permission later = parent->view + author
				permission safe = parent->safe + project->knowledge_read
				permission view = `+expression+"\n}")
		require.NoError(t, err, expression)
		want := []string{"doc#later"}
		if through != "" {
			want = append(want, "doc#view")
			require.Contains(t, warnings[len(warnings)-1], "doc#view would outlive a membership, because "+through+" gives it", expression)
		}
		require.Equal(t, want, regexp.MustCompile(`(?m)^\S+`).FindAllString(strings.Join(warnings, "\n"), -1), expression)
	}
}

func TestASourceKnowsItsFilesAndItsUnusedPartials(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "lib.zed"), []byte(`use partial

partial owned {
	relation owner: user
	permission open = owner
}
caveat app/soon(at int) { at / 2 < 1 }
partial spare { ...inner; }
partial inner {
	relation one: user with app/soon | app/box#owner | app/ghost | user with never
}
definition app/box { ...owned; }`), 0o600))
	root := filepath.Join(dir, "root.zed")
	source, err := schema.Load(t.Context(), root, "use import\nimport \"lib.zed\"\ndefinition user {}\ndefinition crate {\nrelation holder: user\n\n\npermission open = holder\n}")
	require.NoError(t, err)
	place := func(text string) string {
		line := 1 + slices.IndexFunc(strings.Split(source.Text, "\n"), func(line string) bool { return strings.Contains(line, text) })
		return filepath.Base(source.Place(line))
	}
	require.Equal(t, []string{"lib.zed:5", "root.zed:8", "lib.zed:12", "root.zed:3"}, []string{place("= owner"), place("= holder"), place("definition app/box"), place("definition user")})
	warnings := source.Warnings()
	require.Len(t, warnings, 2)
	require.Contains(t, warnings[0], `lib.zed:10: the partial "inner" names "app/ghost"`)
	require.Contains(t, warnings[1], `names "never"`)

	warnings, err = schema.Warnings(t.Context(), "", "use partial\ndefinition user {}\npartial owned {\nrelation owner: ghost\n}")
	require.NoError(t, err)
	require.Len(t, warnings, 1)
	require.Contains(t, warnings[0], `schema:4: the partial "owned" names "ghost"`)
}
