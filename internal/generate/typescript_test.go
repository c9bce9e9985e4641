package generate_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

// compileTypeScript compiles a schema's client and a program of testdata, under the strictest
// settings, and returns the directory with the result.
func compileTypeScript(t *testing.T, text, program string, settings ...string) string {
	t.Helper()
	modules, err := filepath.Abs("../../examples/helpdesk/node_modules")
	require.NoError(t, err)
	tsc, err := exec.LookPath(filepath.Join(modules, ".bin", "tsc"))
	if err != nil {
		enginetest.Lacks(t, "TypeScript, from npm install in examples/helpdesk", err)
	}
	dir := t.TempDir()
	for name, content := range map[string]string{
		"remit.ts": string(read(t, text).TypeScript()), program: fixture(t, program), "package.json": `{"type": "module"}`,
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	cmd := exec.CommandContext(t.Context(), tsc, append(settings, "--target", "es2022", "--module", "nodenext", "--typeRoots", filepath.Join(modules, "@types"),
		"--strict", "--exactOptionalPropertyTypes", "--noUncheckedIndexedAccess", "--noImplicitOverride", "--noUnusedLocals", "--noUnusedParameters",
		"--erasableSyntaxOnly", "--verbatimModuleSyntax", "--declaration", "--skipLibCheck", program)...)
	cmd.Dir = dir
	output, err := cmd.CombinedOutput()
	require.NoError(t, err, string(output))
	return dir
}

func TestAMisspeltNameDoesNotCompile(t *testing.T) {
	t.Parallel()
	compileTypeScript(t, schema.BuiltIn()+fixture(t, "tickets.zed"), "mistakes.ts", "--lib", "es2022,dom")
}

func TestTypeScriptForASchemaWithoutRolesAndWithAwkwardNames(t *testing.T) {
	t.Parallel()
	compileTypeScript(t, fixture(t, "awkward.zed"), "awkward.ts", "--lib", "es2022,dom")
}
