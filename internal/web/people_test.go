package web_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/stretchr/testify/require"
)

func TestAnInvitationIsMadeByALinkAndAcceptedByTheApp(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.ok("PUT " + acme + `/display-name {"display_name":"Acme Inc."}`)
	link := s.linked(`{"user":"bob","scopes":["members"]}`)
	const nell = acme + "/invitations/Nell@example.com"
	link.refused(403, "escalation", "PUT "+nell+` {"role":"o_owner"}`)
	link.previewed("PUT " + nell + ` {"role":"o_admin","grants":[{"project":"sales","role":"p_member"}],"teams":["delivery"]}`)
	link.ok("PUT " + acme + "/invitations/other@example.com")
	require.Equal(t, []string{"nell@example.com", "other@example.com"}, link.ok("GET "+acme+"/invitations").column("email"))
	require.Equal(t, []string{"user:bob"}, link.ok("GET "+acme+"/invitations?search=NELL").column("invited_by"))
	s.as("carol").refused(403, "forbidden", "GET "+acme+"/invitations")
	require.True(t, link.ok("DELETE "+acme+"/invitations/other@example.com").Changed)
	require.False(t, link.ok("DELETE "+acme+"/invitations/other@example.com").Changed)

	link.refused(403, "forbidden", "GET /invitations?email=nell@example.com")
	link.refused(403, "forbidden", "POST "+nell+`/accept {"user":"bob"}`)
	waiting := s.ok("GET /invitations?email=NELL@example.com")
	require.Equal(t, []string{"acme"}, waiting.column("organization"))
	require.Contains(t, waiting.text, `"organization:acme":"Acme Inc."`)
	s.previewed("POST " + nell + `/accept {"user":"u-7"}`)
	s.refused(404, "not_found", "POST "+nell+`/accept {"user":"u-8"}`)
	require.True(t, s.allowed("team:acme/delivery#member@user:u-7"))
	require.Contains(t, link.ok("GET "+acme+"/members/u-7").text, `"email":"Nell@example.com"`)
	require.Empty(t, s.ok("GET /invitations?email=nell@example.com").Items)
}

func TestNamesAndAddressesShowInListsAndExports(t *testing.T) {
	t.Parallel()
	s := sampleSite(t)
	require.Contains(t, s.ok("GET "+acme+"/access.csv?names=true").text, "expires,display_name,email\n")
	s.as("ada").refused(403, "forbidden", `PUT /users/ada/email {"email":"ada@example.com"}`)
	s.refused(400, "invalid", `PUT /users/ada/email {"email":"ada"}`)
	s.previewed(`PUT /users/iris/email {"email":"Abe@Example.com"}`)
	for path, name := range map[string]string{"/users/ada": "Zed", "/users/finn": "Émile", acme + "/projects/support": "A desk", "/organizations/globex": "AAA"} {
		s.ok("PUT " + path + `/display-name {"display_name":"` + name + `"}`)
	}
	ada := s.as("ada")
	require.Equal(t, []string{"user:iris"}, s.ok("GET /users?email=abe@example.com").column("subject"))
	require.Equal(t, []string{"Abe@Example.com"}, ada.ok("GET "+acme+"/members?search=abe@").column("email"))
	require.Contains(t, ada.ok("GET "+acme+"/access?search=abe@").text, `"emails":{"user:iris":"Abe@Example.com"}`)
	require.Contains(t, ada.ok("GET "+acme+"/access.csv").text, "user:iris,acme,o_member,direct,,,,Abe@Example.com\n")
	for list, want := range map[[2]string]string{
		{acme + "/members", "subject"}: "iris bob carol dan finn erin gita hugo jon@example.com ada team:acme/delivery",
		{acme + "/projects", "name"}:   "support research sales", {"/organizations", "name"}: "globex acme",
	} {
		var got []string
		for cursor, more := "", true; more; {
			page := s.ok("GET " + list[0] + "?sort=display_name&limit=2&cursor=" + url.QueryEscape(cursor))
			got, cursor, more = append(got, page.column(list[1])...), page.Next, page.Next != ""
		}
		require.Equal(t, want, strings.ReplaceAll(strings.Join(got, " "), "user:", ""))
	}

	ada.ok("DELETE " + acme + "/members/finn")
	enginetest.Write(t, s.engine.Client(), "conversation:c1#author@user:carol")
	require.Contains(t, ada.ok("GET /audit?organization=acme&limit=1").text, "conversation:c1")
	require.Contains(t, ada.ok("GET /audit?organization=acme&limit=1&tuples=false").text, `"user:finn":"Émile"`)
	require.Contains(t, ada.ok("GET /audit.csv?organization=acme").text, "revoke o_member from user:finn in acme,Émile,,Zed,\n")
	require.True(t, s.ok("DELETE /users/iris/email").Changed)
	require.NotContains(t, s.ok("GET /users/iris").text, "Abe@")
}

func TestSigningUpIsOneRequestThatCanBeRepeated(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	const signUp = `PUT /organizations/o1 {"owner":"u1","display_name":"Initech","owner_display_name":"Una","owner_email":"una@example.com","project":"p1","project_display_name":"First"}`
	s.refused(400, "invalid", strings.Replace(signUp, "una@example.com", "una", 1))
	s.refused(404, "not_found", "GET /organizations/o1")
	s.previewed(signUp)
	require.False(t, s.ok(signUp).Changed)
	s.refused(409, "already_exists", strings.Replace(signUp, "u1", "u2", 1))
	require.Contains(t, s.ok("GET /organizations/o1/members").text, `"display_names":{"organization:o1":"Initech","project:o1/p1":"First","user:u1":"Una"},"emails":{"user:u1":"una@example.com"}`)
}

func TestANewUserBesideANearMatchGetsANote(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	const note = `but has \"jon@example.com\", which differs only by letter case or one slip`
	for _, line := range []string{
		"PUT " + acme + `/members/Jon@Example.com?dry_run=true {"role":"o_member"}`,
		"PUT " + acme + "/teams/delivery/members/jon@exmaple.com?dry_run=true",
		"POST " + acme + `/batch?dry_run=true {"operations":[{"op":"grant","project":"sales","subject":"JON@example.com","role":"p_viewer","guest":true}]}`,
		"PUT " + acme + "/projects/sales/grants/Jon@Example.com/p_viewer",
	} {
		require.Contains(t, s.as("bob").ok(line).text, note, line)
	}
	for _, line := range []string{
		"PUT " + acme + `/members/Jon@Example.com {"role":"o_viewer"}`, "PUT " + acme + `/members/quin {"role":"o_member"}`, "PUT " + acme + `/members/Zoe {"role":"o_member"}`,
		`POST /users/carol/rename {"name":"Carol"}`,
	} {
		require.NotContains(t, s.ok(line).text, "notes", line)
	}
}
