package bootstrap_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/remit-authz/remit/bootstrap"
	"github.com/remit-authz/remit/internal/text/escape"
	"github.com/remit-authz/remit/internal/web/review"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/require"
)

const people = "examples/acme-people.yaml"

func TestTheExampleWithNamesAddsOnlyThose(t *testing.T) {
	t.Parallel()
	client := acme(t)
	kinds := map[roles.Kind]int{}
	for _, step := range apply(t, client, bootstrap.Options{Prune: true}, people).Steps {
		kinds[step.Kind]++
	}
	require.Equal(t, map[roles.Kind]int{roles.KindDisplayName: 18, roles.KindEmail: 11}, kinds)
	require.False(t, apply(t, client, bootstrap.Options{Prune: true}, people).Changes())
	_, err := bootstrap.NewPlan(t.Context(), client, []string{file(t, "m.yaml", "organizations:\n  acme:\n    members:\n      erin: {email: erin}\n")}, bootstrap.Options{})
	require.ErrorContains(t, err, "m.yaml:4: ")
}

func TestAnAddressFindsItsMember(t *testing.T) {
	t.Parallel()
	client := newClient(t)
	const promote = "email,role\nCAROL@Example.com,Viewer\n"
	promoted := []string{"revoke o_member from user:carol in acme", "grant o_viewer to user:carol in acme"}
	together := apply(t, client, forAcme, people, file(t, "m.csv", "email\nCarol@example.com\n"))
	require.NotContains(t, strings.Join(stepsOf(together), "\n"), "user:Carol")
	upload := func(list string) (*bootstrap.Plan, error) {
		return bootstrap.PlanMemberList(t.Context(), roles.New(client).As(roles.User("ada")), "m.csv", []byte(list), forAcme)
	}
	for _, load := range []func(string) (*bootstrap.Plan, error){upload, func(list string) (*bootstrap.Plan, error) { return planList(t, client, forAcme, list) }} {
		for list, want := range map[string][]string{
			promote: promoted,
			"user,email,role\ncarol,carol@example.com,Viewer\n":                            promoted,
			"username,email,role\ncn,carol@example.com,Viewer\nbl,bob@example.com,Admin\n": promoted,
			"email,user\ncarol@example.com,carol\nq@example.com,quin\n":                    {"grant o_member to user:quin in acme"},
			"user\nuser:carol@example.com\n":                                               {"grant o_member to user:carol@example.com in acme"},
		} {
			plan, err := load(list)
			require.NoError(t, err, list)
			require.Equal(t, want, stepsOf(plan), list)
			require.Empty(t, plan.Warnings, list)
		}
		// Zoe's address is known, but she is an outsider.
		var told []string
		for _, address := range []string{"zoe@example.net", "nobody@example.net"} {
			plan, err := load("email\n" + address)
			require.NoError(t, err)
			require.Contains(t, plan.Warnings[0], "no member has the address")
			_, warning, _ := strings.Cut(plan.Warnings[0], "m.csv")
			told = append(told, strings.ReplaceAll(stepsOf(plan)[0]+warning, address, ""))
		}
		require.Equal(t, told[0], told[1])
	}

	plan, err := planList(t, client, bootstrap.Options{Organization: "acme", Prune: true}, "email,status\nada@example.com,\nbob@example.com,\ndan@example.org,suspended\n")
	require.NoError(t, err)
	require.Contains(t, stepsOf(plan), "revoke o_member from user:dan in acme")
	require.NotRegexp(t, "user:(ada|bob)", strings.Join(stepsOf(plan), "\n"))

	_, err = roles.New(client).SetEmail(t.Context(), roles.User("finn"), "Carol@example.com")
	require.NoError(t, err)
	_, err = upload(promote)
	require.ErrorContains(t, err, `m.csv:2: 2 members have the address "CAROL@Example.com"`)
}

func TestAReviewWithNamesLoadsBack(t *testing.T) {
	t.Parallel()
	client, scope := newClient(t), roles.Scope{Organization: "acme"}
	apply(t, client, bootstrap.Options{}, people)
	m := roles.New(client)
	named, err := review.PeopleIn(t.Context(), m, scope, false)
	require.NoError(t, err)
	grants, err := m.Access(t.Context(), scope)
	require.NoError(t, err)
	var text bytes.Buffer
	require.NoError(t, escape.WriteCSV(&text, named.GrantRows(grants)))
	require.Contains(t, text.String(), "user:ada,acme,o_owner,direct,,,Ada Okafor,ada@example.com\n")
	for edit, want := range map[[2]string]string{
		{"", ""}: "", {"ada@example.com", "a@example.com"}: "the address of user:ada is ignored", {"Ada Okafor", ""}: "the empty display name", {"Ada Okafor", "Ada O."}: "passed over",
	} {
		plan, err := bootstrap.PlanMemberList(t.Context(), m, "r.csv", []byte(strings.Replace(text.String(), edit[0], edit[1], 1)), bootstrap.Options{Organization: "acme", Prune: true})
		require.NoError(t, err)
		require.Empty(t, plan.Steps)
		require.Len(t, plan.Warnings, min(1, len(want)))
		require.Contains(t, strings.Join(plan.Warnings, ""), want)
	}
}
