package bootstrap_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/bootstrap"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/require"
)

var forAcme = bootstrap.Options{Organization: "acme"}

func acme(t *testing.T) *authzed.Client {
	t.Helper()
	client := newClient(t)
	apply(t, client, bootstrap.Options{}, "examples/acme.yaml")
	return client
}

func planList(t *testing.T, client *authzed.Client, opts bootstrap.Options, list string) (*bootstrap.Plan, error) {
	t.Helper()
	return bootstrap.NewPlan(t.Context(), client, []string{file(t, "m.csv", list)}, opts)
}

func grantsOf(t *testing.T, client *authzed.Client) []string {
	t.Helper()
	return slices.DeleteFunc(enginetest.Dump(t, client), func(line string) bool { return strings.HasPrefix(line, "change_guard:") })
}

func TestWhatAListDoes(t *testing.T) {
	t.Parallel()
	client := acme(t)
	const ann, until = "grant o_member to user:ann@example.com in acme", " until 2099-01-31T00:00:00Z"
	mapped := forAcme
	require.NoError(t, mapped.Columns.Set("user=work address"))
	require.NoError(t, mapped.Columns.Set("expires=Gone by"))
	require.NoError(t, mapped.Columns.Set("organization=-"))
	for name, c := range map[string]struct {
		opts     bootstrap.Options
		list     string
		steps    []string
		warning  string
		inactive int
	}{
		"Google": {
			opts: forAcme, steps: []string{ann}, inactive: 1,
			list: "First Name [Required],Email Address [Required],Org Unit Path [Required],Status [READ ONLY],Recovery Email\nAnn,ann@example.com,/,Active,x@y.z\nBo,bo@example.com,/,Suspended,\n",
		},
		"Okta": {
			opts: forAcme, steps: []string{ann}, inactive: 1,
			list: "user.id,user.status,user.login,user.email,user.organization\n1,LOCKED_OUT,ann,ann@example.com,Acme Inc.\n2,DEPROVISIONED,bo,bo@example.com,\n",
		},
		"Entra": {
			opts: forAcme, steps: []string{ann}, inactive: 1,
			list: "userPrincipalName,mail,userType,accountEnabled,companyName,state\nann@corp,ann@example.com,Member,True,x,Ohio\nbo@corp,,Member,False,x,Iowa\n",
		},
		"no roles keeps roles and ends": {opts: forAcme, list: "email\nada\nbob\ndan\n"},
		"mapped":                        {opts: mapped, list: "Organization;Email;Work address;Gone by\nAcme Inc.;x;ann@example.com;31.01.2099\n", steps: []string{ann + until}},
		"email comes before mail":       {list: "org,project,role,mail,email\nacme,,,x,ann@example.com\n", steps: []string{ann}},
		"fenced":                        {opts: forAcme, list: "```csv\nemail,role\nann@example.com,\n```\n", steps: []string{ann}},
		"inactive in the organization":  {opts: forAcme, list: "user,role,project,status\nquinn,owner,sales,\nquinn,,,inactive\n", inactive: 2},
		"inactive in one project":       {opts: forAcme, list: "user,role,project,status\nann@example.com,owner,sales,inactive\nann@example.com,,,\n", steps: []string{ann}, inactive: 1},
		"named address":                 {list: header + "acme,,\"Lee, Ann <ann@example.com>\",,\n", steps: []string{ann}},
		"negated status":                {opts: forAcme, list: "email,Suspended\nann@example.com,no\nbo,YES\ncy,2020-01-31\n", steps: []string{ann}, inactive: 2},
		"unknown status":                {opts: forAcme, list: "email,Status\nann@example.com,Part-time\n", steps: []string{ann}, warning: `"Part-time" under "Status"`},
		"inactive member":               {opts: forAcme, list: "email,Status\nbob,Terminated (voluntary)\n", inactive: 1, warning: "user:bob is marked as inactive, but stays o_admin"},
		"ignored dates":                 {opts: forAcme, list: "email,ID,Gone by\nbob,123456,\nada,7,01/02/2099\n", warning: `m.csv:3: the column "Gone by" holds dates`},
		"user in other case":            {opts: forAcme, list: "email\nBob\n", steps: []string{"grant o_member to user:Bob in acme"}, warning: `no user "Bob", but has "bob"`},
		"user with a slip":              {opts: forAcme, list: "email\njon@exmaple.com\n", steps: []string{"grant o_member to user:jon@exmaple.com in acme"}, warning: `has "jon@example.com"`},
		"project with a slip": {
			list: header + "acme,supprt,carol,Viewer,\n", warning: `no project "supprt", but has "support"`,
			steps: []string{"create project acme/supprt", "grant p_viewer to user:carol in acme/supprt"},
		},
		"empty role": {
			list: header + "acme,,bob,,\nacme,,carol,,\n", warning: "demotes user:bob from o_admin",
			steps: []string{"revoke o_admin from user:bob in acme", "grant o_member to user:bob in acme"},
		},
		"past date":           {list: header + "acme,support,iris,Owner,2020-01-31\n", steps: []string{"revoke p_owner from user:iris in acme/support"}, warning: "expired"},
		"past date, renewed":  {list: header + "acme,support,iris,Owner,2020-01-31\nacme,support,iris,Owner,\n", warning: "expired"},
		"past role, new role": {list: header + "acme,,bob,Viewer,2020-01-31\nacme,,bob,Admin,\n", warning: "expired"},
		"past membership": {
			list: header + "acme,,carol,Member,2020-01-31\n", warning: "expired",
			steps: []string{"revoke p_member from user:carol in acme/support", "revoke o_member from user:carol in acme"},
		},
	} {
		plan, err := planList(t, client, c.opts, c.list)
		require.NoError(t, err, name)
		require.Equal(t, c.steps, stepsOf(plan), name)
		require.Equal(t, c.inactive, plan.Inactive, name)
		if c.warning == "" {
			require.Empty(t, plan.Warnings, name)
		} else {
			require.Len(t, plan.Warnings, 1, name)
			require.Contains(t, plan.Warnings[0], c.warning, name)
		}
	}
	for _, name := range []string{"End date", "end_date", "Ends", "Valid to", "Valid through", "Access until", "Contract end date", "Last day", "Termination Date", "employeeLeaveDateTime", "Account expires (UTC)"} {
		plan, err := planList(t, client, bootstrap.Options{}, "organization,project,email,role,"+name+"\nacme,,ann@example.com,,2099-01-31\nacme,,bob,Admin,N/A\n")
		require.NoError(t, err, name)
		require.Equal(t, []string{ann + until}, stepsOf(plan), name)
	}
}

func TestListsThatCouldBeMisreadAreRefused(t *testing.T) {
	t.Parallel()
	client := acme(t)
	for list, want := range map[string]string{
		"email\n\"a@example.com; b@example.com\"\n":          "m.csv:2: \"a@example.com; b@example.com\" holds several addresses",
		"email\nA <a@example.com> B <b@example.com>\n":       "several addresses",
		"email,project,role\nerin,-,Owner\n":                 `m.csv:2: "-" is not a project`,
		"email,Project name,role\nerin,sales,Owner\n":        `m.csv:1: the column "Project name" may mean project`,
		"email,Roles\nerin,Owner\n":                          `the column "Roles" may mean role`,
		"email,organization\nzoe,globex\n":                   `m.csv:2: the row is for the organization "globex"`,
		"email,End date,Last day\n":                          `"End date" and "Last day" both mean expires`,
		"email\nzoë\nren\xe9\n":                              "m.csv:3: this line is not UTF-8",
		"email,role,guest\nann,Admin,yes\n":                  "a guest holds only project roles",
		"email,project,role,guest\nann,sales,Viewer,maybe\n": "is not yes or no",
		"email,project,role,guest\nbob,sales,Viewer,yes\n":   "user:bob is a member",
		"email,role\nann@example.com,\nTotal: 1,\n":          `m.csv:3: "Total: 1" is not an address`,
		"Person,Desk\nann,4\n":                               "--column user=HEADER",
		"email,role,expires\nada,Owner,2020-01-31\n":         "last owner",
		"PK\x03\x04\x14\x00\x06\x00[Content_Types].xml\n":    "save the sheet as CSV",
	} {
		_, err := planList(t, client, forAcme, list)
		require.ErrorContains(t, err, want)
	}
	_, err := bootstrap.NewPlan(t.Context(), client, []string{"examples/acme.yaml"}, forAcme)
	require.ErrorContains(t, err, "only for member lists")
}

func TestAListPrunesOnlyWhatItCanExpress(t *testing.T) {
	t.Parallel()
	client, prune := acme(t), bootstrap.Options{Prune: true, Organization: "acme"}
	before := grantsOf(t, client)
	apply(t, client, prune, file(t, "m.csv", "email,status\nada,\nerin,\ncarol,disabled\n"))
	require.Equal(t, slices.DeleteFunc(before, func(line string) bool {
		return strings.Contains(line, " user:") && !slices.Contains([]string{"ada", "erin", "zoe"}, line[strings.LastIndex(line, ":")+1:])
	}), grantsOf(t, client))

	plan := apply(t, client, prune, file(t, "m.csv", header+"acme,,ada,Owner,\nacme,,erin,,\nacme,sales,team:delivery,Viewer,\n"))
	require.ElementsMatch(t, []string{"revoke p_owner from user:erin in acme/sales", "revoke p_contributor from team:acme/delivery in acme/support"}, stepsOf(plan))

	apply(t, client, bootstrap.Options{Prune: true}, file(t, "m.yaml", "organizations: {acme: {members: {user:ada: o_owner}}}"), file(t, "m.csv", header+"acme,,erin,,\n"))
	require.Equal(t, []string{"organization:acme o_member user:erin", "organization:acme o_owner user:ada"},
		slices.DeleteFunc(grantsOf(t, client), func(line string) bool { return strings.Contains(line, "globex") }))
}

func TestAReviewLoadsBack(t *testing.T) {
	t.Parallel()
	client := acme(t)
	apply(t, client, bootstrap.Options{}, file(t, "m.yaml", `organizations:
  acme:
    teams: {"-night": [{user: "a@b;=c@d", expires: 2099-06-01}, "A <a@b>", "zero\u200bwidth"]}
    projects:
      "=sum": {grants: [{team: "-night", role: p_viewer, expires: 2099-01-01}]}
      sales: {grants: [{team: "-night", role: p_member}]}
`))
	m, soon := roles.New(client), time.Now().Add(time.Hour).Truncate(time.Second)
	_, err := m.GrantGuest(t.Context(), roles.Scope{Organization: "acme", Project: "=sum"}, roles.User("client"), "p_viewer", soon.Add(time.Hour))
	require.NoError(t, err)
	for _, user := range []string{"carol", "client"} {
		_, err = m.GrantTemporary(t.Context(), roles.Scope{Organization: "acme"}, roles.User(user), "o_admin", soon)
		require.NoError(t, err)
	}
	export := func(scope roles.Scope) string { return file(t, "review.csv", reviewOf(t, client, scope)) }
	whole, project := export(roles.Scope{Organization: "acme"}), export(roles.Scope{Organization: "acme", Project: "=sum"})
	require.Empty(t, stepsOf(apply(t, client, bootstrap.Options{Prune: true}, whole)))
	require.Empty(t, stepsOf(apply(t, client, bootstrap.Options{}, project)))
	_, err = bootstrap.NewPlan(t.Context(), client, []string{project}, bootstrap.Options{Prune: true})
	require.ErrorContains(t, err, "the review of one project")

	// A review has no custom role's permissions, and no project without grants.
	other := newClient(t)
	rest := file(t, "m.yaml", "organizations: {acme: {projects: {research: , support: {roles: {pc_qa: [conversation_read, evaluation_read, evaluation_run]}}}}}")
	apply(t, other, bootstrap.Options{}, whole, rest)
	require.Equal(t, slices.DeleteFunc(grantsOf(t, client), func(line string) bool { return strings.Contains(line, "globex") }), grantsOf(t, other))
}

func TestAnUploadObeysTheRulesOfItsActor(t *testing.T) {
	t.Parallel()
	client := acme(t)
	upload := func(actor, list string, prune bool) (*bootstrap.Plan, error) {
		return bootstrap.PlanMemberList(t.Context(), roles.New(client).As(roles.User(actor)), "up.csv", []byte(list), bootstrap.Options{Organization: "acme", Prune: prune})
	}
	secret := filepath.Join(t.TempDir(), "s.zed")
	require.NoError(t, os.WriteFile(secret, []byte("definition secret {}"), 0o600))
	for _, c := range []struct {
		actor, list string
		prune       bool
		want        error
	}{
		{"zoe", "email\nann\n", false, roles.ErrNotFound},
		{"carol", "email\nann\n", false, roles.ErrForbidden},
		{"bob", "email,role\nbob,Owner\n", false, roles.ErrEscalation},
		{"bob", "email,role\ngita,Member\n", false, roles.ErrEscalation},
		{"bob", "email,expires\ngita,2020-01-31\n", false, roles.ErrEscalation},
		{"bob", "email\nada\nbob\n", true, roles.ErrEscalation},
		{"bob", header + "globex,,bob,Owner,\n", false, roles.ErrInvalid},
		{"bob", "schemaFile: " + secret + "\norganizations: {}\n", false, roles.ErrInvalid},
	} {
		_, err := upload(c.actor, c.list, c.prune)
		require.ErrorIs(t, err, c.want, c.list)
	}

	plan, err := upload("bob", header+"acme,,ada,Owner,\nacme,,gita,Billing,\nacme,,ann,Admin,\nacme,new,carol,Owner,\n", false)
	require.NoError(t, err, "rows that change nothing need no rights")
	require.NoError(t, plan.Apply(t.Context(), nil))
	require.True(t, enginetest.Allowed(t, client, "project:acme/new#model_deploy@user:carol"))
	_, err = roles.New(client).Audit(t.Context(), roles.AuditQuery{}, func(e roles.Event) bool {
		require.Equal(t, "user:bob", e.Actor)
		return false
	})
	require.NoError(t, err)

	plan, err = upload("bob", "email\ncy\n", false)
	require.NoError(t, err)
	_, err = roles.New(client).Grant(t.Context(), roles.Scope{Organization: "acme"}, roles.User("bob"), "o_member", time.Time{})
	require.NoError(t, err)
	require.ErrorIs(t, plan.Apply(t.Context(), nil), roles.ErrForbidden)

	end := time.Now().Add(time.Hour).UTC().Truncate(time.Second)
	_, err = roles.New(client).Grant(t.Context(), roles.Scope{Organization: "acme"}, roles.User("bob"), "o_admin", end)
	require.NoError(t, err)
	plan, err = upload("bob", "email,role\nbob2,Admin\n", false)
	require.NoError(t, err)
	require.Equal(t, end, plan.Steps[0].Expires, "the power to manage ends with the actor's")
	_, err = upload("bob", "email,role\nbob,Admin\n", false)
	require.ErrorIs(t, err, roles.ErrSelfExtension)
}

func TestWarningsOfOneKindAreBounded(t *testing.T) {
	t.Parallel()
	var list strings.Builder
	for i := range 500 {
		fmt.Fprintf(&list, "acme,,u%d,,2020-01-31\n", i)
	}
	plan, err := planList(t, acme(t), bootstrap.Options{}, header+list.String())
	require.NoError(t, err)
	require.Len(t, plan.Warnings, 21)
	require.Equal(t, "and 480 more like these", plan.Warnings[20])
}
