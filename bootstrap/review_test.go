package bootstrap_test

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/bootstrap"
	"github.com/remit-authz/remit/internal/text/escape"
	"github.com/remit-authz/remit/internal/web/review"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/require"
)

func reviewOf(t *testing.T, client *authzed.Client, scope roles.Scope) string {
	t.Helper()
	grants, err := roles.New(client).Access(t.Context(), scope)
	require.NoError(t, err)
	var text bytes.Buffer
	require.NoError(t, escape.WriteCSV(&text, review.GrantRows(grants)))
	return text.String()
}

func TestEachIgnoredEditOfAReviewGetsAWarning(t *testing.T) {
	t.Parallel()
	client, prune := acme(t), bootstrap.Options{Prune: true}
	apply(t, client, forAcme, file(t, "m.csv", "user,project,role,guest\ngil,sales,Viewer,yes\n"))
	_, err := roles.New(client).GrantTemporary(t.Context(), roles.Scope{Organization: "acme"}, roles.User("hugo"), "o_admin", time.Now().Add(time.Hour).Truncate(time.Second))
	require.NoError(t, err)
	whole, project := reviewOf(t, client, roles.Scope{Organization: "acme"}), reviewOf(t, client, roles.Scope{Organization: "acme", Project: "sales"})
	const viaTeam, teams = "user:erin,acme/sales,p_viewer,team,delivery,\n", "team:acme/delivery,acme/sales,p_viewer,direct,,\n"
	const place, carols = "user:gil,acme,guest,guest,,\n", "user:carol,acme/support,p_member,direct,,\n"
	for name, c := range map[string]struct {
		review, from, to string
		opts             bootstrap.Options
		warning          string
	}{
		"no edit":                   {review: whole, opts: prune},
		"no edit of a project's":    {review: project},
		"a deleted grant":           {whole, carols, "", prune, ""},
		"a team's deleted grant":    {whole, teams, "", prune, ""},
		"a team's changed grant":    {whole, teams, strings.Replace(teams, "p_viewer", "Member", 1), prune, ""},
		"a new place in a team":     {whole, viaTeam, viaTeam + strings.Replace(viaTeam, "erin", "finn", 1), prune, ""},
		"a deleted team row":        {whole, viaTeam, "", prune, "user:erin keeps p_viewer in acme/sales through the team delivery; a review takes nobody out of a team"},
		"the same in a project's":   {project, viaTeam, "", bootstrap.Options{}, "user:erin keeps p_viewer in acme/sales through the team delivery"},
		"a team row's end":          {whole, viaTeam, strings.Replace(viaTeam, ",\n", ",2099-01-01\n", 1), prune, "this edit is ignored: user:erin keeps p_viewer"},
		"a team row's past end":     {whole, viaTeam, strings.Replace(viaTeam, ",\n", ",2020-01-01\n", 1), prune, "this edit is ignored: user:erin keeps p_viewer"},
		"a team row's role":         {whole, viaTeam, viaTeam + strings.Replace(viaTeam, "p_viewer", "p_owner", 1), prune, "user:erin does not get p_owner in acme/sales through"},
		"a guest's deleted place":   {whole, place, "", prune, "user:gil keeps a guest's place in acme"},
		"a guest's end":             {whole, place, strings.Replace(place, ",\n", ",2099-01-01\n", 1), prune, "a guest's place follows from their project roles"},
		"a guest's via":             {whole, "sales,p_viewer,guest", "sales,p_viewer,direct", prune, "user:gil keeps p_viewer in acme/sales as a guest"},
		"a deleted membership":      {whole, "user:carol,acme,o_member,direct,,\n", "", prune, "user:carol keeps o_member in acme; another row"},
		"a deletion without prune":  {whole, carols, "", bootstrap.Options{}, "user:carol keeps p_member in acme/support; only --prune"},
		"a team on a direct row":    {whole, carols, strings.Replace(carols, ",,\n", ",delivery,\n", 1), prune, `the team "delivery" is ignored`},
		"a deleted inherited row":   {project, "user:bob,acme/sales,o_admin,inherited,,\n", "", bootstrap.Options{}, "user:bob keeps o_admin in acme"},
		"a column for the verdicts": {strings.Replace(whole, "\n", ",verdict\n", 1), carols, strings.Replace(carols, "\n", ",revoke\n", 1), prune, `the column "verdict" is ignored`},
	} {
		require.Contains(t, c.review, c.from, name)
		plan, err := planList(t, client, c.opts, strings.Replace(c.review, c.from, c.to, 1))
		require.NoError(t, err, name)
		if c.warning == "" {
			require.Empty(t, plan.Warnings, name)
			require.Equal(t, c.from != c.to, plan.Changes(), name)
			continue
		}
		require.Empty(t, plan.Steps, name)
		require.Contains(t, strings.Join(plan.Warnings, "\n"), c.warning, name)
	}
}
