package bootstrap_test

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/bootstrap"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

const namedManifest = `organizations:
  o1:
    displayName: Acme Inc.
    members: {u1: {role: Owner, displayName: Ada L.}}
    teams: {t1: {displayName: Delivery, members: [u1]}}
    projects:
      p1:
        displayName: Acme Inc.
        grants:
          - {user: bot, role: Member}
          - {user: bot, role: Viewer, guest: true, displayName: The bot}
`

func TestGuestsAndDisplayNamesInAManifest(t *testing.T) {
	t.Parallel()
	path := file(t, "m.yaml", namedManifest)
	seeded := enginetest.Open(t, remit.Config{})
	_, err := seeded.Bootstrap(t.Context(), path)
	require.NoError(t, err)
	client, plain := seeded.Client(), enginetest.Dial(t, enginetest.Plain(t), enginetest.Token)
	apply(t, plain, bootstrap.Options{}, path)
	require.Equal(t, grantsOf(t, client), grantsOf(t, plain))

	names, err := roles.New(client).DisplayNames(t.Context(), "o1", roles.User("u1"), roles.User("bot"))
	require.NoError(t, err)
	require.Equal(t, roles.DisplayNames{
		Organization: "Acme Inc.", Projects: map[string]string{"p1": "Acme Inc."}, Teams: map[string]string{"t1": "Delivery"},
		Users: map[string]string{"u1": "Ada L.", "bot": "The bot"},
	}, names)
	require.True(t, enginetest.Allowed(t, client, "project:o1/p1#label_write@user:bot"))
	require.False(t, enginetest.Allowed(t, client, "organization:o1#member_read@user:bot"))
	require.False(t, apply(t, client, bootstrap.Options{Prune: true}, path).Changes())

	edited := strings.NewReplacer("\n    displayName: Acme Inc.", "", "Ada L.", "Ada K.", ", displayName: The bot", "").Replace(namedManifest)
	require.Equal(t, []string{
		`take the display name "Acme Inc." from o1`, `take the display name "Ada L." from user:u1`, `give the display name "Ada K." to user:u1`,
	}, stepsOf(apply(t, client, bootstrap.Options{Prune: true}, file(t, "m.yaml", edited))))
	requireHealthy(t, client)
}

func TestGuestsInAList(t *testing.T) {
	t.Parallel()
	client, prune := acme(t), bootstrap.Options{Organization: "acme", Prune: true}
	const guests = "email,project,role,guest,Display name\n"
	require.Equal(t, []string{
		"add user:cy to acme as a guest", "grant p_viewer to user:cy in acme/sales", `give the display name "Cy C." to user:cy`,
	}, stepsOf(apply(t, client, forAcme, file(t, "m.csv", guests+"cy,sales,Viewer,yes,Cy C.\n"))))
	_, err := roles.New(client).GrantTemporary(t.Context(), roles.Scope{Organization: "acme"}, roles.User("erin"), "o_admin", time.Now().Add(time.Hour))
	require.NoError(t, err)

	// A directory neither promotes a guest, nor prunes one, nor makes a member of its own guests.
	plan := apply(t, client, prune, file(t, "m.csv", "mail,userType\nada,Member\nerin,Member\ncarol,Member\ncy,Member\nvisitor,Guest\n"))
	require.NotRegexp(t, "cy|visitor|erin", strings.Join(stepsOf(plan), "\n"))
	require.Contains(t, plan.Warnings[0], "user:visitor is a guest")

	apply(t, client, prune, file(t, "m.csv", guests+"ada,,Owner,,\nerin,,,,\ncarol,support,Member,yes,\n"))
	stored := strings.Join(grantsOf(t, client), "\n")
	require.Equal(t, []string{"project_guest", "p_member"}, regexp.MustCompile(`(?m)project_guest|p_member`).FindAllString(stored, -1))
	require.Contains(t, stored, "project_guest user:carol")
	require.NotContains(t, stored, "o_member user:carol")
	require.Contains(t, stored, "o_admin user:erin", "a list cannot express a temporary role, so it prunes none")
	requireHealthy(t, client)
}

func TestOldSchemaLoadsListsAndNamesTheUpgrade(t *testing.T) {
	t.Parallel()
	client := newClient(t)
	enginetest.WriteSchema(t, client, regexp.MustCompile(`(?m)^\trelation (display_name|project_guest):.*\n`).ReplaceAllString(schema.BuiltIn(), ""))
	plan := apply(t, client, forAcme, file(t, "m.csv", "email,role,displayName\nada,Owner,Ada\n"))
	require.Len(t, plan.Steps, 1)
	require.Contains(t, plan.Warnings[0], "remit schema upgrade")
	_, err := bootstrap.NewPlan(t.Context(), client, []string{file(t, "m.yaml", namedManifest)}, bootstrap.Options{})
	require.ErrorIs(t, err, roles.ErrOldSchema)

	apply(t, client, bootstrap.Options{}, file(t, "m.yaml", namedManifest), file(t, "s.zed", schema.BuiltIn()))
	require.Contains(t, grantsOf(t, client), "user:bot display_name display_name:The=20bot")
}
