package web_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/stretchr/testify/require"
)

type site struct {
	t       *testing.T
	engine  *remit.Engine
	url     string
	headers http.Header
}

func newSite(t *testing.T) site {
	t.Helper()
	return newSiteWith(t, remit.ServeConfig{})
}

func newSiteWith(t *testing.T, config remit.ServeConfig) site {
	t.Helper()
	engine := enginetest.Open(t, remit.Config{})
	_, err := engine.Bootstrap(t.Context(), "../../bootstrap/examples/acme.yaml")
	require.NoError(t, err)
	return site{t, engine, "http://" + enginetest.Serve(t, engine, config).HTTP, http.Header{"Authorization": {"Bearer " + enginetest.Token}}}
}

func (s site) with(name string, values ...string) site {
	s.headers = s.headers.Clone()
	s.headers[name] = values
	return s
}

func (s site) as(user string) site { return s.with("Remit-Actor", "user:"+user) }

// A reply has the fields of all answers.
type reply struct {
	status int
	header http.Header
	text   string

	Code    string            `json:"code"`
	Detail  string            `json:"detail"`
	Changed bool              `json:"changed"`
	Token   string            `json:"token"`
	URL     string            `json:"url"`
	Allowed bool              `json:"allowed"`
	Total   int               `json:"total"`
	Items   []json.RawMessage `json:"items"`
	Next    string            `json:"next_cursor"`
}

// do takes a request as "METHOD PATH [BODY]", with the path under /api/v1.
func (s site) do(line string) reply {
	s.t.Helper()
	parts := append(strings.SplitN(line, " ", 3), "")
	req, err := http.NewRequestWithContext(s.t.Context(), parts[0], s.url+"/api/v1"+parts[1], strings.NewReader(parts[2]))
	require.NoError(s.t, err)
	if req.Header, req.Close = s.headers.Clone(), true; parts[2] != "" {
		req.Header.Set("Content-Type", "application/json")
	}
	resp, err := http.DefaultClient.Do(req)
	require.NoError(s.t, err)
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	require.NoError(s.t, err)
	r := reply{status: resp.StatusCode, header: resp.Header, text: string(text)}
	if strings.Contains(resp.Header.Get("Content-Type"), "json") {
		require.NoError(s.t, json.Unmarshal(text, &r))
	}
	return r
}

func (s site) ok(line string) reply {
	s.t.Helper()
	r := s.do(line)
	require.Equal(s.t, http.StatusOK, r.status, "%s: %s", line, r.text)
	return r
}

func (s site) refused(status int, code, line string) {
	s.t.Helper()
	r := s.do(line)
	require.Equal(s.t, fmt.Sprint(status, code, "application/problem+json"), fmt.Sprint(r.status, r.Code, r.header.Get("Content-Type")), "%s: %s", line, r.text)
}

func TestPutAndDeleteAreIdempotent(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	before := enginetest.Dump(t, s.engine.Client())
	const org, project, user = "/organizations/a.b", "/organizations/a.b/projects/x%20y", "zo%C3%AB%2F1@example.com"
	puts := []string{
		org + ` {"owner":"ada"}`,
		org + "/members/" + user + ` {"role":"o_member","expires":"2099-01-01T00:00:00Z"}`,
		project,
		org + "/teams/t",
		org + "/teams/t/members/" + user,
		project + `/roles/pc_qa {"permissions":["debug:run"]}`,
		project + "/grants/team:a.b%2Ft/pc_qa",
		project + "/grants/user:" + user + `/p_viewer {"expires":"2098-01-01T00:00:00Z"}`,
	}
	twice := func(line string) {
		t.Helper()
		first, second := s.ok(line), s.ok(line)
		require.Equal(t, [2]bool{true, false}, [2]bool{first.Changed, second.Changed}, line)
		require.NotContains(t, []string{first.Token, second.Token}, "", line)
	}
	for _, line := range puts {
		twice("PUT " + line)
	}
	require.True(t, s.ok("GET /check?organization=a.b&project=x+y&permission=debug_run&user="+user).Allowed)
	require.False(t, s.ok("GET /check?organization=a.b&permission=member_manage&user="+user).Allowed)
	require.Contains(t, s.ok("GET /lookup?permission=debug:run&user="+user).text, `"items":[{"organization":"a.b","project":"x y"}]`)
	require.Contains(t, s.ok("DELETE "+org+"/teams/t?dry_run=true").text, `"loses":["debug_run"]`)
	for i := range puts {
		twice("DELETE " + strings.Fields(puts[len(puts)-1-i])[0])
	}
	require.Equal(t, before, enginetest.Dump(t, s.engine.Client()))
}

func TestEachRuleHasItsCode(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.ok("PUT " + acme + `/projects/sales/grants/user:carol/p_owner {"expires":"` + time.Now().Add(time.Hour).Format(time.RFC3339) + `"}`)
	s.refused(409, "last_owner", "DELETE "+acme+"/members/ada")
	s.refused(409, "already_exists", "PUT "+acme+` {"owner":"zoe"}`)
	s.refused(404, "not_found", "DELETE /organizations/acne/members/ada")
	s.refused(400, "cross_tenant", "PUT /organizations/globex/projects/support/grants/team:acme%2Fdelivery/p_owner")
	s.refused(400, "invalid", "PUT "+acme+`/members/x {"role":"boss"}`)
	s.refused(400, "invalid", "PUT "+acme+`/members/x {"role":"o_member","expires":"0001-01-01T00:00:00Z"}`)
	s.refused(422, "invalid", "PUT "+acme+`/members/x {"role":"o_member","expire":"2099-01-01T00:00:00Z"}`)
	s.refused(422, "invalid", "DELETE "+acme+"/members/bob?dryrun=true")
	s.refused(400, "invalid", "GET /check?organization=acme&user=ada&permission=nothing")
	s.refused(404, "no_route", "GET /nothing")
	s.as("bob").refused(403, "escalation", "PUT "+acme+`/members/bob {"role":"o_owner"}`)
	s.as("finn").refused(403, "forbidden", "PUT "+acme+"/projects/mine")
	s.as("carol").refused(403, "self_extension", "PUT "+acme+"/projects/sales/grants/user:carol/p_owner")
	s.with("Sec-Fetch-Site", "cross-site").refused(403, "cross_site", "PUT "+acme+"/projects/mine")
	for _, actors := range [][]string{{""}, {"user:"}, {"team:acme/delivery"}, {"user:finn", "user:ada"}} {
		s.with("Remit-Actor", actors...).refused(400, "invalid", "GET /organizations")
	}
}

// The routes come from the OpenAPI document, so that none can be added without these rules.
func TestEveryRouteChecksTheTokenAndTheActor(t *testing.T) {
	t.Parallel()
	s := sampleSite(t)
	anonymous := s.with("Authorization")
	require.NotRegexp(t, `https?://`, anonymous.ok("GET /openapi.json").text)
	before := enginetest.Dump(t, s.engine.Client())
	for _, r := range s.routes() {
		line := r.line()
		anonymous.refused(401, "unauthenticated", line)
		s.with("Authorization", "Bearer wrong").refused(401, "unauthenticated", line)
		if readOnly := s.with("Authorization", "Bearer "+enginetest.ReadOnlyToken); r.method == http.MethodGet || r.asks() {
			readOnly.ok(line)
		} else {
			readOnly.refused(403, "read_only", line)
		}
		switch outsider := s.as("zoe").do(line); {
		case r.path == "/schema/builtin": // the same everywhere
			require.Equal(t, http.StatusOK, outsider.status)
		case strings.HasPrefix(r.path, "/schema") || strings.HasPrefix(r.path, "/users") || r.path == "/invitations" || strings.HasSuffix(r.path, "/accept") ||
			r.name == "PUT PROJECT/resources/{type}/{id}":
			require.Equal(t, http.StatusForbidden, outsider.status, "%s: %s", line, outsider.text)
		case strings.Contains(line, "acme"):
			require.Contains(t, []int{404, 409}, outsider.status, "%s: %s", line, outsider.text)
		default:
			require.NotContains(t, outsider.text, "acme", line)
		}
	}
	require.Equal(t, before, enginetest.Dump(t, s.engine.Client()))
	require.Empty(t, s.as("zoe").ok("GET /lookup?user=ada&permission=label_read").Items)
}

func TestNoArrayIsNull(t *testing.T) {
	t.Parallel()
	s := sampleSite(t)
	document := s.ok("GET /openapi.json").text
	require.Contains(t, document, `"type":"array"`)
	require.NotContains(t, document, `["array","null"]`)
	s.ok("PUT " + acme + "/teams/empty")
	s.ok("PUT " + acme + `/projects/research/roles/pc_none {"permissions":[]}`)
	lines := []string{"GET " + acme + "/teams/empty", "GET " + acme + "/projects/research/roles", "GET /explain?resource=project:acme/sales&user=zoe&permission=label_read"}
	for _, r := range s.routes() {
		if r.method == http.MethodGet || slices.Contains(r.parameters, "dry_run") {
			r.query += map[bool]string{false: "&dry_run=true"}[r.method == http.MethodGet]
			lines = append(lines, r.line())
		}
	}
	for _, line := range lines {
		require.NotContains(t, s.do(line).text, ":null", line)
	}
}

func TestPagesAddUpToTheWholeList(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for i := range 5 {
		s.ok(fmt.Sprint("PUT /organizations/acme/teams/t", i))
	}
	for _, path := range []string{
		"/organizations", "/audit", "/organizations/acme/projects", "/organizations/acme/teams", "/organizations/acme/access", "/organizations/acme/members",
	} {
		whole := s.ok("GET " + path).Items
		require.Greater(t, len(whole), 1, path)
		var paged []json.RawMessage
		for cursor, more := "", true; more; {
			page := s.ok("GET " + path + "?limit=1&cursor=" + url.QueryEscape(cursor))
			paged, cursor, more = append(paged, page.Items...), page.Next, page.Next != ""
		}
		require.Equal(t, whole, paged, path)
		s.refused(400, "invalid", "GET "+path+"?cursor=!")
	}
}

func TestExportAndPolicy(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.ok("PUT /organizations/=sum {\"owner\":\"ada\"}")
	export := s.ok("GET /organizations/=sum/access.csv")
	require.Equal(t, "\uFEFFsubject,scope,role,via,team,expires\nuser:ada,'=sum,o_owner,direct,,\n", export.text)
	policy := export.header.Get("Content-Security-Policy")
	require.Contains(t, policy, "default-src 'none'")
	require.NotRegexp(t, `unsafe|http|\*`, policy)
}

func TestExportingAReviewNeedsAuditRead(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.as("hugo").ok("GET " + acme + "/access.csv")
	s.as("iris").ok("GET " + acme + "/access.csv?project=support")
	s.as("iris").ok("GET " + acme + "/access")
	s.as("iris").refused(403, "forbidden", "GET "+acme+"/access.csv")
	s.as("carol").refused(403, "forbidden", "GET "+acme+"/access.csv?project=support")
}
