package roles_test

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

// beforeUpgrade is the built-in schema without what guests, display names, addresses and invitations need.
func beforeUpgrade() string {
	return regexp.MustCompile(`(?m)^(\t?/\*\*.*\*/\n)?(\trelation (display_name|project_guest|email_address):|definition (display_name|email_address|member_invitation [^}]*)).*\n`).ReplaceAllString(schema.BuiltIn(), "")
}

func TestUpgradeKeepsEditsAndRacesWithChanges(t *testing.T) {
	edit := strings.NewReplacer("permission model_deploy = p_owner", "permission model_deploy = p_member + p_owner", "definition team {", "definition doc {}\ndefinition team {")
	client := enginetest.Open(t, remit.Config{}).Client()
	enginetest.WriteSchema(t, client, edit.Replace(beforeUpgrade()))
	m := roles.New(client)
	_, err := m.CreateOrganization(t.Context(), "acme", roles.User("ada"))
	require.NoError(t, err)

	_, err = m.As(roles.User("ada")).UpgradeSchema(t.Context())
	require.ErrorIs(t, err, roles.ErrForbidden)
	for range 2 {
		preview, err := m.Preview().UpgradeSchema(t.Context())
		require.NoError(t, err)
		require.Contains(t, preview.Differences, schema.Difference{Change: "Added definition", Name: "display_name"})
	}

	var racing sync.WaitGroup
	errs := make([]error, 6)
	for i := range 3 {
		racing.Go(func() { _, errs[i] = m.UpgradeSchema(t.Context()) })
		racing.Go(func() {
			_, errs[3+i] = m.Grant(t.Context(), roles.Scope{Organization: "acme"}, roles.User(fmt.Sprint("u", i)), "o_admin", time.Time{})
		})
	}
	racing.Wait()
	require.NoError(t, errors.Join(errs...))
	live, _, err := wire.ReadSchema(t.Context(), client)
	require.NoError(t, err)
	same, err := schema.Equal(t.Context(), live, edit.Replace(schema.BuiltIn()))
	require.NoError(t, err)
	require.True(t, same, live)

	again, err := m.UpgradeSchema(t.Context())
	require.NoError(t, err)
	require.False(t, again.Changed)
	var schemaEvents int
	_, err = m.Audit(t.Context(), roles.AuditQuery{}, func(e roles.Event) bool {
		if schemaEvents++; len(e.Steps) > 0 || !e.SchemaChanged {
			schemaEvents--
		}
		return len(e.Steps) == 0 || e.Steps[0].Role != "o_owner"
	})
	require.NoError(t, err)
	require.Positive(t, schemaEvents, "the trail records the upgrade")
}

func TestUpgradeLeavesANameThatIsInUse(t *testing.T) {
	own := strings.Replace(beforeUpgrade(), "definition team {", "definition team {\npermission display_name = member", 1)
	text, warnings, err := schema.Upgrade(t.Context(), own)
	require.NoError(t, err)
	require.Contains(t, text, "permission display_name = member")
	require.Contains(t, text, "relation project_guest")
	require.Len(t, warnings, 1)
	require.Contains(t, warnings[0], "team#display_name is in use")
}

func TestWriteWarnsOfNamesThatRolesNeed(t *testing.T) {
	m := roles.New(enginetest.Open(t, remit.Config{}).Client()).Preview()
	for text, want := range map[string]string{
		strings.ReplaceAll(schema.BuiltIn(), "o_member", "o_person"): "lacks organization#o_member, which the role commands",
		"definition user {}": "lacks organization, team, custom_role, project, change_guard, which",
		beforeUpgrade():      "remit schema upgrade",
		strings.ReplaceAll(schema.BuiltIn(), "label_", "tag_"): "",
	} {
		change, err := m.WriteSchema(t.Context(), text)
		require.NoError(t, err)
		require.Equal(t, want == "", len(change.Warnings) == 0)
		require.Contains(t, strings.Join(change.Warnings, ""), want)
	}
}

func TestTheSameSchemaHasNoDifferences(t *testing.T) {
	change, err := roles.New(enginetest.Open(t, remit.Config{}).Client()).Preview().WriteSchema(t.Context(), schema.BuiltIn())
	require.NoError(t, err)
	require.Empty(t, change.Differences)
}
