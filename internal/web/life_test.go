package web_test

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

const acme = "/organizations/acme"

func inHours(hours int) string {
	return time.Now().Add(time.Duration(hours) * time.Hour).UTC().Format(time.RFC3339)
}

func (s site) allowed(question string) bool {
	s.t.Helper()
	return enginetest.Allowed(s.t, s.engine.Client(), question)
}

// previewed makes a change after its dry run, which must write nothing and find something to do.
func (s site) previewed(line string) (preview reply) {
	s.t.Helper()
	before := enginetest.Dump(s.t, s.engine.Client())
	parts := strings.SplitN(line, " ", 3)
	if strings.Contains(parts[1], "?") {
		parts[1] += "&dry_run=true"
	} else {
		parts[1] += "?dry_run=true"
	}
	preview = s.ok(strings.Join(parts, " "))
	require.Equal(s.t, before, enginetest.Dump(s.t, s.engine.Client()), line)
	done := s.ok(line)
	require.True(s.t, preview.Changed && done.Changed, line)
	require.NotEmpty(s.t, done.Token, line)
	return preview
}

// column returns one field of each item.
func (r reply) column(field string) (values []string) {
	for _, item := range r.Items {
		var fields map[string]json.RawMessage
		_ = json.Unmarshal(item, &fields) // do has parsed it once
		values = append(values, strings.Trim(string(fields[field]), `"`))
	}
	return values
}

func TestAUserIsTakenWithOrWithoutThePrefix(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for _, ann := range []string{"ann", "user:ann"} {
		s.ok(`PUT /organizations/new {"owner":"` + ann + `"}`)
		s.ok(`PUT ` + acme + `/members/` + ann + ` {"role":"o_billing"}`)
		s.ok(`PUT ` + acme + `/teams/delivery/members/` + ann)
		s.ok(`PUT ` + acme + `/projects/research/grants/` + ann + `/p_owner`)
		s.ok(`PUT ` + acme + `/projects/labs {"owner":"` + ann + `"}`)
		for _, question := range []string{
			"organization:new#o_owner", "organization:acme#o_billing", "team:acme/delivery#member", "project:acme/research#p_owner", "project:acme/labs#p_owner",
		} {
			require.True(t, s.allowed(question+"@user:ann"), "%s as %s", question, ann)
		}
		require.True(t, s.ok("GET /check?organization=acme&permission=billing_read&user="+ann).Allowed)
		require.True(t, s.ok("GET /check?resource=organization:acme&permission=billing_read&user="+ann).Allowed)
		require.Len(t, s.ok("GET /lookup?permission=project_delete&user="+ann).Items, 2)
		require.NotEmpty(t, s.ok("GET /audit?subject="+ann).Items)
		for _, path := range []string{acme + "/explain?subject=", acme + "/members/", "/users/"} {
			require.Contains(t, s.ok("GET "+path+ann).text, "o_billing", path)
		}
		for _, path := range []string{
			acme + "/projects/research/grants/" + ann + "/p_owner", acme + "/teams/delivery/members/" + ann, acme + "/members/" + ann, acme + "/projects/labs", "/organizations/new",
		} {
			require.True(t, s.ok("DELETE "+path).Changed, path)
		}
		require.NotContains(t, strings.Join(enginetest.Dump(t, s.engine.Client()), "\n"), "ann")
	}
	s.refused(400, "invalid", "DELETE "+acme+"/members/team:acme%2Fdelivery")
}

func TestEndsAreShownAndKept(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	preview := s.previewed(`PUT ` + acme + `/members/dan {"role":"o_member"}`)
	require.Contains(t, preview.text, `"previous_expires":"2099-01-01T00:00:00Z"`)
	require.Contains(t, preview.text, `"was":"2099-01-01T00:00:00Z"`)

	s.previewed(`PUT ` + acme + `/members/carol {"role":"o_admin","for":"1h"}`)
	carol := s.ok("GET " + acme + "/members/carol").text
	require.Regexp(t, `"role":"o_member","temporary":\{[^}]*\}[^}]*"role":"o_admin"`, carol)
	require.Contains(t, s.as("carol").ok(`PUT `+acme+`/members/eve {"role":"o_admin"}`).text, `"expires"`, "an admin for an hour makes none for good")
	s.previewed("DELETE " + acme + "/members/carol/roles/o_admin")
	require.False(t, s.allowed("organization:acme#member_manage@user:carol"))
	require.NotContains(t, s.ok("GET "+acme+"/members/carol").text, "expires")

	for _, term := range []string{`"for":""`, `"for":"soon"`, `"for":"-1h"`, `"for":"1h","expires":"2099-01-01T00:00:00Z"`} {
		s.refused(400, "invalid", `PUT `+acme+`/members/carol {"role":"o_admin",`+term+`}`)
		s.refused(400, "invalid", `PUT `+acme+`/projects/sales/grants/carol/p_owner {`+term+`}`)
		s.refused(400, "invalid", `POST `+acme+`/batch {"operations":[{"op":"grant","subject":"carol","role":"o_admin",`+term+`}]}`)
	}
}

func TestAGuestSeesOnlyTheirProjects(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.as("iris").refused(403, "forbidden", `PUT `+acme+`/projects/support/grants/bot/p_viewer {"guest":true}`)
	s.previewed(`PUT ` + acme + `/projects/support/grants/bot/p_viewer {"guest":true}`)
	require.Equal(t, []string{"user:bot"}, s.ok("GET "+acme+"/members?role=guest").column("subject"))
	bot := s.as("bot")
	require.Equal(t, []string{"support"}, bot.ok("GET "+acme+"/projects").column("name"))
	require.Contains(t, bot.ok("GET "+acme+"/members/bot").text, `"guest":true`)
	for _, path := range []string{
		"/members", "/members/ada", "/teams", "/teams/delivery", "/access", "/access.csv", "/projects/sales", "/rights?project=sales", "/explain?subject=ada",
	} {
		require.Contains(t, []int{403, 404}, bot.do("GET "+acme+path).status, path)
	}
}

func TestMembersAreSearchedAndFiltered(t *testing.T) {
	t.Parallel()
	s := newSite(t).dress()
	for query, want := range map[string]string{
		"search=TAKEDA":             "user:erin",
		"search=deliv":              "team:acme/delivery",
		"search=deliv&kind=user":    "",
		"role=o_billing":            "user:gita",
		"ends_before=" + inHours(1): "",
		"role=o_member&search=dan&ends_before=2100-01-01T00:00:00Z": "user:dan",
	} {
		page := s.ok("GET " + acme + "/members?" + query)
		require.Equal(t, want, strings.Join(page.column("subject"), " "), query)
		require.Len(t, page.Items, page.Total, query)
	}
	require.Contains(t, s.ok("GET "+acme+"/members?search=jon").text, `"teams":["delivery"],"project_count":2`)
	require.Equal(t, []string{"user:carol"}, s.ok("GET "+acme+"/access?project=support&inherited=false&search=mendes").column("subject"))
	require.Regexp(t, `"projects":\{"items":\[[^{]*\{[^{]*\],"next_cursor":"\w+","total":3`, s.ok("GET "+acme+"/members?project_limit=1").text)
	team := s.ok("GET " + acme + "/teams/delivery").text
	for _, part := range []string{`"display_name":"Delivery"`, `"user:erin":"Erin Takeda"`, `"role":"p_contributor"`, `"project:acme/sales":"Sales"`} {
		require.Contains(t, team, part)
	}
	s.refused(404, "not_found", "GET "+acme+"/teams/none")
	s.refused(404, "not_found", "GET "+acme+"/members/nobody")
}

func TestDisplayNamesAreSetAndRemoved(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for _, path := range []string{acme, acme + "/projects/sales", acme + "/teams/delivery", "/users/bob"} {
		s.previewed("PUT " + path + `/display-name {"display_name":"Zoë & <Co>/1"}`)
		var shown struct {
			DisplayName string `json:"display_name"`
		}
		require.NoError(t, json.Unmarshal([]byte(s.ok("GET "+path).text), &shown))
		require.Equal(t, "Zoë & <Co>/1", shown.DisplayName, path)
		s.as("carol").refused(403, "forbidden", "DELETE "+path+"/display-name")
		s.previewed("DELETE " + path + "/display-name")
		require.NotContains(t, s.ok("GET "+path).text, "Zoë", path)
		require.False(t, s.ok("DELETE "+path+"/display-name").Changed)
	}
}

func TestUsersAreRenamedAndProjectsMove(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.refused(409, "already_exists", `POST /users/erin/rename {"name":"bob"}`)
	s.previewed(`POST /users/erin/rename {"name":"user:erin@example.com"}`)
	require.True(t, s.allowed("project:acme/sales#project_delete@user:erin@example.com"))
	s.refused(409, "last_owner", "DELETE /users/ada")
	s.previewed("DELETE /users/erin@example.com")
	require.False(t, s.ok("DELETE /users/erin@example.com").Changed)

	s.previewed(`POST ` + acme + `/projects/support/move {"project":"care"}`)
	require.True(t, s.allowed("project:acme/care#evaluation_run@user:finn"))
	s.as("ada").refused(404, "not_found", `POST `+acme+`/projects/care/move {"organization":"globex","project":"care"}`)
	s.previewed(`POST ` + acme + `/projects/care/move {"organization":"globex","project":"care"}`)
	require.False(t, s.allowed("project:globex/care#evaluation_run@user:finn"))
	require.True(t, s.allowed("project:globex/care#project_delete@user:zoe"))

	s.previewed(`PUT ` + acme + `/projects/labs {"owner":"team:acme/delivery"}`)
	require.False(t, s.ok(`PUT `+acme+`/projects/labs {"owner":"team:acme/delivery"}`).Changed)
	s.refused(409, "already_exists", `PUT `+acme+`/projects/labs {"owner":"carol"}`)
}

func TestABatchAndAListAreWholeOrNothing(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	before := enginetest.Dump(t, s.engine.Client())
	const operations = `{"op":"create_team","team":"t"},{"op":"add_to_team","team":"t","subject":"carol"},{"op":"grant","project":"sales","subject":"team:acme/t","role":"p_owner"}`
	s.refused(409, "last_owner", `POST `+acme+`/batch {"operations":[`+operations+`,{"op":"revoke","subject":"ada"}]}`)
	s.as("bob").refused(403, "escalation", "POST "+acme+"/member-list email,role\nkim,o_member\nlee,o_owner")
	s.refused(400, "invalid", "POST "+acme+"/member-list organization,email,role\nglobex,kim,o_admin")
	s.refused(400, "invalid", "POST "+acme+"/member-list?column=usr%3DWho Who\nkim")
	require.Equal(t, before, enginetest.Dump(t, s.engine.Client()))

	s.previewed(`POST ` + acme + `/batch {"operations":[` + operations + `]}`)
	require.True(t, s.allowed("project:acme/sales#project_delete@user:carol"))
	preview := s.as("bob").previewed("POST " + acme + "/member-list?column=user%3DWho Who,role\nkim,o_admin")
	require.Contains(t, preview.text, "member_manage")
	require.True(t, s.allowed("organization:acme#member_manage@user:kim"))
}

func TestTheSchemaIsReplacedAndUpgraded(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	body := func(text string, renames ...string) string {
		encoded, err := json.Marshal(struct {
			Schema  string   `json:"schema"`
			Renames []string `json:"renames,omitempty"`
		}{text, renames})
		require.NoError(t, err)
		return string(encoded)
	}
	require.JSONEq(t, body(schema.BuiltIn()), s.ok("GET /schema/builtin").text)
	old := strings.Replace(schema.BuiltIn(), "relation project_guest: user | user with expiration", "", 1) + "\ndefinition doc { relation %[1]s: user\n permission read = %[1]s\n}"
	s.previewed("PUT /schema " + body(fmt.Sprintf(old, "owner")))
	enginetest.Write(t, s.engine.Client(), "doc:d#owner@user:carol")
	s.refused(400, "invalid", "PUT /schema "+body(fmt.Sprintf(old, "author")))
	s.refused(400, "invalid", "PUT /schema "+body("definition {"))
	s.refused(400, "invalid", "PUT /schema "+body(fmt.Sprintf(old, "author"), "owner=author"))
	s.previewed("PUT /schema " + body(fmt.Sprintf(old, "author"), "doc#owner=author"))
	require.True(t, s.allowed("doc:d#author@user:carol"))

	const guest = `PUT ` + acme + `/projects/support/grants/bot/p_viewer {"guest":true}`
	s.refused(409, "old_schema", guest)
	s.previewed("POST /schema/upgrade")
	s.ok(guest)
	require.Contains(t, s.ok("GET /schema").text, "definition doc")
}

func TestTheAuditTrailIsExportedAndStartsWithItsTenant(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.as("bob").ok("PUT " + acme + "/projects/sales/grants/" + url.PathEscape("=x,y") + "/p_viewer")
	rows, err := csv.NewReader(strings.NewReader(s.ok("GET /audit.csv?organization=acme&project=sales&subject=" + url.QueryEscape("=x,y")).text)).ReadAll()
	require.NoError(t, err)
	require.Len(t, rows, 2)
	require.Equal(t, []string{"ops", "user:bob", "acme", "sales", "user:=x,y", "p_viewer", ""}, rows[1][1:8])
	require.Empty(t, s.ok("GET /audit?until=2001-01-01T00:00:00Z").Items)
	s.as("carol").refused(403, "forbidden", "GET /audit.csv?organization=acme")

	s.ok("DELETE " + acme)
	s.as("zoe").ok("PUT " + acme + ` {"owner":"zoe"}`)
	for _, path := range []string{"/audit", "/audit.csv"} {
		require.NotContains(t, s.as("zoe").ok("GET "+path+"?organization=acme").text, "carol", path)
		require.Contains(t, s.ok("GET "+path+"?organization=acme").text, "carol", path)
	}
}
