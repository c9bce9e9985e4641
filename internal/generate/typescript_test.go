package generate_test

import (
	"encoding/json"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/remit-authz/remit"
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

func TestTheClientAgainstAServer(t *testing.T) {
	t.Parallel()
	text := schema.BuiltIn() + fixture(t, "tickets.zed")
	dir := compileTypeScript(t, text, "calls.ts", "--lib", "es2022", "--types", "node")
	engine := enginetest.Open(t, remit.Config{})
	_, err := engine.Bootstrap(t.Context(), "../../bootstrap/examples/acme.yaml")
	require.NoError(t, err)
	enginetest.WriteSchema(t, engine.Client(), text)
	enginetest.Write(t, engine.Client(), "ticket:on-site#project@project:acme/sales", "ticket:on-site#visitor@user:carol[on_site]")
	url := "http://" + enginetest.Serve(t, engine, remit.ServeConfig{}).HTTP

	output, err := exec.CommandContext(t.Context(), "node", filepath.Join(dir, "calls.js"), url, enginetest.Token).CombinedOutput()
	require.NoError(t, err, string(output))
}

func TestTheClientKnowsEveryCodeOfTheServer(t *testing.T) {
	t.Parallel()
	url := "http://" + enginetest.Serve(t, enginetest.Open(t, remit.Config{}), remit.ServeConfig{}).HTTP
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url+"/api/v1/openapi.json", nil)
	require.NoError(t, err)
	resp, err := http.DefaultClient.Do(req)
	require.NoError(t, err)
	defer resp.Body.Close()
	var api struct {
		Components struct {
			Schemas map[string]struct {
				Properties map[string]struct{ Enum []string }
			}
		}
	}
	require.NoError(t, json.NewDecoder(resp.Body).Decode(&api))

	codes, client := api.Components.Schemas["Problem"].Properties["code"].Enum, string(read(t, "definition user {}").TypeScript())
	require.NotEmpty(t, codes)
	for _, code := range codes {
		require.Contains(t, client, `| "`+code+`"`)
	}
}
