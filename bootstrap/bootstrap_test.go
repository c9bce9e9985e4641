package bootstrap_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/bootstrap"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

const header = "organization,project,user,role,expires\n"

func file(tb testing.TB, name, content string) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), name)
	require.NoError(tb, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func newClient(tb testing.TB) *authzed.Client {
	tb.Helper()
	return enginetest.Open(tb, remit.Config{}).Client()
}

func apply(tb testing.TB, client *authzed.Client, opts bootstrap.Options, paths ...string) *bootstrap.Plan {
	tb.Helper()
	plan, err := bootstrap.NewPlan(tb.Context(), client, paths, opts)
	require.NoError(tb, err)
	require.NoError(tb, plan.Apply(tb.Context(), nil))
	return plan
}

func stepsOf(plan *bootstrap.Plan) []string {
	var steps []string
	for _, step := range plan.Steps {
		steps = append(steps, step.String())
	}
	return steps
}

func requireHealthy(t *testing.T, client *authzed.Client) {
	t.Helper()
	findings, err := roles.New(client).Doctor(t.Context())
	require.NoError(t, err)
	require.Empty(t, findings)
}

func TestExamplesHaveEveryRoleAndASecondRunChangesNothing(t *testing.T) {
	t.Parallel()
	for _, client := range []*authzed.Client{newClient(t), enginetest.Dial(t, enginetest.Plain(t), enginetest.Token)} {
		apply(t, client, bootstrap.Options{}, "examples/acme.yaml", "examples/members.csv")
		stored := enginetest.Dump(t, client)
		model, err := roles.New(client).Model(t.Context())
		require.NoError(t, err)
		for _, role := range model.Roles {
			require.True(t, slices.ContainsFunc(stored, func(line string) bool {
				return strings.Contains(line, ":acme") && strings.Contains(line, " "+role.Name+" ")
			}), role.Name)
		}
		requireHealthy(t, client)
		require.False(t, apply(t, client, bootstrap.Options{Prune: true}, "examples/acme.yaml", "examples/members.csv").Changes())
		require.Equal(t, stored, enginetest.Dump(t, client))
	}
}

func TestMemberListsAsPeopleSaveThem(t *testing.T) {
	t.Parallel()
	client := newClient(t)
	const clean = header + "acme,,zoë@example.com,o_owner,\nacme,,bob,o_member,\nacme,support,bob,p_viewer,2099-01-31\n"
	encoded := func(e encoding.Encoding) string {
		text, err := e.NewEncoder().String(clean)
		require.NoError(t, err)
		return text
	}
	for name, content := range map[string]string{
		"clean":        clean,
		"mark":         "\uFEFF" + clean,
		"UTF-16":       encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"Windows-1252": encoded(charmap.Windows1252),
		"CRLF":         strings.ReplaceAll(clean, "\n", "\r\n"),
		"semicolons":   "sep=;\n" + strings.ReplaceAll(clean, ",", ";"),
		"tabs":         strings.ReplaceAll(clean, ",", "\t"),
		"padding":      strings.ReplaceAll(clean, ",", "\u00a0 , "),
		"empty rows":   "\n\n" + strings.ReplaceAll(clean, "\n", "\n,,,,\n\n"),
		"title":        "Members of \"Acme\", by role\n,,\n" + clean,
		"US date":      strings.Replace(clean, "2099-01-31", "1/31/2099", 1),
		"named month":  strings.Replace(clean, "2099-01-31", `"Jan 31, 2099"`, 1),
		"own columns": "Name,E-mail,ROLE,Expiry date,Project,Organisation,\n" +
			"\"Z, Zoë\",zoë@example.com,Owner,,,acme\nBob,bob,,,,acme,\nBob,bob,viewer,31.01.2099,acme/support,acme,a note\n",
	} {
		plan, err := bootstrap.NewPlan(t.Context(), client, []string{file(t, "members.csv", content)}, bootstrap.Options{})
		require.NoError(t, err, name)
		require.Equal(t, []string{
			"grant o_owner to user:zoë@example.com in acme", "grant o_member to user:bob in acme",
			"create project acme/support", "grant p_viewer to user:bob in acme/support until 2099-01-31T00:00:00Z",
		}, stepsOf(plan), name)
	}
}

func TestNamesStayAsTyped(t *testing.T) {
	t.Parallel()
	client := newClient(t)
	for name, content := range map[string]string{
		"m.yaml": "organizations:\n  no:\n    members: {007: o_owner, 1e3: , null: , <<: {😀: }}\n    teams: {on: [007]}\n",
		"m.json": `{"organizations": {"no": {"members": {"007": "o_owner", "1e3": null, "null": {}, "\ud83d\ude00": ""},` + "\n\t" + `"teams": {"on": ["007"]}}}}`,
	} {
		plan, err := bootstrap.NewPlan(t.Context(), client, []string{file(t, name, content)}, bootstrap.Options{})
		require.NoError(t, err)
		require.Equal(t, []string{
			"grant o_owner to user:007 in no", "grant o_member to user:1e3 in no", "grant o_member to user:null in no",
			"grant o_member to user:😀 in no", "create team no/on", "add user:007 to team no/on",
		}, stepsOf(plan))
	}
}

func TestAllFaultsAreReportedWithTheirLines(t *testing.T) {
	t.Parallel()
	client := newClient(t)
	_, err := bootstrap.NewPlan(t.Context(), client, []string{
		file(t, "a.csv", header+"acme,,ada,Owner,\nacme,,bob,Admn,\nacme,x,bob,Viewer,01/02/2099\nacme,,ada,Admin,\nacme,x,bob,,\nlone,,cy,,\n,,dan,,\nacme,,Doe, Jo,,,x\n"),
		file(t, "b.yaml", `organizations:
  acme:
    memberz: {}
    projects:
      x:
        roles:
          pc_qa: [debug_run, debug_rn]
        grants:
          - {team: other/t, role: p_viewer}
          - {team: missing, role: p_viewer}
          - {role: p_viewer}
      x:
`),
		file(t, "c.csv", "organization,projet,user,role\n"),
		file(t, "d.csv", "organization,project,user,email,role\n"),
		file(t, "e.csv", header+"typo,,ada,Onwer,\n"),
		file(t, "f.yaml", "```yaml\norganizations:\n"),
	}, bootstrap.Options{})
	for _, want := range []string{
		`a.csv:3: organization "acme" has no role "Admn"; did you mean "o_admin"?`,
		`a.csv:4: the date "01/02/2099" is ambiguous`,
		`a.csv:5: user:ada has one role in an organization`,
		`a.csv:6: the row names the project "x" but no role`,
		`a.csv:7: organization "lone" is new, and needs an o_owner`,
		`a.csv:8: the organization's name is empty`,
		`a.csv:9: the row has 7 cells`,
		`b.yaml:3: unknown key "memberz" in an organization; did you mean "members"?`,
		`b.yaml:7: there is no project permission "debug_rn"; did you mean "debug_run"?`,
		`b.yaml:9: team "other/t" is not in organization "acme"`,
		`b.yaml:10: organization "acme" has no team "missing"`,
		`b.yaml:11: a grant needs a role, and either a user or a team`,
		`b.yaml:12: "x" is in projects already, on line 5`,
		`c.csv:1: the header has no column for project`,
		`d.csv:1: the columns "user" and "email" both mean user`,
		`e.csv:2: organization "typo" has no role "Onwer"`,
		`e.csv:2: organization "typo" is new, and needs an o_owner`,
		`f.yaml:1: not valid YAML`,
	} {
		require.ErrorContains(t, err, want)
	}
	require.Empty(t, enginetest.Dump(t, client))
}

func TestWarnings(t *testing.T) {
	t.Parallel()
	plan := apply(t, newClient(t), bootstrap.Options{}, file(t, "m.csv", header+
		"acme,,Ada,Owner,\nacme,,ada,,\nacme,,gone,Admin,2001-01-01\nacme,x,gone,Owner,\nacme,,zoe\u0308,,\n"))
	require.Contains(t, strings.Join(plan.Warnings, "\n"), `m.csv:3: "ada" and "Ada"`)
	require.Contains(t, strings.Join(plan.Warnings, "\n"), `m.csv:6: "zoe\u0308" is in decomposed Unicode, and is another user than "zo\u00eb"`)
	require.Len(t, plan.Warnings, 4)
	require.NotContains(t, strings.Join(stepsOf(plan), "\n"), "gone", "an expired member must not come back through a project role")
}

func TestPruneStaysInsideTheOrganizationsNamed(t *testing.T) {
	t.Parallel()
	client := newClient(t)
	apply(t, client, bootstrap.Options{}, "examples/acme.yaml")
	smaller := file(t, "m.csv", header+"acme,,bob,Owner,\nacme,support,finn,pc_qa,\nacme,support,gita,Viewer,\n")
	plan, err := bootstrap.NewPlan(t.Context(), client, []string{smaller}, bootstrap.Options{Prune: true})
	require.NoError(t, err)
	require.Contains(t, plan.Effects(), roles.Effect{
		User: roles.User("gita"), Scope: roles.Scope{Organization: "acme"}, Gains: []string{}, Loses: []string{"usage_read", "billing_read", "billing_manage"},
	})
	require.NoError(t, plan.Apply(t.Context(), nil))
	require.Equal(t, []string{
		"custom_role:acme/support/pc_qa assignee user:finn",
		"organization:acme o_member user:finn",
		"organization:acme o_member user:gita",
		"organization:acme o_owner user:bob",
		"organization:globex o_owner user:zoe",
		"project:acme/research organization organization:acme",
		"project:acme/sales organization organization:acme",
		"project:acme/support custom_role custom_role:acme/support/pc_qa",
		"project:acme/support grant_conversation_read custom_role:acme/support/pc_qa#assignee",
		"project:acme/support grant_evaluation_read custom_role:acme/support/pc_qa#assignee",
		"project:acme/support grant_evaluation_run custom_role:acme/support/pc_qa#assignee",
		"project:acme/support organization organization:acme",
		"project:acme/support p_viewer user:gita",
		"project:globex/support organization organization:globex",
		"team:acme/delivery organization organization:acme",
	}, slices.DeleteFunc(enginetest.Dump(t, client), func(line string) bool { return strings.HasPrefix(line, "change_guard:") }))

	_, err = bootstrap.NewPlan(t.Context(), client, []string{file(t, "m.csv", header+"acme,,finn,,\n")}, bootstrap.Options{Prune: true})
	require.ErrorIs(t, err, roles.ErrLastOwner)
}

func memberList(rows, organizations int) string {
	var list strings.Builder
	list.WriteString(header)
	for i := range rows {
		switch organization := i % organizations; {
		case i < organizations:
			fmt.Fprintf(&list, "o%d,,owner@example.com,Owner,\n", organization)
		case i%3 == 0:
			fmt.Fprintf(&list, "o%d,,u%d@example.com,Viewer,2099-01-01\n", organization, i)
		default:
			fmt.Fprintf(&list, "o%d,p%d,u%d@example.com,Member,\n", organization, i/20, i-i%3)
		}
	}
	return list.String()
}

func TestInterruptedRunKeepsTheRulesAndRunsAgain(t *testing.T) {
	t.Parallel()
	client, path := newClient(t), file(t, "m.csv", memberList(3000, 1))
	plan, err := bootstrap.NewPlan(t.Context(), client, []string{path}, bootstrap.Options{})
	require.NoError(t, err)
	ctx, cancel := context.WithCancelCause(t.Context())
	require.Error(t, plan.Apply(ctx, func(done, _ int) {
		if done > 1500 {
			cancel(errors.New("interrupted"))
		}
	}))
	requireHealthy(t, client)
	rest := apply(t, client, bootstrap.Options{}, path)
	require.Less(t, len(rest.Steps), len(plan.Steps)-1500)
	require.False(t, apply(t, client, bootstrap.Options{}, path).Changes())
}

func TestChangeBetweenPlanAndApplyIsPlannedAgain(t *testing.T) {
	t.Parallel()
	client := newClient(t)
	apply(t, client, bootstrap.Options{}, "examples/acme.yaml")
	plan, err := bootstrap.NewPlan(t.Context(), client, []string{file(t, "m.csv", header+"acme,,carol,Admin,\n")}, bootstrap.Options{})
	require.NoError(t, err)
	_, err = roles.New(client).Grant(t.Context(), roles.Scope{Organization: "acme"}, roles.User("carol"), "o_billing", time.Time{})
	require.NoError(t, err)
	require.NoError(t, plan.Apply(t.Context(), nil))
	requireHealthy(t, client)
	require.True(t, enginetest.Allowed(t, client, "organization:acme#member_manage@user:carol"))
}

func TestSchemaComesWithTheManifestUnlessItStrandsTuples(t *testing.T) {
	t.Parallel()
	client := newClient(t)
	apply(t, client, bootstrap.Options{}, "examples/acme.yaml")
	manifest := func(schemaText string) string {
		return file(t, "m.yaml", fmt.Sprintf("schemaFile: %s\norganizations: {acme: {members: {sam: o_support}}}", file(t, "s.zed", schemaText)))
	}
	extended := strings.Replace(schema.BuiltIn(), "permission inherited_manage =", "relation o_support: user\npermission inherited_manage = o_support +", 1)
	_, err := bootstrap.NewPlan(t.Context(), client, []string{manifest(strings.ReplaceAll(extended, "p_viewer", "p_reader"))}, bootstrap.Options{})
	require.ErrorContains(t, err, "2 in all (2 in project#p_viewer)")

	plan := apply(t, client, bootstrap.Options{}, manifest(extended))
	require.Equal(t, "o_support", plan.RoleChanges[0].Role)
	require.True(t, enginetest.Allowed(t, client, "project:acme/sales#model_deploy@user:sam"))
	require.False(t, apply(t, client, bootstrap.Options{}, manifest(extended)).Changes())
}

func TestValidationFilesWorkToo(t *testing.T) {
	t.Parallel()
	client := newClient(t)
	apply(t, client, bootstrap.Options{}, "../schema/validation.yaml")
	require.True(t, enginetest.Allowed(t, client, "project:acme/support#evaluation_run@user:finn"))
	require.False(t, apply(t, client, bootstrap.Options{}, "../schema/validation.yaml").Changes())

	other := newClient(t)
	apply(t, other, bootstrap.Options{}, file(t, "v.yaml", "schema: |\n  definition user {}\n  definition doc {\n    relation owner: user\n  }\nrelationships: doc:1#owner@user:a"))
	require.True(t, enginetest.Allowed(t, other, "doc:1#owner@user:a"))
}

func TestLimits(t *testing.T) {
	var bomb strings.Builder
	bomb.WriteString("a0: &a0 [x, x, x, x, x, x, x, x, x]\n")
	for i := 1; i < 30; i++ {
		fmt.Fprintf(&bomb, "a%d: &a%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*a%d, ", i-1), 9))
	}
	huge := file(t, "huge.csv", header)
	require.NoError(t, os.Truncate(huge, 65<<20))
	_, err := bootstrap.NewPlan(t.Context(), newClient(t), []string{file(t, "bomb.yaml", bomb.String()), file(t, "loop.yaml", "a: &a [*a]"), huge}, bootstrap.Options{})
	require.ErrorContains(t, err, "bomb.yaml:6: aliases expand beyond the limit of 500000 values")
	require.ErrorContains(t, err, "loop.yaml:1: aliases")
	require.ErrorContains(t, err, "huge.csv is larger than the limit of 64 MiB")
}

// membersOnly makes one tuple of each row. memberList makes more in small organizations, which share no projects.
func membersOnly(rows, organizations int) string {
	var list strings.Builder
	list.WriteString(header)
	for i := range rows {
		fmt.Fprintf(&list, "o%d,,u%d@example.com,%s,\n", i%organizations, i, []string{"Owner", "Member"}[min(1, i/organizations)])
	}
	return list.String()
}

// Time is linear if the time a row takes is the same at both sizes, and an organization costs
// little if it is near that with many.
func BenchmarkMemberList(b *testing.B) {
	datastores := map[string]func(*testing.B) remit.Config{"embedded": func(*testing.B) remit.Config { return remit.Config{} }, "postgres": postgresConfig(b)}
	for _, datastore := range []string{"embedded", "postgres"} {
		for _, c := range []struct {
			shape               string
			list                func(rows, organizations int) string
			rows, organizations int
		}{
			{"members", membersOnly, 10_000, 1},
			{"members", membersOnly, 10_000, 10_000},
			{"members", membersOnly, 30_000, 1},
			{"members", membersOnly, 30_000, 10_000},
			{"projects", memberList, 30_000, 1},
			{"projects", memberList, 30_000, 10_000},
			{"projects", memberList, 100_000, 1},
			{"projects", memberList, 100_000, 1000},
		} {
			rows := c.rows
			b.Run(fmt.Sprintf("%s/%s/rows=%d/organizations=%d", datastore, c.shape, rows, c.organizations), func(b *testing.B) {
				path := file(b, "m.csv", c.list(rows, c.organizations))
				for b.Loop() {
					b.StopTimer()
					client := enginetest.Open(b, datastores[datastore](b)).Client()
					b.StartTimer()
					apply(b, client, bootstrap.Options{}, path)
				}
				b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*rows), "µs/row")
			})
		}
	}
}
