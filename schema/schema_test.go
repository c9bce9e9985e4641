package schema_test

import (
	"encoding/csv"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/authzed/spicedb/pkg/development"
	devinterface "github.com/authzed/spicedb/pkg/proto/developer/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

// matrix returns the rows of the specification, each by column name, and the role columns.
func matrix(t *testing.T) (rows []map[string]string, roles []string) {
	t.Helper()
	data, err := os.ReadFile("testdata/role-matrix.csv")
	require.NoError(t, err)
	records, err := csv.NewReader(strings.NewReader(string(data))).ReadAll()
	require.NoError(t, err)
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, cell := range record {
			row[records[0][i]] = cell
		}
		rows = append(rows, row)
	}
	return rows, records[0][2:11]
}

func onBothPaths(t *testing.T, test func(t *testing.T, write func(...string), allowed func(string) bool)) {
	t.Helper()
	for name, config := range map[string]remit.Config{"fast path": {}, "SpiceDB": {DisableFastPath: true}} {
		t.Run(name, func(t *testing.T) {
			engine := enginetest.Open(t, config)
			test(t,
				func(lines ...string) { enginetest.Write(t, engine.Client(), lines...) },
				func(line string) bool { return enginetest.Allowed(t, engine.Client(), line) })
			require.Zero(t, engine.Stats().HandOvers)
		})
	}
}

func TestEveryCellOfTheMatrix(t *testing.T) {
	rows, roles := matrix(t)
	onBothPaths(t, func(t *testing.T, write func(...string), allowed func(string) bool) {
		t.Helper()
		write("project:acme/a#organization@organization:acme", "project:acme/b#organization@organization:acme",
			"project:other/a#organization@organization:other")
		for _, role := range roles {
			if role[0] == 'o' {
				write(fmt.Sprintf("organization:acme#%s@user:%[1]s", role))
			} else {
				write(fmt.Sprintf("project:acme/a#%s@user:%[1]s", role),
					fmt.Sprintf("project:acme/a#%s@team:acme/%[1]s#member", role), fmt.Sprintf("team:acme/%s#member@user:in_%[1]s", role))
			}
		}
		for _, row := range rows {
			ask := func(organization, project, user string) bool {
				id := map[string]string{"organization": organization, "project": organization + "/" + project}[row["resource"]]
				return allowed(fmt.Sprintf("%s:%s#%s@user:%s", row["resource"], id, row["permission"], user))
			}
			for _, role := range roles {
				want, cell := row[role] == "yes", row["permission"]+" of "+role
				require.Equal(t, want, ask("acme", "a", role), cell)
				require.Equal(t, want && role[0] == 'o', ask("acme", "b", role), "%s in a sibling project", cell)
				require.False(t, ask("other", "a", role), "%s in another organization", cell)
				require.Equal(t, want && role[0] == 'p', ask("acme", "a", "in_"+role), "%s through a team", cell)
			}
			require.False(t, ask("acme", "a", "stranger"))
		}
	})
}

func TestCustomRoleGivesWhatItListsAndTheBasics(t *testing.T) {
	rows, _ := matrix(t)
	onBothPaths(t, func(t *testing.T, write func(...string), allowed func(string) bool) {
		t.Helper()
		for _, granted := range rows {
			if granted["custom_role"] != "grantable" {
				continue
			}
			name := granted["permission"]
			role := "custom_role:acme/a/pc_" + name
			write("project:acme/a#organization@organization:acme", "project:acme/a#custom_role@"+role,
				fmt.Sprintf("project:acme/a#grant_%s@%s#assignee", name, role), role+"#assignee@user:"+name)
			for _, row := range rows {
				id := map[string]string{"organization": "acme", "project": "acme/a"}[row["resource"]]
				want := row["custom_role"] == "always" || row["resource"] == "project" && row["permission"] == name
				require.Equal(t, want, allowed(fmt.Sprintf("%s:%s#%s@user:%s", row["resource"], id, row["permission"], name)), "%s with %s", row["permission"], name)
			}
		}
	})
}

func TestRulesOfTheModel(t *testing.T) {
	const past, future = "[expiration:2001-01-01T00:00:00Z]", "[expiration:2999-01-01T00:00:00Z]"
	onBothPaths(t, func(t *testing.T, write func(...string), allowed func(string) bool) {
		t.Helper()
		write("organization:acme#o_viewer@user:ada")
		require.False(t, allowed("project:acme/new#report_read@user:ada"))
		write("project:acme/new#organization@organization:acme")
		require.True(t, allowed("project:acme/new#report_read@user:ada"), "a new project inherits at once")

		write("project:acme/new#p_member@user:ada")
		require.True(t, allowed("project:acme/new#label_write@user:ada") && allowed("project:acme/new#usage_read@user:ada"), "roles add up")

		write("project:acme/new#grant_debug_run@custom_role:acme/new/pc_x#assignee",
			"project:acme/new#p_owner@team:acme/owners#member", "team:acme/all#member@user:bob")
		for _, grant := range []string{
			"organization:acme#o_admin@user:bob",
			"project:acme/new#p_contributor@user:bob",
			"project:acme/new#p_contributor@team:acme/all#member",
			"team:acme/owners#member@user:bob",
			"custom_role:acme/new/pc_x#assignee@user:bob",
			"custom_role:acme/new/pc_x#assignee@team:acme/all#member",
		} {
			write(grant + future)
			require.True(t, allowed("project:acme/new#debug_run@user:bob"), grant)
			write(grant + past)
			require.False(t, allowed("project:acme/new#debug_run@user:bob"), "expired %s", grant)
		}
	})
}

func TestModelEqualsTheMatrix(t *testing.T) {
	rows, roles := matrix(t)
	model, err := schema.Parse(t.Context(), schema.BuiltIn())
	require.NoError(t, err)
	require.Len(t, model.Permissions, len(rows))
	require.Len(t, model.Roles, len(roles))
	for i, p := range model.Permissions {
		row := rows[i]
		require.Equal(t, []string{row["resource"], row["permission"], row["meaning"]}, []string{string(p.Level), p.Name, p.Description})
		require.Equal(t, row["custom_role"] == "grantable", p.Grantable, p.Name)
		require.Equal(t, row["custom_role"] == "always", slices.Contains(model.CustomRole("pc_x", nil).At(p.Level), p.Name), p.Name)
		for _, role := range model.Roles {
			require.Equal(t, row[role.Name] == "yes", slices.Contains(role.At(p.Level), p.Name), "%s of %s", p.Name, role.Name)
		}
	}
}

func TestSchemaHasNoWarnings(t *testing.T) {
	dev, faults, err := development.NewDevContext(t.Context(), &devinterface.RequestContext{Schema: schema.BuiltIn()})
	require.NoError(t, err)
	require.Nil(t, faults)
	defer dev.Dispose()
	warnings, err := development.GetWarnings(t.Context(), dev)
	require.NoError(t, err)
	require.Empty(t, warnings)
}

func TestCompileNamesTheLine(t *testing.T) {
	_, err := schema.Compile(t.Context(), "my.zed", "definition user {}\n\ndefinition doc {\n  relation owner user\n}")
	require.ErrorContains(t, err, "my.zed:4: ")
	_, err = schema.Compile(t.Context(), "my.zed", "definition user {}\n\ndefinition doc {\n  permission view = missing\n}")
	require.ErrorContains(t, err, "my.zed:4: ")
	_, err = schema.Parse(t.Context(), "definition user {}")
	require.ErrorIs(t, err, schema.ErrNoModel)
}
