package bootstrap_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/remit-authz/remit/bootstrap"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/require"
)

func TestAnInactiveRowRemovesItsPersonUnderPrune(t *testing.T) {
	t.Parallel()
	client, prune := acme(t), bootstrap.Options{Organization: "acme", Prune: true}
	apply(t, client, forAcme, file(t, "m.csv", "user,project,role,guest\ngil,sales,Viewer,yes\ngus,sales,Viewer,yes\n"))
	const list = "user,status\nada,\nbob,\ngita,\nhugo,\ncarol,\nerin,\nfinn,\niris,\njon@example.com,\ndan,\ngil,suspended\nnobody,suspended\n,suspended\n"
	plan, err := planList(t, client, forAcme, list)
	require.NoError(t, err)
	require.Empty(t, plan.Steps)
	require.Contains(t, strings.Join(plan.Warnings, "\n"), "user:gil is marked as inactive, but stays guest in acme")

	plan, err = planList(t, client, prune, list+"bob,suspended\ngil,active\n")
	require.NoError(t, err)
	require.Empty(t, plan.Steps)
	require.Len(t, plan.Warnings, 2)
	require.Contains(t, plan.Warnings[1], "user:bob is marked as inactive, but another row or file keeps them")

	_, err = planList(t, client, prune, "user,status\nada,suspended\nbob,active\n")
	require.ErrorIs(t, err, roles.ErrLastOwner)

	removal := []string{"revoke p_viewer from user:gil in acme/sales", "remove user:gil from acme as a guest"}
	plan, err = bootstrap.PlanMemberList(t.Context(), roles.New(client).As(roles.User("bob")), "up.csv", []byte(list), prune)
	require.NoError(t, err)
	require.ElementsMatch(t, removal, stepsOf(plan))
	require.ElementsMatch(t, removal, stepsOf(apply(t, client, prune, file(t, "m.csv", list))))
	require.False(t, enginetest.Allowed(t, client, "project:acme/sales#label_read@user:gil"))
	require.True(t, enginetest.Allowed(t, client, "project:acme/sales#label_read@user:gus"))
	require.False(t, apply(t, client, prune, file(t, "m.csv", list)).Changes())
}

func TestExportsAreReadAsTheyAreMeant(t *testing.T) {
	t.Parallel()
	client := acme(t)
	apply(t, client, forAcme, file(t, "m.csv", "email\nnell@example.com\n"))
	for list, c := range map[string]struct{ adds, warning, fault string }{
		"id,email,blocked\n\"'idp|1\",\"'nell@example.com\",false\n\"'idp|2\",\"'new@example.com\",false\n": {adds: "new@example.com"},
		"'user,'role,'status\n'bob,'Admin,'active\n'007,'Member,\n'cy,,'suspended\n":                        {adds: "007"},
		"email\nbob\n'nell@example.com\n'jon@example.com'\n":                                                {},
		"user\n't Hart\n":           {adds: "'t Hart"},
		"user\nbob\n't Hart\n":      {adds: "'t Hart"},
		"user\nuser:'q@example.org": {adds: "'q@example.org"},

		"username,email\nnell,nell@example.com\nquin,quin@example.com\n": {adds: "quin@example.com"},
		"email,username\nb@example.com,bob\nquin@example.com,quin\n":     {adds: "quin"},
		"email,username\nq@example.org,q@example.org\n":                  {adds: "q@example.org"},
		"email,login\nb@example.com,bob\nquin@example.com,quin\n":        {adds: "quin", warning: `the users are read from "login"`},
		"username,email\nquin,quin@example.com\n":                        {fault: "give --column user=username or --column user=email"},
		"User name,email\nbob,b@example.com\nnell,nell@example.com\n":    {fault: `give --column user="User name" or --column user=email`},

		"email,status\nnell@example.com,Member\nquin@example.com,Single-Channel Guest\n": {warning: "user:quin@example.com is a guest"},
		"email,userType\nquin@example.com,Multi-Channel Guest\n":                         {warning: "user:quin@example.com is a guest"},
		"email,status\nquin@example.com,Guest (not billed)\n":                            {warning: "is a guest"},
		"email,userType\nquin@example.com,Non-guest\n":                                   {adds: "quin@example.com"},
		"email,status\nquin@example.com,Deactivated guest\n":                             {},
		"email,role,status\nquin@example.com,Member,Guest\n":                             {fault: "a guest holds only project roles"},
	} {
		plan, err := planList(t, client, forAcme, list)
		if c.fault != "" {
			require.ErrorContains(t, err, c.fault, list)
			continue
		}
		require.NoError(t, err, list)
		var want []string
		if c.adds != "" {
			want = []string{"grant o_member to user:" + c.adds + " in acme"}
		}
		require.Equal(t, want, stepsOf(plan), list)
		require.Equal(t, c.warning != "", len(plan.Warnings) > 0, "%s: %v", list, plan.Warnings)
		require.Contains(t, strings.Join(plan.Warnings, "\n"), c.warning, list)
	}
	plan, err := planList(t, client, forAcme, "email,project,role,status\nquin,sales,Viewer,Guest\n")
	require.NoError(t, err)
	require.Equal(t, []string{"add user:quin to acme as a guest", "grant p_viewer to user:quin in acme/sales"}, stepsOf(plan))
}

func TestAnUploadIsBounded(t *testing.T) {
	t.Parallel()
	m := roles.New(acme(t))
	upload := func(actor, list string) (*bootstrap.Plan, error) {
		return bootstrap.PlanMemberList(t.Context(), m.As(roles.User(actor)), "up.csv", []byte(list), forAcme)
	}
	var unknownRoles strings.Builder
	for i := range 500 {
		fmt.Fprintf(&unknownRoles, "u%d,Boss\n", i)
	}
	for _, c := range []struct{ list, want string }{
		{"user\n" + strings.Repeat("a\n", 100_001), "up.csv has 100001 rows, and an upload takes 100000"},
		{"user\n" + strings.Repeat(";\n", 100_001), "up.csv has 100001 rows"},
		{"user" + strings.Repeat(",", 16_384), "up.csv:1: the row has more than the limit of 16384 cells"},
		{"user" + strings.Repeat(",x", 1000), "up.csv:1: the row has more than the limit of 1000 columns"},
		{"user\nbob\na" + strings.Repeat(",,,,,,,,,,\"\n\"", 5000), "up.csv:3: the row has more than the limit of 16384 cells"},
		{"user\n" + strings.Repeat("a,b\n", 500), "the rest of the list was not read"},
		{"user,role\n" + unknownRoles.String(), "and 450 more"},
		{"user,expires\na," + strings.Repeat("x", 100_000), "is not a date"},
	} {
		_, err := upload("bob", c.list)
		require.ErrorIs(t, err, roles.ErrInvalid, c.want)
		require.ErrorContains(t, err, c.want)
		require.Less(t, len(err.Error()), 20_000, c.want)
		_, err = upload("carol", c.list)
		require.ErrorIs(t, err, roles.ErrForbidden)
	}
	plan, err := upload("bob", "user"+strings.Repeat(",", 16_383)+"\nbob\nquin"+strings.Repeat(",", 16_383)+"\n"+strings.Repeat(",,\n", 110_000))
	require.NoError(t, err)
	require.Len(t, plan.Steps, 1)
}
