package web_test

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// linked is the site through a new link.
func (s site) linked(body string) site {
	s.t.Helper()
	return s.with("Authorization", "Bearer "+s.ok("POST "+acme+"/links "+body).Token)
}

func TestAScopeOpensOnlyItsOwnChanges(t *testing.T) {
	t.Parallel()
	s := sampleSite(t)
	owner := func(r route) []string {
		switch name := strings.SplitN(r.name, " ", 2)[1]; {
		case strings.Contains(name, "/resources/") || strings.HasSuffix(name, "/accept") || name == "ORG/links" || name[0] == '/':
			return nil
		case strings.HasPrefix(name, "PROJECT/roles") || name == "ORG/batch": // its sample sets a role
			return []string{"projects", "roles"}
		case strings.HasPrefix(name, "PROJECT"):
			return []string{"projects"}
		case strings.HasPrefix(name, "ORG/teams"):
			return []string{"teams"}
		case strings.HasPrefix(name, "ORG/member") || strings.HasPrefix(name, "ORG/invitations"):
			return []string{"members"}
		}
		return []string{"settings"}
	}
	routes := s.routes()
	for _, scope := range []string{"members", "teams", "projects", "roles", "check", "audit", "settings"} {
		link := s.linked(`{"user":"ada","scopes":["` + scope + `"]}`)
		for _, r := range routes {
			if r.method == http.MethodGet || r.asks() || r.name == "PUT ORG" {
				continue
			}
			if slices.Contains(r.parameters, "dry_run") {
				r.query += "&dry_run=true"
			}
			got := link.do(r.line())
			require.Equal(t, slices.Contains(owner(r), scope), got.status != http.StatusForbidden, "%s with %s: %s", r.name, scope, got.text)
		}
		for path, scopes := range map[string]string{
			"/session": scope, acme + "/rights": scope, acme + "/members/ada": scope, "/audit": "audit", "/audit.csv": "audit", "/check?project=sales&" + aQuestion: "check",
			acme + "/members/bob": "members teams projects check audit", acme + "/teams/delivery": "teams", acme + "/projects": "projects roles check audit",
		} {
			require.Equal(t, map[bool]int{true: 200, false: 403}[strings.Contains(scopes, scope)], link.do("GET "+path).status, "%s with %s", path, scope)
		}
	}
}

func TestABatchOrAListCannotLeaveItsLinksScope(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	link := s.linked(`{"user":"ada","scopes":["members"]}`)
	for _, operation := range []string{
		`"delete_project","project":"sales"`, `"grant","project":"sales","subject":"finn","role":"p_owner"`, `"delete_team","team":"delivery"`, `"set_display_name","display_name":"X"`,
	} {
		link.refused(403, "forbidden", "POST "+acme+`/batch {"operations":[{"op":"revoke","subject":"finn"},{"op":`+operation+`}]}`)
	}
	link.refused(403, "forbidden", "POST "+acme+"/member-list user,project,role\nfinn,new,Owner")
	link.refused(403, "forbidden", "POST "+acme+"/member-list subject,scope,role,via,team\nuser:finn,acme/sales,p_viewer,team,delivery")
	link.previewed("POST " + acme + `/batch {"operations":[{"op":"revoke","subject":"finn"},{"op":"grant","subject":"new","role":"o_viewer"}]}`)
	link.previewed("POST " + acme + "/member-list?prune=true user,expires\nada,\nerin,2098-01-01")
	require.Equal(t, 2, s.ok("GET "+acme+"/members?kind=user").Total)
}

func TestALinkKnowsItsWayBack(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	const back = `"return_url":"https://app.example.com/settings?tab=team"`
	link, brief := s.linked(`{"user":"carol","scopes":["teams","members","teams"],`+back+"}"), s.linked(`{"user":"ada",`+back+","+inTime(4*time.Second)+"}")
	var session struct{ Scopes []string }
	require.NoError(t, json.Unmarshal([]byte(link.ok("GET /session").text), &session))
	require.Equal(t, []string{"members", "teams"}, session.Scopes)
	require.Contains(t, link.ok("GET /session").text, back)
	s.ok("DELETE " + acme + "/members/carol")
	link.refused(401, "unauthenticated", "GET /session")
	require.Contains(t, link.do("GET /session").text, back)
	require.Eventually(t, func() bool { return brief.do("GET /session").status == http.StatusUnauthorized }, time.Minute, 200*time.Millisecond)
	require.Contains(t, brief.do("GET /session").text, back)
	require.NotContains(t, s.with("Authorization", link.headers.Get("Authorization")+"A").do("GET /session").text, "return_url")

	for _, field := range []string{
		`"scopes":[]`, `"scopes":["member"]`, `"return_url":"javascript:alert(1)"`, `"return_url":"/settings"`, `"return_url":"//example.com"`,
		`"return_url":"https://app.example.com@example.org/"`, `"return_url":"https://example.com/` + strings.Repeat("a", 2000) + `"`,
	} {
		s.refused(400, "invalid", "POST "+acme+`/links {"user":"ada",`+field+"}")
	}
}
